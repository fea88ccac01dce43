"""The whole job on three published studies."""

import pandas as pd
import pytest

import nonnocere as nc
from clinic import real, run


@pytest.mark.parametrize(
    ("source", "file", "tau"), [("star", "star_students.csv", 0.42), ("ist", "ist.csv", 0.2)]
)
def test_a_trial_gives_a_certified_rule_for_most_seeds(source, file, tau):
    study = nc.load_study(source, path=real(file))
    results = [nc.certify(study, tau, random_state=seed) for seed in range(30)]
    assert sum(result.certified and result.share_treated > 0.5 for result in results) >= 24
    printed = run("certify", "--source", source, real(file), "--tau", tau).output
    assert str(results[0]) in printed


@pytest.fixture(scope="module")
def rhc():
    frame = pd.read_csv(real("rhc.csv"), index_col=0, skipinitialspace=True)
    after = ["ptid", "death", "t3d30", *frame.filter(regex="dte$")]
    return nc.Study.from_frame(
        frame.drop(columns=after), "swang1", "dth30", treated="RHC", loss_value="Yes"
    )


@pytest.mark.parametrize("gamma", [1, 1.5])
@pytest.mark.parametrize("nuisance", ["logistic", "boosting"])
def test_the_harmful_treatment_of_an_observational_study_goes_to_nobody(rhc, nuisance, gamma):
    assert (rhc.treatment.sum(), rhc.loss[rhc.treatment].sum()) == (2184, 830)
    result = nc.certify(rhc, 0.35, gamma=gamma, nuisance=nuisance)
    assert not result.certified
    assert "better than treating nobody" in result.reason
