"""Which of several treatments to offer each patient. A method then decides whom to treat with it.

One treatment is offered to all unless the arms clearly cross. Only learning rows are read, so a
poor choice costs benefit and never validity.
"""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.checks.regions import Restricted
from nonnocere.contracts.method import Chain, Plan
from nonnocere.data.conditions import Condition, Flag, Levels, Threshold
from nonnocere.data.encoded import Encoded
from nonnocere.guarantee.claims import CONTROL, Claim
from nonnocere.guarantee.setup import Lesson
from nonnocere.guarantee.weights import Weighted
from nonnocere.learning.rows import cluster_worth, inverse_chance, least_chance, patient_share
from nonnocere.rules import EVERYONE, Assigned, arm_numbers, arms_of
from nonnocere.structure import branches
from nonnocere.structure.branches import Branch, Structure
from nonnocere.structure.pruning import pruned

_DEPTH, _CUTS, _LEVELS = 2, 32, 12
"""The most questions on the way to a treatment, and the cuts and levels tried of one covariate."""
_FEWEST = 15
"""The fewest rows of each of two arms, on each side of a cut, that can show them to cross."""
_PENALTY = 200.0
"""On the squares of the shared effects. Less follows the learning rows more closely."""
_PLANNED_ROWS = 300
"""How many rows stand for the patients when limits and costs are weighed. More cost time."""
_BREACH = 100.0
"""What a unit over any limit costs there, so that there is always some best choice."""


def best_treatment(lesson: Lesson) -> Structure:
    """A short rule that gives every patient one of the treatments."""
    rows, claims = lesson.scores[0].rows, [s.claim for s in lesson.scores if not s.claim.waived]
    features = _features(lesson.predictors)
    names = dict.fromkeys(["loss", *(claim.outcome for claim in claims if claim.arms)])
    fits = {name: _Fit(rows, name, features) for name in names}
    questions = list(dict.fromkeys(_questions(lesson.covariates)))
    shape = _grown(fits["loss"], lesson.covariates, questions, lesson.allowed, _DEPTH)
    leaf = branches.places(shape, lesson.covariates)
    risks = {name: fit.risks(leaf) for name, fit in fits.items()}
    gains = (risks["loss"][CONTROL] - risks["loss"][1:]) * patient_share(rows) * lesson.allowed
    given = _within_limits(rows, claims, risks, gains)
    count = len(list(branches.leaves(shape)))
    planned, hoped = (
        np.array([np.bincount(leaf, a, count) for a in each]) for each in (given, gains)
    )
    best = iter((np.where(planned.any(axis=0), planned.argmax(0), hoped.argmax(0)) + 1).tolist())
    return _in_one_line(pruned(branches.graft(shape, lambda _: next(best))))


def naming_the_treatment(chains: object, offer: Assigned) -> object:
    """A method's chains, with this offer made by each rule that says only whom to treat."""

    @functools.cache
    def named(plan: Plan) -> Plan:
        rule = plan.rule if arms_of(plan.rule) else attrs.evolve(offer, whom=plan.rule)
        return attrs.evolve(plan, rule=rule)

    if not isinstance(chains, Iterable):
        return chains
    return [
        attrs.evolve(chain, plans=map(named, chain.plans)) if isinstance(chain, Chain) else chain
        for chain in chains
    ]


def with_offer(
    lesson: Lesson, rows: Weighted, covariates: Encoded, places: Ints | slice | None = None
) -> Weighted:
    """The rows, each with the treatment that the lesson's last rule would give it if treated."""
    if not lesson.rules:
        return rows
    rule = lesson.rules[-1]
    while isinstance(rule, Restricted):
        rule = rule.rule
    rule = attrs.evolve(rule, whom=EVERYONE) if isinstance(rule, Assigned) else rule
    arms = arm_numbers(rule, covariates.select(lesson.covariates.names))
    arms = arms[rows.places if places is None else places].astype(np.int8)
    return attrs.evolve(rows, offer=arms.clip(lesson.setup.question.gives[0]))


def _in_one_line(tree: Structure) -> Structure:
    """The same rule, without a first cut that has one treatment on both sides of it."""
    if not (isinstance(tree, Branch) and isinstance(cut := tree.question, Threshold)):
        return tree
    if not all(
        isinstance(q, Threshold) and q.column == cut.column for q in branches.questions(tree)
    ):
        return tree
    low, high = tree.yes, tree.no
    if not isinstance(low, Branch):
        return high if isinstance(high, Branch) and high.yes == low else tree
    if low.no == (high.yes if isinstance(high, Branch) else high):
        return Branch(low.question, low.yes, high)
    return Branch(low.question, low.yes, Branch(cut, low.no, high))


class _Fit:
    """One outcome, as effects of the covariates that all the arms share, and what they leave."""

    def __init__(self, rows: Weighted, name: str, features: Floats) -> None:
        outcome, self._rows = rows.outcomes[name], rows
        self.weights = inverse_chance(rows, outcome) * (rows.arm == np.array(rows.arms)[:, None])
        """Each row's weight in each arm."""
        self.worth = float(np.mean(cluster_worth(rows, outcome)))
        values, known = outcome.values[1], self.weights.sum(axis=0) > 0
        means = self.weights @ values / (self.weights.sum(axis=1) + 1e-9)
        seen, gaps = features[known], (values - means[rows.arm])[known]
        effects = np.linalg.solve(seen.T @ seen + _PENALTY * np.eye(seen.shape[1]), seen.T @ gaps)
        self.shared = features @ effects
        self.left = values - self.shared
        self.variance = float(np.mean((gaps - self.shared[known]) ** 2)) if known.any() else 1.0

    def risks(self, leaf: Ints) -> Floats:
        """Each arm's expected outcome in each row. An arm that a row cannot be in has the worst."""
        rows, found = self._rows, []
        for arm, weights in enumerate(self.weights):
            means = (np.bincount(leaf, weights * self.left) + 1) / (np.bincount(leaf, weights) + 2)
            possible = rows.chance(arm) > least_chance(rows, rows.arm == arm)
            found.append(np.where(possible, np.clip(self.shared + means[leaf], 0, 1), 1.0))
        return np.array(found)


def _grown(
    fit: _Fit, covariates: Encoded, questions: Sequence[Condition], inside: Bools, depth: int
) -> Structure:
    """Cut where the best treatment differs between the two sides by more than chance."""
    if not (depth and questions):
        return 0
    weights = fit.weights[1:] * inside
    terms = np.concatenate([weights, weights**2, weights * fit.left])
    yes = np.array([terms @ covariates.meets(question) for question in questions])
    sides = np.array([yes, terms.sum(axis=1) - yes])
    totals, squares, sums = np.split(sides, 3, axis=2)  # the axes: side, question and treatment
    means, sizes = sums / (totals + 1e-9), totals**2 / (squares + 1e-9) * fit.worth
    patients, pairs = totals.mean(axis=2), len(weights) * (len(weights) - 1)
    needed = np.sqrt(2 * np.log(2 * pairs * len(covariates.names)) + 2)
    best, most = None, 0.0
    for a, b in itertools.permutations(range(len(weights)), 2):
        leads = (means[..., b] - means[..., a]) * [[1], [-1]]  # a for yes, and b for no
        own = sizes[..., [a, b]].clip(1e-9)
        error = np.sqrt(fit.variance * (1 / own).sum(axis=(0, 2)))
        clear = (leads.sum(axis=0) > needed * error) & (own.min(axis=(0, 2)) >= _FEWEST)
        alone = (patients[..., None] * means).sum(axis=0).min(axis=1)
        gains = (alone - patients[0] * means[0, :, a] - patients[1] * means[1, :, b]) * clear
        if gains.max() > most:
            best, most = questions[int(gains.argmax())], float(gains.max())
    if best is None:
        return 0
    halves = inside & covariates.meets(best), inside & ~covariates.meets(best)
    return Branch(best, *(_grown(fit, covariates, questions, half, depth - 1) for half in halves))


def _within_limits(
    rows: Weighted, claims: Sequence[Claim], risks: Mapping[str, Floats], gains: Floats
) -> Floats:
    """Each treatment's gain in each row, under the allocation that does best within the claims."""
    if all(
        rows.outcomes[c.outcome] is rows.outcomes["loss"] and c.limit and c.arms for c in claims
    ):
        return np.zeros_like(gains)  # the treatment with the least loss is then the safest too
    from scipy import optimize

    size = min(len(rows), _PLANNED_ROWS)
    patients = np.broadcast_to(patient_share(rows), len(rows))[:size]
    values = np.array([_expected(rows, claim, risks)[:, :size] * patients for claim in claims])
    changes = (values[:, 1:] - values[:, :1]).reshape(len(claims), -1)
    one_each = np.hstack([np.eye(size)] * len(gains) + [np.zeros((size, len(claims)))])
    found = optimize.linprog(
        np.append(-gains[:, :size], [_BREACH] * len(claims)),
        np.vstack([np.hstack([changes, -np.eye(len(claims))]), one_each]),
        np.append(-values[:, CONTROL].sum(axis=1), np.ones(size)),
    )
    given = np.zeros_like(gains)
    if found.x is not None:
        given[:, :size] = found.x[: -len(claims)].reshape(-1, size) * gains[:, :size].clip(0)
    return given


def _expected(rows: Weighted, claim: Claim, risks: Mapping[str, Floats]) -> Floats:
    """A claim's expected value in each row, under each arm."""
    values = np.zeros((len(rows.arms), len(rows)))
    for (arm, baseline), terms in claim.cases.items():
        cost = 0.0 if terms.column is None else rows.costs[terms.column] / claim.unit
        outcomes = (sign * risks[claim.outcome][a] for a, sign in terms.coefficients.items())
        values[arm] += (terms.offset + cost + sum(outcomes)) * (rows.baseline == baseline)
    return values


def _features(predictors: Encoded) -> Floats:
    """Each number, and a mark for each common level, standardised."""
    found = []
    for column in predictors:
        if column.kind in ("numeric", "boolean"):
            middle = 0.0 if column.missing.all() else np.nanmedian(column.numbers)
            found.append(np.where(column.missing, middle, column.numbers))
        else:
            levels = (
                Levels(column.name, True, (level,), False) for level in column.common(_LEVELS)
            )
            found += map(predictors.meets, levels)
    features = np.array(found, np.float64).reshape(-1, len(predictors)).T
    features = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-12)
    return np.asarray(features.clip(-3, 3))


def _questions(covariates: Encoded) -> Iterator[Condition]:
    for column in covariates:
        if column.kind == "boolean":
            yield Flag(column.name, True, False)
        elif column.kind != "numeric":
            sets: list[tuple[str, ...]] = [(level,) for level in column.common(_LEVELS)]
            if column.kind == "ordered":
                sets += [column.levels[:end] for end in range(2, len(column.levels) - 1)]
            yield from (Levels(column.name, True, levels, False) for levels in sets)
        elif len(values := column.in_order):
            cuts = values[np.arange(1, _CUTS) * len(values) // _CUTS]
            decimals = 1 - int(np.floor(np.log10(cuts[-1] - cuts[0] or abs(cuts[0]) or 1.0) - 0.5))
            for cut in cuts.tolist():
                yield Threshold(column.name, True, round(cut, decimals), False)
