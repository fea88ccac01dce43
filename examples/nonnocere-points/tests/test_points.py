import math

import pytest

import nonnocere as nc

CASES = nc.testing.cases("bound", "anderson") + nc.testing.cases("policy", "points")


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_plugin_is_sound(case):
    case.verify()


def test_anderson_moves_the_lowest_share_of_the_sample_to_the_top():
    # At this α the share is a half, so 2 and 4 become 10.
    upper = nc.create("bound", "anderson").upper(nc.Sample([8, 2, 6, 4], 0, 10), math.exp(-2))
    assert upper == pytest.approx((10 + 10 + 6 + 8) / 4)


def test_a_score_is_certified_and_saved(tmp_path):
    study = nc.load_study("synthetic", n=6000)
    result = nc.certify(study, tau=0.2, policy="points")
    assert "if X1 >= " in str(result.policy)
    assert 0 < study.truth.treatment_risk(result.policy) <= 0.2
    result.save(tmp_path / "rule.json")
    assert nc.load_result(tmp_path / "rule.json").policy == result.policy
