"""One study, split once: the path from rows to tested rules, for any τ, α and Γ."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from nonnocere.arguments import check_gamma, check_seed, check_share
from nonnocere.arrays import Floats
from nonnocere.contracts.components import Rule
from nonnocere.contracts.problem import Problem
from nonnocere.data.study import Study
from nonnocere.errors import PluginError
from nonnocere.guarantee.chains import Outcome, run_in_order
from nonnocere.guarantee.evidence import Decisions, Plan, fixed_plan
from nonnocere.guarantee.nominal import fit_nominal
from nonnocere.guarantee.split import Part, split
from nonnocere.guarantee.weighting import Design, Weighted, design_of, weigh
from nonnocere.methods import benefit, paper, tight
from nonnocere.methods.learning import Learner
from nonnocere.methods.paper import Paper
from nonnocere.rules import EVERYONE, NOBODY, decide
from nonnocere.seeds import derive
from nonnocere.settings import Setup


@attrs.frozen(eq=False, kw_only=True)
class Run:
    """The tests at one τ, α and Γ, and the rule chosen among those that passed."""

    tau: float
    alpha: float
    design: Design
    fixed: list[Outcome]
    """Tests of a rule that was fixed beforehand, on every row."""
    tested: list[Outcome]
    untested: list[Plan]
    chosen: Outcome | None

    @property
    def rule(self) -> Rule:
        return NOBODY if self.chosen is None else self.chosen.plan.rule


class Analysis:
    """Splits the study and fits its nuisances once, and keeps what other τ and Γ can reuse."""

    def __init__(self, study: Study, setup: Setup, random_state: int) -> None:
        self.study, self.setup, self.random_state = study, setup, check_seed(random_state)
        self.split = split(study, setup.learning_share(study), self.random_state)
        learning, calibration = self.split.learning, self.split.calibration
        self.learner = Learner(
            covariates=_own_levels(study.covariates.take(learning.rows).reset_index(drop=True)),
            treated=study.treatment[learning.rows],
            loss=study.loss[learning.rows],
            harm=None if study.harm is None else study.harm[learning.rows],
            policy=setup.policy,
            calibration_rows=len(calibration.rows),
            population_rows=len(calibration.population),
            random_state=derive(self.random_state, "policy"),
        )
        self.nominal = fit_nominal(
            study,
            learning,
            self.learner.covariates,
            setup.nuisance,
            setup.selection,
            self.random_state,
        )
        self._latest: tuple[Weighted, Callable[[float, float], list[Plan]]] | None = None

    def weigh(self, gamma: float, part: Part) -> Weighted:
        """One part's rows and weights at this Γ."""
        design = design_of(self.setup.weights, self.nominal, check_gamma(gamma))
        return weigh(self.study, self.nominal, design, part)

    def problem(self, tau: float, gamma: float) -> Problem:
        """What the policy class is given."""
        rows, method = self.weigh(gamma, self.split.learning), self.setup.method
        if isinstance(method, Paper):
            return paper.pose(method, self.learner, rows)
        return tight.pose(self.learner, rows, tau)

    def run(self, tau: float, alpha: float, gamma: float) -> Run:
        """Learn, order, test and choose. Calls at the same Γ in a row share what they can."""
        tau, alpha = check_share("tau", tau), check_share("alpha", alpha)
        if self._latest is None or self._latest[0].design.gamma != check_gamma(gamma):
            planner = self._learn(self.weigh(gamma, self.split.learning))
            self._latest = self.weigh(gamma, self.split.calibration), planner
        calibration, planner = self._latest
        fixed = self._test_everyone(calibration.design, tau, alpha)
        left = alpha - sum(outcome.alpha for outcome in fixed)
        plans = planner(tau, left)
        tested = run_in_order(plans, self.apply, calibration, self.setup.bound, tau, left)
        passed = [outcome for outcome in (*tested, *fixed) if outcome.passed]
        return Run(
            tau=tau,
            alpha=alpha,
            design=calibration.design,
            fixed=fixed,
            tested=tested,
            untested=plans[len(tested) :],
            chosen=self._choose(passed, calibration) if passed else None,
        )

    def apply(self, plan: Plan) -> Decisions:
        """A rule's decisions on every row, which must agree with those it made while learning."""
        decisions = decide(plan.rule, self.study.covariates.copy(deep=False))
        if not np.array_equal(decisions[self.split.learning.rows], plan.learned):
            raise PluginError(
                f"The rule {str(plan.rule)!r} decides a row differently when the rows around it "
                "change. Each decision must come from that row's covariates alone."
            )
        population = self.study.population
        if population is None or self.nominal.population_ratio is None:
            return Decisions(decisions, decisions[:0])
        return Decisions(decisions, decide(plan.rule, population.copy(deep=False)))

    def needs_no_learning(self, design: Design) -> bool:
        """Whether a rule fixed beforehand can be tested with nothing fitted and no cap to learn."""
        given = self.nominal.propensity_known or design.covers.assignment is None
        return design.constant is not None and given and self.nominal.ratio_known

    @cached_property
    def in_order(self) -> Weighted:
        """Every row in the study's own order, at Γ = 1, for estimates."""
        return self.weigh(1.0, Part(np.arange(len(self.study)), self.split.everything.population))

    @cached_property
    def row_benefit(self) -> Floats:
        """Each row's nominal benefit from treatment."""
        rows = self.in_order
        if isinstance(self.setup.method, Paper):
            means = (float(rows.loss[rows.treated == arm].mean()) for arm in (False, True))
            return benefit.doubly_robust(rows, *means)
        return benefit.doubly_robust(rows, *self.learner.loss_model.predict(self.study.covariates))

    def _learn(self, rows: Weighted) -> Callable[[float, float], list[Plan]]:
        if isinstance(method := self.setup.method, Paper):
            return paper.learn(method, self.learner, rows)
        return tight.learn(self.learner, rows)

    def _test_everyone(self, design: Design, tau: float, alpha: float) -> list[Outcome]:
        method, bound = self.setup.method, self.setup.bound
        share = 0.0 if isinstance(method, Paper) else tight.fixed_share(len(self.study))
        allowed = getattr(self.setup.policy, "includes_everyone", False)
        if (
            not (share and allowed and self.needs_no_learning(design))
            or bound.guarantee == "average"
        ):
            return []
        plan = fixed_plan(EVERYONE, design, np.ones(len(self.learner.treated), np.bool_), tau)
        rows = self.weigh(design.gamma, self.split.everything)
        return run_in_order([plan], self.apply, rows, bound, tau, share * alpha)

    def _choose(self, passed: list[Outcome], calibration: Weighted) -> Outcome | None:
        method, design = self.setup.method, calibration.design
        if isinstance(method, Paper):
            return paper.choose(passed, calibration)
        gain = self.row_benefit
        if design.confounded:
            gain = benefit.worst_case(self.weigh(design.gamma, self.in_order.part))
        return tight.choose(passed, gain, self.row_benefit, calibration.part.rows)


def _own_levels(frame: pd.DataFrame) -> pd.DataFrame:
    """Forget levels that only calibration rows have."""
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype):
            frame[name] = frame[name].cat.remove_unused_categories()
    return frame
