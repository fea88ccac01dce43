import numpy as np
import pytest
from hypothesis import find, given
from hypothesis import strategies as st
from scipy import stats

import nonnocere as nc
from given_rules import Cells, examples
from nonnocere.testing import World, strategies

SHIFTED = World(
    subjects=[[3, 1], [2, 2]],
    patients=[[1, 1], [1, 1]],
    risk=[[0.0, 0.4], [0.2, 1.0]],
    control_risk=0.5,
    assignment=[0.75, 0.5],
    ratio=[1.0, 1.0],
    design="transported",
    rows=40_000,
    population_rows=10_000,
)


def test_the_truth_is_that_of_the_patients():
    first = Cells((0,))
    assert SHIFTED.share_treated(first) == 0.5
    assert SHIFTED.treatment_risk(first) == pytest.approx(0.2)
    assert SHIFTED.population_risk(first) == pytest.approx(0.35)
    assert SHIFTED.treatment_risk(nc.NOBODY) == 0
    assert SHIFTED.gamma == pytest.approx(3)


def test_a_study_follows_the_subjects_and_their_assignment():
    study = SHIFTED.redraw(0)
    first = study.covariates["cell"].to_numpy() == 0
    for happened, chance in (
        (first, 0.5),
        (study.treatment[first], 0.75 * 0.75 + 0.25 * 0.5),
        (study.loss[first & study.treatment], 0.25 * 0.5 * 0.4 / 0.6875),
        (study.loss[~study.treatment], 0.5),
        (study.population["cell"] == 0, 0.5),
    ):
        assert stats.binomtest(int(happened.sum()), len(happened), chance).pvalue > 1e-4


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"subjects": [1, 1]}, "no table of shares"),
        ({"risk": [0.1, 0.2, 0.3]}, r"risk has shape \(3,\)"),
        ({"risk": 20}, "risk is 20.0, out of range"),
        ({"patients": [[1, 1]]}, "patients has shape"),
    ],
)
def test_an_impossible_world_is_refused(given, words):
    with pytest.raises(nc.InputError, match=words):
        World(**{"subjects": np.ones((2, 2)), "risk": 0.1, **given})


@examples(60)
@given(st.sampled_from([1.0, 1.5, 4.0]), st.data())
def test_drawn_studies_are_within_gamma_and_have_their_truth(gamma, data):
    study = data.draw(strategies.studies(gamma=gamma, rows=500))
    assert len(study) == 500
    assert study.truth.gamma <= gamma * (1 + 1e-9)
    assert study.truth.share_treated(data.draw(strategies.rules(study.truth))) > 0


@pytest.mark.parametrize("design", ["observational", "trial", "transported"])
def test_drawn_worlds_reach_the_edge_of_gamma(design):
    worlds = strategies.worlds(design=design, gamma=2)
    assert find(worlds, lambda w: w.gamma > 1.999, settings=examples(30)).design == design


def test_strategies_refuse_bad_arguments():
    with pytest.raises(nc.InputError, match="Did you mean 'trial'"):
        strategies.worlds(design="trail")
    with pytest.raises(nc.InputError, match=r"gamma is 0\.5"):
        strategies.studies(gamma=0.5)
