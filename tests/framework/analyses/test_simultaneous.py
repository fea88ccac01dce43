import itertools

import attrs
import pytest

import nonnocere as nc
from nonnocere.results.wording import rule_text
from small_worlds import ALPHA, Between, too_often, trial, trial_frame

TAUS, GAMMAS = (0.2999, 0.3), (1, 1.0001, 1.0002)
POINTS = len(TAUS) * len(GAMMAS)


@attrs.define
class Stripes:
    """Each search finds another group, so each point is a fresh chance of a wrong certificate."""

    searches: object = attrs.field(factory=itertools.count)

    def propose(self, problem):
        stripe = next(self.searches)
        yield Between(stripe / POINTS, (stripe + 1) / POINTS)


def any_wrong(runs, alpha):
    """Every rule has a risk of 0.3001, so every certificate is wrong."""
    studies = (trial(trial_frame(3000, seed, 0.3001)) for seed in range(runs))
    grids = (nc.sweep(s, TAUS, alpha, GAMMAS, simultaneous=True, policy=Stripes()) for s in studies)
    return [any(result.certified for result in grid.results.values()) for grid in grids]


@pytest.mark.slow
def test_every_certificate_of_the_grid_holds_at_once():
    wrong = any_wrong(600, ALPHA)
    assert not too_often(wrong)
    assert any(wrong), "the study should sit on the edge, where errors do happen"


@pytest.mark.slow
def test_giving_each_point_the_whole_of_alpha_is_caught():
    assert too_often(any_wrong(150, ALPHA * POINTS))


@pytest.fixture(scope="module")
def study():
    return nc.load_study("synthetic")


@pytest.fixture(scope="module")
def grid(study):
    return nc.sweep(study, [0.3, 0.01], gamma=[1, 1.5], simultaneous=True, random_state=4)


def test_each_point_is_what_certify_gives_at_its_share_of_alpha(study, grid):
    assert list(grid.results) == [(0.01, 1), (0.3, 1), (0.01, 1.5), (0.3, 1.5)]
    for (tau, gamma), result in grid.results.items():
        alone = nc.certify(study, tau, 0.025, gamma, random_state=4)
        assert result.candidates.equals(alone.candidates)
        assert result.policy == alone.policy
        assert "alpha=0.025" in result.certificate.notes[-1]
    assert grid.table["certified"].tolist() == [False, True, False, True]


def test_a_picked_result_states_the_joint_confidence_and_can_be_saved(grid, tmp_path):
    grid.pick(0.1 + 0.2, 1.5).save(tmp_path / "rule.json")
    certificate = nc.load_result(tmp_path / "rule.json").certificate
    assert (certificate.tau, certificate.alpha, certificate.gamma) == (0.3, 0.1, 1.5)
    assert certificate.claim.startswith("With 90% confidence")
    assert "among the 4 points" in certificate.claim
    (about_the_seed,) = (line for line in certificate.assumptions if "seed" in line)
    assert "grid" in about_the_seed


def test_the_text_has_each_certified_rule_and_what_would_void_it(grid):
    text = " ".join(str(grid).split())
    assert " ".join(f"τ = 0.3, Γ = 1.5 {rule_text(grid.pick(0.3, 1.5))}".split()) in text
    assert "τ = 0.01, Γ" not in text
    assert "another grid or seed after seeing these voids them" in text


@pytest.mark.parametrize("point", [(0.2, 1), (0.3, 2), (0.3,)])
def test_a_pick_must_be_one_point(grid, point):
    with pytest.raises(nc.InputError, match=r"Choose τ from 0.01, 0.3 and Γ from 1.0, 1.5"):
        grid.pick(*point)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bound": "conformal"}, "average guarantee"),
        ({"repeats": 5}, "Leave out repeats"),
        ({"held_out": 0.2}, "Leave out repeats and held_out"),
    ],
)
def test_what_cannot_hold_at_once_is_refused(study, options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.sweep(study, [0.2, 0.3], simultaneous=True, **options)
