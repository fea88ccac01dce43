"""Nothing in the calibration rows shapes a test: not the rules, their order, caps or centres."""

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nonnocere as nc
from given_rules import examples
from nonnocere.guarantee import nominal
from nonnocere.guarantee.split import split
from nonnocere.testing import strategies

PLANNED = ["rule", "chain", "centre", "cap", "predicted_z"]
METHODS = {"paper": nc.Paper(), "tight": nc.Tight(learning_share=0.3)}


def replaced(study, other, method, seed):
    """The study with all that is held out, outcomes included, taken from another."""
    held_out = split(study, method.learning_share, seed).calibration
    changes = {}
    for name in ("treatment", "loss", "propensity", "selection_weight", "population_weight"):
        if isinstance(values := getattr(study, name), np.ndarray):
            rows = held_out.population if name == "population_weight" else held_out.rows
            changes[name] = values.copy()
            changes[name][rows] = getattr(other, name)[rows]
    for name, rows in (("covariates", held_out.rows), ("population", held_out.population)):
        if (frame := getattr(study, name)) is not None:
            changes[name] = frame.copy()
            changes[name].iloc[rows] = getattr(other, name).iloc[rows]
    return attrs.evolve(study, **changes)


def find_leak(method, count):
    planned = []

    @examples(count)
    @given(
        strategies.worlds(rows=600),
        st.sampled_from(nc.available("policy")),
        st.sampled_from([None, "logistic", "flexible"]),
        st.sampled_from([0.6, 0.3]),
        st.integers(0, 1000),
    )
    def same_plans(world, policy, nuisance, tau, seed):
        # The other world has its risks and its cells' sizes reversed.
        other = attrs.evolve(world, risk=1 - world.risk, subjects=world.subjects[::-1])
        study = world.redraw(seed)
        slots = {"policy": policy, "nuisance": nuisance, "method": method, "random_state": seed}
        first, second = (
            nc.certify(each, tau, gamma=world.gamma, **slots).candidates[PLANNED]
            for each in (study, replaced(study, other.redraw(seed + 1), method, seed))
        )
        planned.append(len(first))
        pd.testing.assert_frame_equal(first, second, check_exact=True)

    same_plans()
    return planned


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_changing_calibration_rows_changes_no_plan(method):
    assert max(find_leak(method, 30)) > 1


@pytest.mark.parametrize("scenario", ["confounded", "transported"])
@pytest.mark.parametrize("nuisance", ["known", "flexible"])
def test_nor_with_continuous_covariates(scenario, nuisance):
    study, method = nc.load_study("synthetic", scenario=scenario), METHODS["tight"]
    other = study.truth.redraw(1)
    other = attrs.evolve(other, covariates=other.covariates * 3, loss=~other.loss)
    first, second = (
        nc.certify(each, 0.4, gamma=1.5, nuisance=nuisance, method=method).candidates
        for each in (study, replaced(study, other, method, 0))
    )
    assert len(first) > 1
    assert first["worst_case_risk"][0] != second["worst_case_risk"][0]
    pd.testing.assert_frame_equal(first[PLANNED], second[PLANNED], check_exact=True)


def test_a_nuisance_fitted_on_every_row_is_caught(monkeypatch):
    real = nominal.fit

    def leaky(question, *rest):
        return real(attrs.evolve(question, learning=question.rows), *rest)

    monkeypatch.setattr(nominal, "fit", leaky)
    with pytest.raises(AssertionError, match="DataFrame"):
        find_leak(METHODS["tight"], 30)
