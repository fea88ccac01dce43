import numpy as np
import pandas as pd
import pytest

from nonnocere_plugins.methods.risk_model import fit_risk_model

RISKS = {
    "slope": lambda x: 0.1 + 0.6 * x.a,
    "jump": lambda x: np.where(x.a < 0.4, 0.1, 0.6),
    "u-shape": lambda x: 0.1 + 2.4 * (x.a - 0.5) ** 2,
    "interaction": lambda x: np.where((x.a < 0.5) & (x.b < 0.5), 0.05, 0.7),
    "crossed": lambda x: np.where((x.a < 0.5) == (x.b < 0.5), 0.1, 0.6),
    "level": lambda x: np.where(x.site == "b", 0.1, 0.6),
    "missing": lambda x: np.where(x.gappy.isna(), 0.1, 0.6),
}


def patients(rows, rng):
    frame = pd.DataFrame(rng.random((rows, 4)), columns=["a", "b", "noise", "gappy"])
    frame.loc[rng.random(rows) < 0.3, "gappy"] = np.nan
    return frame.assign(site=rng.choice(list("abc"), rows))


@pytest.mark.parametrize("name", RISKS)
def test_the_model_explains_most_of_the_treated_risk_on_new_rows(name):
    rng = np.random.default_rng(0)
    frame, new, treated = patients(4000, rng), patients(2000, rng), rng.random(4000) < 0.5
    lost = rng.random(4000) < np.where(treated, RISKS[name](frame), 0.5)
    if_control, if_treated = fit_risk_model(frame, treated, lost).predict(new)
    truth = np.asarray(RISKS[name](new))
    assert np.mean((if_treated - truth) ** 2) < 0.12 * truth.var()
    assert np.abs(if_control - 0.5).mean() < 0.04
