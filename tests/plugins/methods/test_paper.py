import numpy as np
import pandas as pd

import nonnocere as nc

STUMP = nc.create("policy", "fft", depth=1)


def test_where_weights_are_bounded_the_cap_seldom_makes_a_loss():
    """A cap at the largest weight seen would touch about half of these tests."""
    truth = nc.load_study("synthetic").truth
    first = [
        nc.certify(truth.redraw(seed), 0.2, method="paper", policy=STUMP).candidates.iloc[0]
        for seed in range(40)
    ]
    assert sum(line["capped_rows"] > 0 for line in first) <= 4


def test_where_the_top_weights_tie_the_cap_is_that_weight():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.random(2000) < 0.5, "p": rng.choice([0.25, 0.5], 2000)})
    frame = frame.assign(arm=rng.random(2000) < frame["p"], lost=rng.random(2000) < 0.1)
    frame["lost"] |= ~frame["arm"]
    study = nc.Study.from_frame(frame, "arm", "lost", propensity="p")
    assert set(nc.certify(study, 0.3, method="paper").candidates["cap"]) == {4.0}
