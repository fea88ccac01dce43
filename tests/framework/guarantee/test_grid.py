"""No wrong certificate where features meet: the grid, and the faults that it has to catch."""

import itertools

import attrs
import numpy as np
import pytest
from scipy import special

import nonnocere as nc
import validity
from nonnocere.contracts.abilities import CheckedScheme
from nonnocere.guarantee import claims, question, score, units, weights
from nonnocere.nuisance import follow_up, nominal
from nonnocere.testing import Scenario, grid
from nonnocere.testing.combinations import has_no_valid_test
from nonnocere.testing.scenarios import FEATURES
from nonnocere.testing.subject import Fault
from small_worlds import too_often

pytestmark = pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")
GRID = grid()
SAMPLE = [GRID[place] for place in np.random.default_rng(0).permutation(len(GRID))[:18]]
PARTS = [
    pytest.param(SAMPLE, id="a sample"),
    *(pytest.param(GRID[n::16], id=f"part {n}", marks=pytest.mark.slow) for n in range(16)),
]


def features_of(scenario):
    return {name: getattr(scenario, name) for name in FEATURES}


def test_under_each_claim_every_two_values_meet_unless_they_are_refused():
    met = {
        (each.claim, pair)
        for each in GRID
        for pair in itertools.combinations(features_of(each).items(), 2)
    }
    values = [(name, v) for name, choices in FEATURES.items() for v in choices if name != "claim"]
    for claim, pair in itertools.product(FEATURES["claim"], itertools.combinations(values, 2)):
        if pair[0][0] != pair[1][0]:
            assert ((claim, pair) in met) != has_no_valid_test({"claim": claim, **dict(pair)})


@pytest.mark.parametrize("arms", FEATURES["arms"])
def test_hidden_bias_reaches_gamma_in_each_arms_odds_and_goes_no_further(arms):
    people = Scenario(design="known propensity", hidden_bias=True, arms=arms)._people
    true, nominal = people.assignment, people.propensity
    assert true.sum(axis=0) == pytest.approx(1)
    factors = np.exp(np.abs(special.logit(true) - special.logit(nominal)))
    assert factors[1:].max(axis=(1, 2, 3)) == pytest.approx(1.5)
    assert factors.max() == pytest.approx(1.5)


@pytest.mark.parametrize("scenarios", PARTS)
def test_a_claim_that_is_just_false_is_seldom_certified(scenarios):
    faults = []
    for scenario in scenarios:
        try:
            validity.judge(scenario)
        except Fault as fault:
            faults.append(str(fault))
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("scenarios", PARTS)
def test_nor_by_the_default_method(scenarios):
    results = ((s, validity.certify(s, seed, 0.1, fixed=False)) for seed, s in enumerate(scenarios))
    wrong = [validity.is_wrong(scenario, result) for scenario, result in results]
    print(f"{sum(wrong)} of {len(wrong)} wrong")
    assert not too_often(wrong)


@pytest.mark.parametrize("scenarios", PARTS)
def test_a_claim_that_is_plainly_true_is_certified(scenarios):
    # The two methods take turns.
    missed = [s for n, s in enumerate(scenarios) if not validity.is_certified_when_true(s, n % 2)]
    assert not missed, "\n".join(map(repr, missed))


@pytest.mark.parametrize(
    ("features", "names"),
    [
        ({"survey": True, "population": "sample"}, "sample_weight.*population"),
        ({"survey": True, "population": "weights"}, "sample_weight.*selection_weight"),
        ({"claim": "benefit", "unknown": "drop", "times": "exact"}, "min_benefit.*time.*'drop'"),
        ({"claim": "benefit", "unknown": "drop", "times": "visits", "harm": True}, "min_benefit"),
        ({"claim": "benefit", "clusters": "pairs"}, "min_benefit with cluster.*propensity"),
        ({"claim": "benefit over everyone", "population": "clustered sample"}, "cluster"),
        ({"outcome": "score", "times": "exact"}, "loss_range"),
        ({"claim": "excess", "clusters": "pairs"}, "excess_limits with cluster.*propensity"),
        ({"claim": "excess of the loss", "unknown": "drop", "times": "exact"}, "excess_limits"),
        ({"claim": "each arm"}, "each_arm.*choose_from"),
        ({"arms": 3, "clusters": "assigned whole"}, "choose_from with cluster.*propensity"),
        ({"arms": 4, "design": "stated trial", "unknown": "drop"}, "choose_from.*'drop'"),
    ],
)
def test_a_combination_with_no_valid_test_is_refused_by_name(features, names):
    scenario = Scenario(**features)
    assert has_no_valid_test(features_of(scenario))
    with pytest.raises(nc.InputError, match=names):
        validity.certify(scenario, 0, 0.1)


@pytest.mark.slow
def test_every_combination_that_the_grid_leaves_out_is_refused():
    rng = np.random.default_rng(0)
    for scenario in GRID[::2]:
        name = list(FEATURES)[rng.integers(len(FEATURES))]
        for value in FEATURES[name]:
            if has_no_valid_test(features_of(scenario) | {name: value}):
                with pytest.raises(nc.InputError):
                    validity.certify(attrs.evolve(scenario, rows=1000, **{name: value}), 0, 0.1)


def test_a_t_test_fails_on_rare_extreme_values():
    scenario = Scenario(outcome="rare extremes")
    validity.judge(scenario)
    with pytest.raises(Fault, match="was certified"):
        validity.judge(scenario, bound="student")


def test_a_budget_above_every_cost_is_certified_under_selection_weights():
    scenario = Scenario(population="weights", claim="cost", holds=True)
    assert validity.certify(scenario, 0, 0.1, max_cost=5).certified


def test_the_controls_unknown_side_effects_do_not_hide_a_small_excess():
    features = {"design": "observational", "population": "sample", "hidden_bias": True}
    assert validity.is_certified_when_true(Scenario(**features, more_unknown=True, claim="excess"))


def one_end(real, end):
    """A function of Γ that gives weights, with Γ dropped from one of their ends."""
    return lambda at: attrs.evolve(real(at), **{end: getattr(real(1.0), end)})


def gamma_dropped_from_the_arms_weight(end, arm=None):
    def patch(monkeypatch):
        real = weights.Weighted.assignment

        def assignment(rows, chance):
            if arm is not None and not np.array_equal(chance, rows.chance(arm)):
                return real(rows, chance)
            return one_end(lambda at: real(attrs.evolve(rows, gamma=at), chance), end)(rows.gamma)

        monkeypatch.setattr(weights.Weighted, "assignment", assignment)

    return patch


def gamma_dropped_from_the_density_ratio(end):
    def patch(monkeypatch, real=CheckedScheme.selection):
        def selection(scheme, ratio, gamma):
            return one_end(lambda at: real(scheme, ratio, at), end)(gamma)

        monkeypatch.setattr(CheckedScheme, "selection", selection)

    return patch


def gamma_dropped_from_follow_up(end):
    def followed_up(given, chance, gamma):
        return one_end(lambda at: weights.followed_up(given, chance, at), end)(gamma)

    return lambda monkeypatch: monkeypatch.setattr(score, "followed_up", followed_up)


def follow_up_weights_removed(monkeypatch):
    monkeypatch.setattr(score, "followed_up", lambda given, *_: given)


def clusters_ignored_in(name):
    def patch(monkeypatch, real=units.units_for):
        def units_for(claim, *rest):
            found = real(claim, *rest)
            return units.Rows(found.arms) if claim.name == name else found

        monkeypatch.setattr(units, "units_for", units_for)

    return patch


def ties_read_as(*orders):
    def readings(*given):
        found = follow_up.readings(*given)
        return tuple(found[order] for order in orders)

    return lambda monkeypatch: monkeypatch.setattr(nominal, "readings", readings)


def competing_events_followed_to_the_horizon(monkeypatch):
    monkeypatch.setattr(follow_up, "_competing", lambda study: np.zeros_like(study.loss))


def harms_dropped_with_the_loss(monkeypatch, real=score.Score.__init__):
    def build(self, claim, rows, units):
        real(self, claim, rows, units)
        self.outcome = attrs.evolve(self.outcome, kept=rows.outcomes["loss"].kept)

    monkeypatch.setattr(score.Score, "__init__", build)


def the_first_treatments_chance_used_for_all(monkeypatch, real=weights.Weighted.chance):
    monkeypatch.setattr(weights.Weighted, "chance", lambda rows, arm: real(rows, min(arm, 1)))


def weighted_by_the_losss_follow_up(monkeypatch, real=score.Score.__init__):
    def build(self, claim, rows, units):
        own, loss = rows.outcomes[claim.outcome], rows.outcomes["loss"]
        if loss.recorded[0].ndim:
            chance = np.choose(rows.arm, loss.followed) * (own.recorded[0] > 0)
            own = attrs.evolve(own, recorded=(chance, chance), followed=loss.followed)
        real(self, claim, attrs.evolve(rows, outcomes=rows.outcomes | {claim.outcome: own}), units)

    monkeypatch.setattr(score.Score, "__init__", build)


def asked_instead(change):
    """The claims are those of another question."""

    def patch(monkeypatch, real=question.Question.claims):
        def listed(asked, tau):
            return real(attrs.evolve(asked, **change(asked)), tau)

        monkeypatch.setattr(question.Question, "claims", listed)

    return patch


def a_cost_of_one_for_a_covariate(asked):
    return {"costs": {arm: 1.0 if cost == "cell" else cost for arm, cost in asked.costs.items()}}


BIASED = {"hidden_bias": True}
CONFOUNDED = BIASED | {"design": "known propensity"}
WEIGHTED = {"unknown": "weight"}
BENEFIT, SHARE = {"claim": "benefit"}, {"claim": "share"}
FAULTS = {
    **{
        f"Γ dropped from the {end} end of {name}": (fault(end, *arm), features)
        for end in ("lower", "upper")
        for name, fault, arm, features in (
            ("confounding", gamma_dropped_from_the_arms_weight, (), CONFOUNDED),
            (
                "the controls' weight",
                gamma_dropped_from_the_arms_weight,
                (0,),
                CONFOUNDED | BENEFIT,
            ),
            ("selection", gamma_dropped_from_the_arms_weight, (), BIASED),
            ("selection, in a benefit", gamma_dropped_from_the_arms_weight, (), BIASED | BENEFIT),
            ("selection, in a share", gamma_dropped_from_the_density_ratio, (), BIASED | SHARE),
            ("follow-up", gamma_dropped_from_follow_up, (), CONFOUNDED | WEIGHTED),
            (
                "follow-up, in a benefit",
                gamma_dropped_from_follow_up,
                (),
                CONFOUNDED | WEIGHTED | BENEFIT,
            ),
        )
    },
    **{
        f"clusters ignored in the {name}": (
            clusters_ignored_in(name),
            {"clusters": "assigned whole", "claim": name},
        )
        for name in ("risk", "benefit", "share")
    },
    "the sample's clusters ignored": (
        clusters_ignored_in("share"),
        SHARE | {"population": "clustered sample"},
    ),
    "follow-up weights removed": (follow_up_weights_removed, WEIGHTED),
    "the same, in a benefit": (follow_up_weights_removed, WEIGHTED | BENEFIT),
    "the same, under censoring": (follow_up_weights_removed, WEIGHTED | {"times": "exact"}),
    "tied losses always first": (ties_read_as(0, 0), WEIGHTED | {"times": "rounded"}),
    "tied losses always last": (ties_read_as(1, 1), WEIGHTED | BENEFIT | {"times": "visits"}),
    "the two orders swapped": (
        ties_read_as(1, 0),
        WEIGHTED | {"times": "visits", "claim": "benefit over everyone"},
    ),
    "competing events weighted at the horizon": (
        competing_events_followed_to_the_horizon,
        WEIGHTED | {"times": "competing"},
    ),
    "harms dropped with the loss": (harms_dropped_with_the_loss, {"harm": True, "unknown": "drop"}),
    **{
        f"one arm's chance used for another, under {design}": (
            the_first_treatments_chance_used_for_all,
            {"arms": arms, "design": design},
        )
        for arms, design in ((4, "stated trial"), (3, "observational"))
    },
    **{
        f"the {name} weighted by the loss's follow-up": (
            weighted_by_the_losss_follow_up,
            WEIGHTED | {"more_unknown": True} | features,
        )
        for name, features in (("side effect", {"claim": "side effect"}), ("harm", {"harm": True}))
    },
    "each_arm ignored": (
        asked_instead(lambda _: {"each_arm": False}),
        {"claim": "each arm", "arms": 3},
    ),
    "the cost's covariate ignored": (
        asked_instead(a_cost_of_one_for_a_covariate),
        {"claim": "cost by covariate"},
    ),
}
QUICK = ("Γ dropped from the lower end of confounding", "clusters ignored in the share")


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in FAULTS],
)
def test_the_grid_catches_a_fault(name, monkeypatch):
    fault, features = FAULTS[name]
    fault(monkeypatch)
    features = {"claim": "risk"} | features
    with pytest.raises(Fault, match="was certified"):  # noqa: PT012
        for scenario in GRID:
            if features.items() <= features_of(scenario).items():
                validity.judge(scenario)


SPREAD = [each for each in GRID if each.claim == "share"][::12]


@pytest.mark.parametrize(
    "scenarios", [SPREAD[:1], pytest.param(SPREAD[1:], marks=pytest.mark.slow)], ids=["one", "all"]
)
def test_a_new_claim_needs_only_its_terms(scenarios, monkeypatch):
    """At least this share is treated: E[least − π] < 0."""
    real = question.Question.claims

    def certified(scenario, least, seed, alpha):
        def terms(arm, _):
            return claims.Terms(least - (arm != claims.CONTROL))

        def listed(asked, tau):
            new = claims.Claim(name="reach", argument="min_share", terms=terms, gives=asked.gives)
            return [*real(asked, tau), new]

        monkeypatch.setattr(question.Question, "claims", listed)
        return validity.certify(scenario, seed, alpha, max_share=None).certified

    for each in scenarios:
        seed, share = validity.seeds(each, "reach"), each.share_treated(each.rule)
        wrong = lambda: certified(each, share + 1e-4, seed(), validity.ALPHA)  # noqa: B023, E731
        validity.SIMULATION.judge(wrong, validity.ALPHA, f"{each} was certified")
        assert certified(attrs.evolve(each, holds=True, rows=12_000), 0.2, seed(), 0.1)
