"""A study with a known truth, from any combination of features, and one claim about it."""

import functools
import warnings
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arguments import whole_number
from nonnocere.arrays import Bools
from nonnocere.contracts.components import Rule
from nonnocere.data.conditions import Threshold
from nonnocere.errors import InputError, NonnocereWarning, listing
from nonnocere.registry import default_registry
from nonnocere.rules import Assigned
from nonnocere.structure.branches import Branch, Structure
from nonnocere.study.study import Study
from nonnocere.testing import claimed, drawing
from nonnocere.testing.claimed import BENEFITS, BUDGETS, EXCESSES, LENIENT, Facts
from nonnocere.testing.patients import (
    CELLS,
    FRAIL,
    GAMMA,
    IN_RULE,
    LABELS,
    MARKED,
    SCALES,
    SPLITS,
    TREATED_CELLS,
    People,
    confounded,
    table,
)
from nonnocere.testing.risks import risks_for

FEATURES: dict[str, tuple[Any, ...]] = {
    "design": ("trial", "stated trial", "stratified trial", "observational", "known propensity"),
    "hidden_bias": (False, True),
    "clusters": (None, "assigned whole", "assigned by person", "pairs"),
    "unknown": (None, "worst", "weight", "drop"),
    "times": (None, "exact", "visits", "rounded", "competing"),
    "harm": (False, True),
    "survey": (False, True),
    "population": (None, "sample", "clustered sample", "weights", "sample and weights"),
    "order": ("random", "by arm", "alternating", "by outcome", "by cell"),
    "learning": ("split", "controls", "misleading outside rows"),
    "arms": tuple(SPLITS),
    "outcome": tuple(SCALES),
    "more_unknown": (False, True),
    "no_tau": (False, True),
    "claim": ("risk", *BENEFITS, *BUDGETS, "side effect", *EXCESSES, "each arm"),
}
_STEPS = {"yes or no": (1.0, 0.0), "score": (0.5, 0.5), "rare extremes": (0.01, 0.01)}
"""The `step` and `spread` of `People`. A plainly true claim gets a larger step."""


def _feature(name: str) -> Any:
    def known(_: object, __: object, value: object) -> None:
        if value not in FEATURES[name]:
            raise InputError(f"{name} is {value!r}. Choose from {listing(FEATURES[name])}.")

    return attrs.field(default=FEATURES[name][0], validator=known)


@attrs.frozen
class FirstCells:
    """The rule about which a scenario's claim is just false, or plainly true."""

    def predict(self, frame: pd.DataFrame) -> Bools:
        return np.less(frame["cell"].to_numpy(), TREATED_CELLS)

    def __str__(self) -> str:
        return f"Treat where cell < {TREATED_CELLS}."


@attrs.frozen(kw_only=True, slots=False, repr=False)
class Scenario:
    """Draws studies in which one claim is just false, with each feature as hostile as it may be.

    A rule reads the one covariate "cell". Frail patients are less often enrolled, treated and
    followed up, and "frail" is adjusted for. A scenario is the `truth` of the studies it draws.

    Attributes:
        design: "trial", "stated trial" (its probability is given), "stratified trial",
            "observational" (the propensity is fitted) or "known propensity".
        hidden_bias: Assignment, selection and follow-up depend on the outcome, by Γ = 1.5.
        clusters: None, "assigned whole", "assigned by person" or "pairs".
        unknown: None, or the `missing_loss` whose assumption holds: "worst", "weight" or "drop".
        times: None for a plain outcome. Event times are "exact", found at "visits", "rounded" up,
            or exact with a "competing" event.
        harm: The tolerance limits a second outcome.
        survey: The subjects have survey weights.
        population: None, or how the patients are known to differ from the subjects: by a
            "sample", a "clustered sample", selection "weights", or a "sample and weights".
        order: The rows stand in "random" order, "by arm", "alternating" between the arms,
            "by outcome" or "by cell".
        learning: What the default method learns from: a "split", as the controls say nothing, or
            "controls" or "misleading outside rows" that show a trend in the cell which the treated
            do not have. Where the design allows, no row is then held back.
        arms: 2, 3 or 4, with the control. Several treatments differ in size and in risk, and
            `rule` gives each in some cells.
        outcome: The loss is "yes or no", a "score" on which higher is better, or a number with
            "rare extremes".
        more_unknown: A limited side effect, and any harm, have unknown values of their own.
        no_tau: `tau` is None. A claim of risk is then made through `limits`.
        claim: "risk", "benefit", "benefit over everyone" (who get the first treatment), "share",
            "cost", "cost by covariate", a limit on a "side effect" or on its "excess", the
            "excess of the loss", or a limit in "each arm".
        holds: Make the claim plainly true of `rule` instead.
        rows: The study's size.
    """

    design: str = _feature("design")
    hidden_bias: bool = _feature("hidden_bias")
    clusters: str | None = _feature("clusters")
    unknown: str | None = _feature("unknown")
    times: str | None = _feature("times")
    harm: bool = _feature("harm")
    survey: bool = _feature("survey")
    population: str | None = _feature("population")
    order: str = _feature("order")
    learning: str = _feature("learning")
    arms: int = _feature("arms")
    outcome: str = _feature("outcome")
    more_unknown: bool = _feature("more_unknown")
    no_tau: bool = _feature("no_tau")
    claim: str = _feature("claim")
    holds: bool = False
    rows: int = attrs.field(default=4000, validator=whole_number)

    @property
    def rule(self) -> Rule:
        """A fixed rule, about which the claim is just false."""
        if self.arms == 2:
            return FirstCells()
        which: Structure = self.arms - 1
        for arm in range(self.arms - 2, 0, -1):
            end = arm * TREATED_CELLS / (self.arms - 1)
            which = Branch(Threshold("cell", True, end, False), arm, which)
        labels: Any = LABELS[: self.arms]
        return Assigned(FirstCells(), which, labels)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `certify` or `audit` that make the claim, `tau` and `gamma` included."""
        facts, limited = self._facts(self.rule), self._limited
        found = claimed.making(self.claim, self._claimed, facts, self.holds)
        lenient = {"side effect": LENIENT} if self.more_unknown else {}
        limits = lenient | found.pop("limits", {})
        usual = self._people.scale(limited).in_units(LENIENT)
        found |= {"tau": None if self.no_tau else limits.pop(limited, usual), "gamma": self._gamma}
        if limits:
            found["limits"] = limits
        if self.learning == "misleading outside rows":
            found["learn_from"] = self._outside
        if self.population == "weights":
            largest = float(self._people.ratio.max())
            found["weights"] = default_registry().create("weights", self._scheme, max_ratio=largest)
        return found

    def breaks(self, rule: Rule, tau: float | None = None) -> bool:
        """Whether a certificate for this rule would be wrong, under `settings` or at another τ."""
        settings, facts = self.settings | ({} if tau is None else {"tau": tau}), self._facts(rule)
        return facts.share > 0 and claimed.is_false(settings, self._limited, facts)

    def share_treated(self, rule: Rule) -> float:
        """The share of patients that the rule treats."""
        return self._facts(rule).share

    def treatment_risk(self, rule: Rule) -> float:
        """The share of the treated who have the harm, or else the loss; 0 if nobody is treated."""
        return self._facts(rule).risk(self._limited)

    def population_risk(self, rule: Rule) -> float:
        """The share of all patients who have the loss."""
        return self._facts(rule).overall("loss")

    def redraw(self, random_state: int) -> Study:
        """Draw a study. A combination that no study can have raises an `InputError`."""
        rng, people = np.random.default_rng(random_state), self._people
        frame = drawing.subjects(rng, people, self.rows, self.clusters)
        roles: dict[str, Any] = {"adjust_for": ["frail"], "design": self._scheme, "truth": self}
        roles |= drawing.follow_up(rng, frame, people, self._follow_up)
        if self.design not in ("trial", "observational"):
            chances = {
                LABELS[arm]: float(people.propensity[arm, 0, 0, 0])
                if self.design == "stated trial"
                else f"chance of {arm}"
                for arm in range(1, self.arms)
            }
            roles["propensity"] = chances if self.arms > 2 else chances[LABELS[1]]
        if "sample" in (self.population or ""):
            clustered = self.population == "clustered sample"
            roles["population"] = drawing.patients(rng, people, self.rows, clustered)
        if self.population == "clustered sample" and self.clusters is None:
            frame["site"] = np.arange(self.rows)
        named = {
            "selection_weight": "weights" in (self.population or "") and "ratio",
            "sample_weight": self.survey and "weight",
            "cluster": "site" in frame and "site",
        }
        roles |= {role: column for role, column in named.items() if column}
        if self.outcome != "yes or no" and self.times is None:
            frame["loss"] = drawing.in_units(rng, frame, people)
        return self._study(drawing.in_order(rng, frame, self.order), roles)

    def __repr__(self) -> str:
        changed = attrs.asdict(self, filter=lambda field, value: value != field.default)
        return f"Scenario({', '.join(f'{name}={value!r}' for name, value in changed.items())})"

    def _study(self, frame: pd.DataFrame, roles: dict[str, Any]) -> Study:
        """Label the arms, and add the roles that say what the arms and the outcomes are."""
        arm, scale = frame["arm"].to_numpy(), SCALES[self.outcome]
        frame = frame.assign(arm=np.array(LABELS)[arm] if self.arms > 2 else arm > 0)
        roles = {"covariates": ["cell"], "harm": "harm" if self.harm else None, **roles}
        if self.arms > 2:
            roles |= {"control": LABELS[0], "choose_from": LABELS[1 : self.arms]}
        if self.outcome != "yes or no":
            roles["loss_range"] = scale.low, scale.high
            roles["higher_is_better"] = scale.higher_is_better
        if self.more_unknown or self._claimed == "side effect":
            roles["side_effects"] = ["side effect"]
        with warnings.catch_warnings(action="ignore", category=NonnocereWarning):
            return Study.from_frame(frame, "arm", "loss", **roles)

    @property
    def _limited(self) -> str:
        return "harm" if self.harm else "loss"

    @property
    def _claimed(self) -> str:
        """The outcome that the claim is about."""
        if self.claim in ("side effect", "excess") or (self.claim == "each arm" and self.no_tau):
            return "side effect"
        return self._limited if self.claim in ("risk", "each arm") else "loss"

    @property
    def _gamma(self) -> float:
        return GAMMA if self.hidden_bias else 1.0

    @property
    def _bias(self) -> float:
        """The bias that is really there. A plainly true claim is tested at Γ, and suffers none."""
        return 1.0 if self.holds else self._gamma

    @property
    def _scheme(self) -> str:
        if "trial" in self.design:
            return "trial"
        return "observational" if self.population is None else "transported"

    @property
    def _follow_up(self) -> drawing.FollowUp:
        return drawing.FollowUp(
            unknown=self.unknown,
            times=self.times,
            bias=self._bias,
            by_arm=self.design in ("trial", "stated trial"),
            claimed=self._claimed,
            further=("side effect", *["harm"] * self.harm) * self.more_unknown,
            reversed=self.claim == "benefit over everyone",
        )

    @functools.cached_property
    def _outside(self) -> Study:
        """Other patients, whose risk rises steeply with the cell in both arms."""
        rng, cells = np.random.default_rng(0), np.arange(2000) % CELLS
        frame = pd.DataFrame({"cell": cells * 1.0, "arm": rng.integers(self.arms, size=len(cells))})
        for name in self._people.risks:
            frame[name] = (rng.random(len(cells)) < cells / CELLS) * 1.0
        if self.outcome != "yes or no":
            frame["loss"] = drawing.in_units(rng, frame, self._people)
        return self._study(frame, {})

    @functools.cached_property
    def _people(self) -> People:
        marked, risks = risks_for(
            self.claim,
            self._claimed,
            arms=self.arms,
            scheme=self._scheme,
            holds=self.holds,
            hidden_bias=self.hidden_bias,
            trend=self.learning == "controls",
        )
        patients = np.where(FRAIL, 0.4, 0.6) * np.where(MARKED, marked, 1 - marked) / CELLS
        ratio, hidden = table(1.0), table(1.0)
        if self.survey or self.population is not None:
            ratio = table(np.where(FRAIL, 2.0, 1.0) * np.where(IN_RULE, 1.5, 1.0))
        if self._scheme != "observational":
            adverse = IN_RULE if self.claim in BUDGETS else MARKED
            hidden = table(np.where(adverse, self._bias, 1 / self._bias))
        subjects = table(patients) / (ratio * hidden)
        propensity = {"trial": 0.5, "stated trial": 0.6}.get(self.design)
        treated = table(propensity or np.where(FRAIL, 0.35, 0.65))
        if self.arms > 2:
            treated = (1 + treated) / 2 - 0.1
        nominal = np.array([1 - treated, *(treated * part for part in SPLITS[self.arms])])
        step, spread = _STEPS[self.outcome]
        if self.holds and spread:
            step, spread = 0.9, 0.1
        among = subjects[..., 1:] / subjects.sum(axis=2, keepdims=True)
        confounding = 1.0 if self._scheme == "trial" else self._bias
        return People(
            patients=table(patients),
            subjects=subjects / subjects.sum(),
            ratio=ratio * subjects.sum(),
            propensity=nominal,
            assignment=confounded(nominal, among, confounding),
            risks=risks,
            outcome=self.outcome,
            step=step,
            spread=spread,
        )

    def _facts(self, rule: Rule) -> Facts:
        return Facts.of(self._people, rule)
