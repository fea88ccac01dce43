"""Exactly which rows may shape the rules, their order, caps and centres.

The learning rows may. So may the calibration controls, and with them every row's arm, in a trial
with one probability for all, independent rows and no claim beside the risk. No other row may.
"""

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nonnocere as nc
from given_rules import examples
from nonnocere import engine
from nonnocere.guarantee import analysis
from nonnocere.guarantee.split import split
from nonnocere.nuisance import nominal
from nonnocere.testing import strategies

PLANNED = ["rule", "chain", "centre", "cap", "predicted_z"]
METHODS = {"paper": nc.Paper(), "tight": nc.Tight(learning_share=0.3)}


def replaced(study, other, method, seed, free=False):
    """The study with all that is held out taken from another, but for the controls if `free`."""
    held_out = split(study, method.learning_share, seed).calibration
    if free:
        held_out = attrs.evolve(held_out, rows=held_out.rows[study.treatment[held_out.rows]])
    changes = {}
    for name in (
        *["treatment"] * (not free),
        "loss",
        "propensity",
        "selection_weight",
        "population_weight",
    ):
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
        uniform = world.design == "trial" and not world.propensity.ndim
        slots = {"policy": policy, "nuisance": nuisance, "method": method, "random_state": seed}
        first, second = (
            nc.certify(each, tau, gamma=world.gamma, **slots).candidates[PLANNED]
            for each in (
                study,
                replaced(
                    study,
                    other.redraw(seed + 1),
                    method,
                    seed,
                    uniform and method is METHODS["tight"],
                ),
            )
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

    def leaky(target):
        return attrs.evolve(real(attrs.evolve(target, learning=target.rows)), target=target)

    monkeypatch.setattr(nominal, "fit", leaky)
    with pytest.raises(AssertionError, match="DataFrame"):
        find_leak(METHODS["tight"], 30)


TRIAL = nc.testing.World(
    subjects=np.ones((30, 1)),
    risk=np.linspace(0, 0.6, 30)[:, None],
    control_risk=np.linspace(0.1, 0.9, 30)[:, None],
    design="trial",
    rows=1500,
)


def shaped_by(arm, study, **settings):
    """Whether flipping the held-out outcomes of this arm changes any plan."""
    method = settings.setdefault("method", METHODS["tight"])
    held_out = split(study, method.learning_share, 0).calibration.rows
    flipped = np.isin(np.arange(len(study)), held_out) & (study.treatment == arm)
    first, second = (
        nc.certify(each, 0.3, **settings).candidates[PLANNED]
        for each in (study, attrs.evolve(study, loss=study.loss ^ flipped))
    )
    return not first.equals(second)


@pytest.mark.parametrize(
    ("changes", "settings", "free"),
    [
        ({}, {}, True),
        ({"propensity": None}, {"gamma": 1.2}, True),
        ({}, {"method": METHODS["paper"]}, False),
        ({}, {"min_benefit": 0.0}, False),
        ({}, {"max_share": 0.5}, False),
        ({"cluster": np.arange(1500) // 2}, {}, False),
        ({"propensity": np.tile([0.49, 0.51], 750)}, {}, False),
        ({"design": "observational"}, {}, False),
    ],
)
def test_controls_shape_the_rules_only_where_they_are_free_and_treated_rows_never(
    changes, settings, free
):
    study = attrs.evolve(TRIAL.redraw(0), **changes)
    assert shaped_by(False, study, **settings) == free
    assert not shaped_by(True, study, **settings)


def test_nor_do_treated_rows_set_the_share_that_is_learned_from():
    study = TRIAL.redraw(0)
    sizes = [
        nc.certify(attrs.evolve(study, loss=loss), 0.3).certificate.sizes["learning"]
        for loss in (study.loss, study.loss & ~study.treatment, study.loss & study.treatment)
    ]
    assert sizes[0] == sizes[1] < sizes[2]


@attrs.frozen
class Planned:
    """Stands for a result, where only the plans are looked at."""

    run: object
    engine: object = None
    nearest: object = None

    @property
    def candidates(self):
        rules = [str(test.rule) for test in self.run.orders[0].tests]
        return pd.DataFrame(dict.fromkeys(PLANNED, rules))


def test_teaching_a_tested_row_is_refused_and_would_be_caught(monkeypatch):
    def divide(*given, real=analysis.divide):
        return attrs.evolve(parts := real(*given), learning_rows=parts.everything)

    monkeypatch.setattr(analysis, "divide", divide)
    with pytest.raises(nc.PluginError, match="learned from"):
        nc.certify(TRIAL.redraw(0), 0.3)
    monkeypatch.setattr(analysis.Analysis, "test", lambda _, run, nearest: run)
    monkeypatch.setattr(engine, "assemble", lambda _, run: Planned(run))
    assert shaped_by(True, TRIAL.redraw(0))


class RandomizedOnlyWithoutBias:
    """A scheme that calls the study a trial at Γ = 1, and confounded above it."""

    def sensitivity(self, gamma):
        return nc.Sensitivity(assignment=gamma if gamma > 1 else None)

    def weights(self, probability, ratio, gamma):
        return nc.create("weights", "observational").weights(probability, ratio, gamma)


@pytest.mark.parametrize(("gamma", "free"), [(1.0, True), (1.5, False)])
def test_controls_are_free_only_at_the_gamma_that_is_tested(gamma, free):
    settings = {"weights": RandomizedOnlyWithoutBias(), "gamma": gamma}
    assert shaped_by(False, TRIAL.redraw(0), **settings) == free


def test_a_sweep_frees_no_control_that_any_of_its_points_reads():
    settings = {"weights": RandomizedOnlyWithoutBias(), "simultaneous": True}
    grid = nc.sweep(TRIAL.redraw(0), [0.3], gamma=[1, 1.5], **settings)
    assert "free_controls" not in grid.pick(0.3, 1).certificate.sizes


def test_a_nuisance_acts_by_what_it_declares_and_not_by_its_name():
    class Renamed(type(nc.create("nuisance", "constant"))):
        pass

    class Untruthful(Renamed):
        def fit(self, *given):
            return nc.create("nuisance", "logistic").fit(*given)

    study = attrs.evolve(TRIAL.redraw(0), propensity=None)
    first, second = (nc.certify(study, 0.3, nuisance=each) for each in ("constant", Renamed()))
    assert first.certificate.sizes == second.certificate.sizes
    pd.testing.assert_frame_equal(first.candidates, second.candidates)
    with pytest.raises(nc.PluginError, match="reads_covariates"):
        nc.certify(study, 0.3, nuisance=Untruthful())
