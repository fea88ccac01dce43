"""The analyses with several treatments, a numeric outcome, or no tolerance."""

import numpy as np
import pytest

import doses
import nonnocere as nc
from nonnocere.analyses import scoring
from nonnocere.plots import canvas
from nonnocere.registry import registry_of
from nonnocere.rules import EVERYONE, Assigned
from nonnocere.settings import set_up

FRAME = doses.trial()


def axes():
    return canvas.figure().add_subplot()


def test_held_out_rows_score_each_arm_by_its_own_rows():
    study, rows = doses.several(FRAME, **doses.SCORE), np.arange(len(FRAME))
    score = scoring.on_held_out(study, set_up(registry_of(None), study), rows[:1000], rows[1000:])
    for number, arm in enumerate(doses.ARMS[1:], 1):
        mean = FRAME[1000:].groupby("arm")["score"].mean()[arm]
        found = score(Assigned(EVERYONE, number, doses.ARMS))
        assert found == pytest.approx(((300 - mean) / 200,) * 2 + (1,))
    with pytest.raises(nc.InputError, match="does not say which"):
        score(EVERYONE)


def test_a_sweep_of_a_score_has_no_mean_where_nobody_is_treated():
    found = nc.sweep(doses.low_dose(FRAME, **doses.SCORE), [240, 295], repeats=1)
    loose, strict = found.table.to_dict("records")
    assert (loose["certified"], loose["exceeded"]) == (1, 0)
    assert (strict["certified"], strict["exceeded"], strict["benefit"]) == (0, 0, 0)
    assert np.isnan(strict["treatment_risk"])
    assert strict["population_risk"] == pytest.approx(205, abs=4)
    assert "no held-out row" not in found.note
    assert found.plot(axes()).yaxis.get_major_formatter()(250.0, 0) == "250"


def test_a_grid_with_no_tolerance_is_picked_and_drawn_by_gamma():
    study = doses.low_dose(FRAME, side_effects=["bleed"])
    grid = nc.sweep(study, gamma=[1, 1.2], simultaneous=True, limits={"bleed": 0.1})
    assert grid.pick(gamma=1.2).certificate.gamma == 1.2
    assert "Γ" in grid.plot(axes()).get_xlabel()
    assert "nan" not in str(grid).lower().split()
    with pytest.raises(nc.InputError, match="no τ"):
        nc.plots.trade_off(grid, axes())


def test_a_group_that_lacks_an_arm_is_named_and_gets_the_control():
    frame = FRAME[(FRAME["size"] == "large") | (FRAME["arm"] != "high")]
    found = nc.certify_subgroups(doses.several(frame, **doses.SCORE), "size", 235)
    assert "no 'high' rows" in found.table.set_index("group")["reason"]["size = small"]
    given = np.asarray(found.policy.assign(frame))
    assert set(given[frame["size"] == "small"]) == {"none"}
    assert set(given) == set(doses.ARMS)
    assert "at least 235" in found.note
    assert found.plot(axes()).get_xlim()[0] > 100


def test_other_splits_are_compared_on_the_arm_that_they_give():
    found = nc.stability(doses.several(FRAME), min_benefit=0.05, repeats=2)
    assert 0.8 < found.result.diagnostics["stability"]["same_arm"] <= 1
    assert "the same treatment" in " ".join(str(found).split())


def test_the_named_questions_are_compared_in_their_own_units():
    found = nc.compare({"default": {}}, "questions", repeats=1, n_jobs=1)
    assert (found.table["benefit"] > 0.5).all()
    assert found.table["refused"].sum() == 0
    assert 60 < found.runs.set_index("case")["treatment_risk"]["numeric-score"] < 80


def test_a_case_with_no_tolerance_needs_another_claim_and_counts_no_violations():
    study = doses.low_dose(FRAME)
    with pytest.raises(nc.InputError, match="tau"):
        nc.Case(study)
    case = nc.Case(study, settings={"min_benefit": 0})
    (line,) = nc.compare({"default": {}}, case, repeats=1, n_jobs=1).table.to_dict("records")
    assert line["benefit"] > 0.05
    assert np.isnan(line["violation_rate"])
