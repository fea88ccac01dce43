"""The components of one analysis, and all that a method may see of its rows."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any, Protocol

import attrs

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.checks.regions import Region
from nonnocere.contracts.abilities import CheckedBound, CheckedScheme, reads_covariates
from nonnocere.contracts.components import Bound, Model, Nuisance, PolicyClass, Rule, WeightScheme
from nonnocere.contracts.method import Plan
from nonnocere.data.encoded import Encoded
from nonnocere.guarantee.question import Question
from nonnocere.guarantee.score import Score
from nonnocere.guarantee.units import Rows
from nonnocere.guarantee.weights import Weighted
from nonnocere.rules import decide
from nonnocere.structure.branches import Structure


@attrs.frozen(eq=False, kw_only=True)
class Lesson:
    """The rows that are learned from. No row that a test reads can be reached from here."""

    setup: "Setup"
    covariates: Encoded
    predictors: Encoded
    allowed: Bools
    """The rows that a rule may treat."""
    scores: list[Score]
    """Each claim on these rows, the risk first."""
    stated: tuple[bool, bool]
    """Whether the propensity, and the density ratio, came with the study."""
    alpha: float
    random_state: int
    share_left: float = 1.0
    held_out: tuple[int, int | None, int]
    """How many rows, treated rows (if free rows are among these) and patients are held out."""
    memory: dict[Hashable, Any]

    @property
    def fitted(self) -> bool:
        """Whether a row's chance of being treated and followed up comes from a model."""
        return self.is_fitted(self.scores[0])

    def is_fitted(self, score: Score) -> bool:
        """The same for any claim's outcome."""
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
            decisions.flags.writeable = False
            self.memory[key] = rule, decisions  # holding the rule keeps its id from being reused
        found: Bools = self.memory[key][1]
        return found


class Planner(Protocol):
    """A method, as the engine calls it. Nothing that it returns is taken on trust."""

    @property
    def method(self) -> Any: ...

    @property
    def rows_with_controls(self) -> int: ...

    @property
    def outside(self) -> Any: ...

    def learning_share(self, rows: int, covariates: int, fits_odds: bool) -> float: ...

    def revised_share(self, free: Encoded, loss: Bools, share: float, needed: bool) -> float: ...

    def fixed_chains(self, rows: int, policy: PolicyClass, splits: bool) -> object: ...

    def worth_running(
        self, group: Region, rows: Weighted, every: Encoded, risk: Floats
    ) -> bool: ...

    def offer(self, lesson: Lesson) -> Structure: ...

    def chains(self, lesson: Lesson) -> object: ...

    def plan(self, lesson: Lesson, rule: Rule) -> Plan: ...

    def risks(self, lesson: Lesson, outcome: str) -> Sequence[Model]: ...

    def cap(self, score: Score, treats: Bools | None) -> float: ...

    def fixed_centre(self, risk: Score) -> float: ...

    def choose(
        self,
        lesson: Lesson,
        passed: Sequence[Any],
        risks: tuple[Floats, ...],
        predictors: Encoded,
        rows: Weighted,
        calibration: Ints,
    ) -> Any: ...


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
