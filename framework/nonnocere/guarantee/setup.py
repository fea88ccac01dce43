"""The components of one analysis, and all that a method may see of its rows."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Protocol

import attrs

from nonnocere.arrays import Bools, Ints
from nonnocere.checks.regions import Region
from nonnocere.contracts.abilities import CheckedBound, CheckedScheme, reads_covariates
from nonnocere.contracts.components import Bound, Model, Nuisance, PolicyClass, Rule, WeightScheme
from nonnocere.contracts.method import Plan
from nonnocere.data.encoded import Encoded
from nonnocere.guarantee.claims import Claim
from nonnocere.guarantee.decisions import given_arms
from nonnocere.guarantee.question import Question
from nonnocere.guarantee.score import Score
from nonnocere.guarantee.units import Rows, units_for
from nonnocere.guarantee.weights import Weighted
from nonnocere.rules import decide


@attrs.frozen(eq=False, kw_only=True)
class Lesson:
    """The rows that are learned from. No row that a test reads can be reached from here."""

    setup: "Setup"
    covariates: Encoded
    predictors: Encoded
    allowed: Bools
    """The rows that a rule may treat."""
    tau: float | None
    scores: list[Score]
    """Each claim on these rows, the risk first."""
    stated: tuple[bool, bool]
    """Whether the propensity, and the density ratio, came with the study."""
    alpha: float
    random_state: int
    share_left: float = 1.0
    held_out: tuple[int, int | None, int]
    """How many rows, treated rows (if free rows are among these) and patients are held out."""
    rules: Sequence[Rule] = ()
    """The rules whose treatments the claims cover. With none, they cover every treatment."""
    memory: dict[Hashable, Any]

    def covering(self, rules: Sequence[Rule]) -> "Lesson":
        """The same, with claims about just the treatments that these rules can give."""
        asked = self.setup.question
        # A rule whose arms are not the study's is refused here, with one treatment too.
        gives = tuple(sorted({arm for rule in rules for arm in given_arms(rule, asked.arms)}))
        if len(asked.arms) == 2 or not rules:
            return self
        setup = attrs.evolve(self.setup, question=attrs.evolve(asked, gives=gives))
        scores = scores_of(setup.question.claims(self.tau), self.scores[0].rows, self.stated[0])
        return attrs.evolve(self, setup=setup, scores=scores, rules=rules)

    def is_fitted(self, score: Score) -> bool:
        """Whether a row's chance of being treated and followed up comes from a model."""
        return score.outcome.followed[0].ndim > 0 or not (score.rows.uniform or self.stated[0])

    @property
    def needs_no_learning(self) -> bool:
        """Whether a rule fixed beforehand can be tested with nothing fitted and no cap to learn."""
        risk, *others = self.scores
        randomized = self.setup.scheme.covers(risk.rows.gamma).assignment is None
        given = (self.stated[0] or randomized) and self.stated[1]
        return given and risk.constant and type(risk.units) is Rows and not others

    def treats(self, rule: Rule) -> Bools:
        """A rule's decision on each of these rows."""
        if (key := ("decisions", id(rule))) not in self.memory:
            decisions = self.allowed.copy()
            if len(decisions):
                decisions &= decide(rule, self.covariates)
            decisions.setflags(write=False)
            self.memory[key] = rule, decisions  # holding the rule keeps its id from being reused
        found: Bools = self.memory[key][1]
        return found


def scores_of(claims: Sequence[Claim], rows: Weighted, stated: bool) -> list[Score]:
    """Each claim on the learning rows."""
    return [Score(claim, rows, units_for(claim, claims, rows, rows, stated)) for claim in claims]


class Planner(Protocol):
    """A method with its defaults, which `learning/` gives. Nothing from it is taken on trust."""

    @property
    def method(self) -> Any: ...

    @property
    def outside(self) -> Any: ...

    @property
    def rows_with_controls(self) -> int: ...

    def learning_share(self, rows: int, covariates: int, fits_odds: bool) -> float: ...

    def revised_share(self, free: Encoded, loss: Bools, share: float, needed: bool) -> float: ...

    def fixed_chains(self, rows: int, policy: PolicyClass, splits: bool) -> object: ...

    def chains(self, lesson: Lesson) -> object: ...

    def plan(self, lesson: Lesson, rule: Rule) -> Plan: ...

    def risks(self, lesson: Lesson, outcome: str) -> Sequence[Model]: ...

    def tuning(
        self, lesson: Lesson, score: Score, plan: Plan | None, fixed: bool
    ) -> tuple[Sequence[object], object]: ...

    def screen(self, run: Any, rows: Weighted, every: Encoded) -> Callable[[Region], bool]: ...

    def choose(self, run: Any, rows: Weighted, every: Encoded, held_out: Ints) -> Any: ...


@attrs.frozen(kw_only=True, slots=False)
class Setup:
    """Built components and a seed. It holds no registry, so it can travel to another process."""

    weights: WeightScheme
    nuisance: Nuisance
    selection: Nuisance | None = None
    recording: Nuisance | None = None
    """With the two above: the models of treatment, selection and follow-up, where they apply."""
    policy: PolicyClass
    bound: Bound
    planner: Planner
    names: dict[str, str]
    """The name of the component in each slot, for the certificate alone."""
    random_state: int
    question: Question = attrs.field(factory=Question)
    words: dict[str, str] = attrs.field(factory=dict)
    labels: dict[str, str] = attrs.field(factory=dict)

    @functools.cached_property
    def scheme(self) -> CheckedScheme:
        return CheckedScheme.of(self.weights)

    @functools.cached_property
    def test(self) -> CheckedBound:
        return CheckedBound.of(self.bound)

    @property
    def fits_odds(self) -> bool:
        """Whether any nuisance is a model of the covariates, and so needs rows to learn from."""
        nuisances = self.nuisance, self.selection, self.recording
        return any(reads_covariates(each) for each in nuisances if each is not None)
