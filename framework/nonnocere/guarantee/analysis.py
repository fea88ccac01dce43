"""One study, split once: the path from rows to a certified rule, for any τ, α and Γ."""

import functools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from nonnocere.arrays import Floats, Ints
from nonnocere.contracts.abilities import predictions, reads_covariates
from nonnocere.contracts.components import Model
from nonnocere.data.encoded import Encoded
from nonnocere.errors import PluginError
from nonnocere.guarantee import refusals, units
from nonnocere.guarantee.any_order import AnyOrder
from nonnocere.guarantee.claims import CONTROL, Claim
from nonnocere.guarantee.decisions import Decisions, Membership
from nonnocere.guarantee.evidence import Evidence
from nonnocere.guarantee.nearest import limits_passed, nearest_runs
from nonnocere.guarantee.planning import Order, Planning, Test, checked_chains
from nonnocere.guarantee.score import Score
from nonnocere.guarantee.setup import Lesson, Setup, scores_of
from nonnocere.guarantee.split import Split, divide, needs_learning_rows
from nonnocere.guarantee.testing import Run, Verdict, run_chains
from nonnocere.guarantee.vetoes import SecondTest, Undiscounted
from nonnocere.guarantee.weights import Weighted, weigh
from nonnocere.nuisance.nominal import Nominal, Nuisances
from nonnocere.nuisance.odds import Target
from nonnocere.nuisance.second_opinion import SecondOpinion
from nonnocere.study.part import Part
from nonnocere.study.study import Study, predictors

Levels = tuple[float | None, float, float]
"""τ, α and Γ."""
_CHAINS = "be shared among several chains"


class Analysis:
    """Splits the study and fits its nuisances once.

    Rows that no test reads at any of the `gammas` are learned from too. `within` marks whom the
    claims are about. Groups with no evidence are left out of every rule if it `restricts`.
    """

    def __init__(
        self,
        study: Study,
        setup: Setup,
        gammas: Sequence[float] = (),
        within: Membership | None = None,
        restricts: bool = True,
        parts: Split | None = None,
    ) -> None:
        self.study, self.setup, self.encoded = study, setup, Encoded.of(predictors(study))
        claims, free = setup.question.claims(None), np.zeros(len(study), np.bool_)
        refusals.check_claims(study, claims, setup.test, setup.names["bound"])
        if gammas and within is None and not reads_covariates(setup.nuisance):
            free = units.free_rows(study, claims, setup.scheme, gammas)
        needed = within is not None or needs_learning_rows(study, setup, gammas, bool(free.any()))
        self.split = parts = parts or divide(study, setup, self.encoded, free, needed)
        self.bound = setup.test if parts.seeded else AnyOrder.of(setup.bound)
        self._seed = setup.random_state * parts.seeded
        fitted_on = parts.everything if parts.whole else parts.learning
        treated = Target(
            name="treated",
            encoded=self.encoded,
            labels=study.treatment,
            cluster=study.cluster,
            rows=parts.everything.rows,
            learning=fitted_on.rows,
            nuisance=setup.nuisance,
            seed=self._seed,
            unsearched=parts.whole,
            given=study.propensity,
            randomized=setup.scheme.covers(1.0).assignment is None,
            two_sided=any(CONTROL in claim.arms for claim in claims),
        )
        models = setup.selection, setup.recording, {"loss", *(claim.outcome for claim in claims)}
        self.nuisances = Nuisances(study, fitted_on, parts.everything, treated, *models)
        self.nominal = self.nuisances.nominal(self.nuisances.odds)
        self.excluded = self.nuisances.gaps if restricts and not parts.whole else ()
        names = self.encoded.names[: study.covariates.shape[1]]
        people = [self.encoded.select(names)]
        if self.nominal.population_ratio is not None:
            people.append(Encoded.of(study.population).select(names))
        self.decisions = Decisions(people, self.excluded, setup.question.baseline, within)
        self._learning_rows = self.encoded.take(parts.learning_rows.rows)
        self._covariates = self._learning_rows.select(names)
        self._memory: dict[Hashable, Any] = {}
        self._centres: dict[int, tuple[Model, Floats]] = {}
        self._weighed: dict[tuple[float, Part, bool], Weighted] = {}
        self._opened = False

    @functools.cached_property
    def second_opinion(self) -> SecondOpinion:
        # A group that every rule leaves out still matters if the baseline treats it.
        gaps = self.excluded * (self.setup.question.baseline is None)
        return SecondOpinion(self.study, self.nuisances, self.setup.scheme, gaps)

    def plan(self, points: Iterable[Levels]) -> list[Run]:
        """The chains at every (τ, α, Γ). A method's fixed chains come before it sees any row."""
        assert not self._opened, "A method that has seen the calibration rows may plan no more."
        setup, runs = self.setup, []
        planner, name = setup.planner, type(setup.planner.method).__name__
        given = planner.fixed_chains(len(self.study), setup.policy, not self.split.whole)
        fixed = checked_chains(given, f"{name}.fixed_chains", 1.0)
        for tau, alpha, gamma in points:
            refusals.require_a_claim(setup.question.claims(tau))
            lesson = self.lesson(tau, alpha, gamma)
            usable = lesson.needs_no_learning and setup.test.guarantee != "average"
            usable &= self.study.arm is None  # or the treatment that a rule gives is learned
            lesson = attrs.evolve(lesson, share_left=1 - usable * sum(c.share for c in fixed))
            chains = checked_chains(planner.chains(lesson), f"{name}.chains", lesson.share_left)
            if len(chains) > 1:
                refusals.require_confidence(self.bound, setup.names["bound"], _CHAINS)
            plans = dict.fromkeys(plan for chain in chains for plan in chain.plans)
            planning = self.planning(lesson.covering([plan.rule for plan in plans]))
            orders = [planning.order(chain, False) for chain in chains]
            # A rule that leaves out a group found in learning is no longer fixed beforehand.
            early = fixed if usable and not self.excluded else []
            orders += [planning.order(chain, True, len(chains)) for chain in early]
            runs.append(Run(tau, alpha, gamma, planning, orders))
        return runs

    def lesson(self, tau: float | None, alpha: float, gamma: float) -> Lesson:
        """What a method sees before the tests."""
        parts, nominal = self.split, self.nominal
        rows, held_out = self.weigh(gamma, parts.learning_rows), parts.calibration
        if parts.whole and nominal.followed:
            # The treated's follow-up is fitted on the tested rows, so the controls' stands in.
            followed = {name: each[[0, 0]] for name, each in nominal.followed.items()}
            rows = self._weigh(gamma, parts.learning_rows, attrs.evolve(nominal, followed=followed))
        free = parts.learning_rows is not parts.learning and not parts.whole
        treated = int(np.count_nonzero(self.study.treatment[held_out.rows])) if free else None
        return Lesson(
            setup=self.setup,
            covariates=self._covariates,
            predictors=self._learning_rows,
            allowed=self.decisions.allowed[rows.places],
            tau=tau,
            scores=scores_of(self.setup.question.claims(tau), rows, nominal.propensity_known),
            stated=(nominal.propensity_known, nominal.ratio_known),
            alpha=alpha,
            random_state=self._seed,
            held_out=(len(held_out.rows), treated, len(held_out.population)),
            memory=self._memory,
        )

    def planning(self, lesson: Lesson) -> Planning:
        """What turns a method's plans into tests."""
        risk = lesson.scores[0]
        rows = self.weigh(risk.rows.gamma, self.split.learning_rows)
        fitted = None if rows is risk.rows else Score(risk.claim, rows, risk.units)
        return Planning(lesson, self.predict, self.excluded, fitted)

    def test(self, run: Run, nearest: bool = False) -> Run:
        """Run each chain to its first failure, and let the method choose among those that pass.

        With `nearest`, a run in which no rule passes gets the nearest certificate, if there is one.
        """
        nearest &= self.bound.guarantee != "average" and run.tau is not None
        nearest &= not any(score.claim.argument == "each_arm" for score in run.lesson.scores)
        run = self.judge(run, nearest=nearest)
        if nearest and all(verdict.failed for verdict in run.tested):
            return attrs.evolve(run, nearest=self._nearest(run))
        return self._choose(run)

    def _nearest(self, run: Run) -> Run | None:
        for raised in map(self.judge, nearest_runs(run, self.bound)):
            if (failed := raised.tested[0].failed) is None or failed.place > 0:
                return chosen if (chosen := self._choose(raised)).chosen else None
        return None

    def _choose(self, run: Run) -> Run:
        if not (passed := [verdict for verdict in run.tested if verdict.failed is None]):
            return run
        rows = self.weigh(run.gamma, self.split.in_order, self.second_opinion.nominal(run.gamma))
        chosen = self.setup.planner.choose(run, rows, self.encoded, self.split.calibration.rows)
        if chosen is not None:
            assert chosen in passed
            self.decisions.confirm(chosen.test.rule, chosen.given)
        return attrs.evolve(run, chosen=chosen)

    def judge(self, run: Run, risk_alone: bool = False, nearest: bool = False) -> Run:
        """Give the verdicts on every claim, or on the risk alone."""
        self._opened, parts = True, (self.split.calibration, self.split.everything)
        evidence = functools.cache(lambda fixed: self.evidence(run, parts[fixed]))
        screen = functools.cache(
            lambda: self.setup.planner.screen(run, evidence(False)[0].rows, self.encoded)
        )

        def verdict(order: Order, planned: Test, alphas: Sequence[float]) -> Verdict:
            test = planned if order.group is None else run.planning.without(planned, order.group)
            given = self.apply(run, test)
            own = [each for each in evidence(order.fixed) if each.place == 0 or not risk_alone]
            claimed = (each for each in own if not each.claim.waived)
            failures = (e for e in claimed if not e.passes(test.tunings, given, self.bound, alphas))
            found = Verdict(test, given, alphas, own, next(failures, None))
            guarded = nearest and planned is order.tests[0] and found.failed is None
            if guarded and not limits_passed(found, self.bound)[1]:
                return attrs.evolve(found, failed=own[0])
            return found

        verdicts = run_chains(run.orders, verdict, lambda o: o.group is None or screen()(o.group))
        return attrs.evolve(run, verdicts=verdicts)

    def evidence(self, run: Run, part: Part) -> list[Evidence]:
        """Each claim on this part's rows, then under any second opinion, then undiscounted."""
        lesson, second = run.lesson, self.second_opinion.nominal(run.gamma)
        claims, learned = lesson.setup.question.claims(run.tau), lesson.scores[0].rows

        def each_claim(kind: type[Evidence], rows: Weighted) -> Iterable[Evidence]:
            for place, claim in enumerate(claims):
                own, known = (_shown(claim, each) for each in (rows, learned))
                found = units.units_for(claim, claims, own, known, self.nominal.propensity_known)
                own = own if kind is Evidence else own.among_kept(claim.outcome)
                fitted = lesson.is_fitted(lesson.scores[place])
                yield kind(claim, own, found, place, learned, fitted)

        found = [*each_claim(Evidence, self.weigh(run.gamma, part))]
        read = found[0].rows.places[found[0].read]
        if part is self.split.calibration and np.isin(learned.places, read, kind="table").any():
            raise PluginError(
                f"{type(self.setup.nuisance).__name__} declares reads_covariates = False, so the "
                "controls were learned from. It must then give one probability for all."
            )
        dropping = any(e.outcome.kept.ndim and len(e.units.arms) > 1 for e in found)
        if second is not None or dropping:
            found += each_claim(SecondTest, self.weigh(run.gamma, part, second))
        for each in (part, self.split.everything) if self.study.cluster is not None else ():
            found += each_claim(Undiscounted, self.weigh(run.gamma, each, second))
        return found

    def weigh(self, gamma: float, part: Part, second: Nominal | None = None) -> Weighted:
        """One part's rows and weights at this Γ, under the first odds or the `second`."""
        if (key := (gamma, part, second is None)) not in self._weighed:
            self._weighed = {k: rows for k, rows in self._weighed.items() if k[0] == gamma}
            self._weighed[key] = self._weigh(gamma, part, second or self.nominal)
        return self._weighed[key]

    def _weigh(self, gamma: float, part: Part, nominal: Nominal) -> Weighted:
        baseline, scheme = self.decisions.baseline, self.setup.scheme
        costs = [each for each in self.setup.question.costs.values() if isinstance(each, str)]
        return weigh(self.study, self.encoded, baseline, nominal, scheme, gamma, part, costs)

    def apply(self, run: Run, test: Test) -> Ints:
        """A rule's arm for every row and sampled patient."""
        gives = run.lesson.setup.question.gives
        return self.decisions.of(test.rule, self.split.learning_rows.rows, test.learned, gives)

    def predict(self, model: Model) -> Floats:
        """A model's value in every row, worked out once."""
        if id(model) not in self._centres:
            places = self.split.learning_rows.rows
            values = predictions(model, self.encoded, self._learning_rows, places)
            self._centres[id(model)] = model, np.broadcast_to(values, len(self.study))
        return self._centres[id(model)][1]


def _shown(claim: Claim, rows: Weighted) -> Weighted:
    """A claim that reads no outcome is tested on the patients themselves, if there is a sample."""
    if claim.arms or rows.patients is None:
        return rows
    return attrs.evolve(rows.patients, ratio=None)
