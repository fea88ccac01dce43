"""A study with a known truth, from any combination of features, and one claim about it."""

import functools
import warnings
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arguments import whole_number
from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.components import Rule
from nonnocere.errors import InputError, NonnocereWarning, listing
from nonnocere.registry import default_registry
from nonnocere.rules import decide
from nonnocere.study.study import Study
from nonnocere.testing import drawing
from nonnocere.testing.patients import (
    CELLS,
    FRAIL,
    GAMMA,
    IN_RULE,
    MARKED,
    TREATED_CELLS,
    People,
    table,
    worst_chances,
)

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
    "claim": ("risk", "benefit", "benefit over everyone", "share"),
}
_HAIR = 1e-4
"""By how much a claim that is just false misses."""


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
        claim: "risk", "benefit", "benefit over everyone" or "share".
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
    claim: str = _feature("claim")
    holds: bool = False
    rows: int = attrs.field(default=4000, validator=whole_number)

    @property
    def rule(self) -> Rule:
        """A fixed rule, about which the claim is just false."""
        return FirstCells()

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `certify` or `audit` that make the claim, `tau` and `gamma` included."""
        found: dict[str, Any] = {"tau": 0.9, "gamma": self._gamma}
        if self.claim == "risk":
            found["tau"] = 0.5 if self.holds else self.treatment_risk(self.rule) - _HAIR
        elif self.claim == "share":
            found["max_share"] = 0.9 if self.holds else self.share_treated(self.rule) - _HAIR
        else:
            found["min_benefit"] = 0.0 if self.holds else self._benefit(self.rule) + _HAIR
            found["baseline"] = None if self.claim == "benefit" else "everyone"
        if self.learning == "misleading outside rows":
            found["learn_from"] = self._outside
        if self.population == "weights":
            largest = float(self._people.ratio.max())
            found["weights"] = default_registry().create("weights", self._scheme, max_ratio=largest)
        return found

    def breaks(self, rule: Rule, tau: float | None = None) -> bool:
        """Whether a certificate for this rule would be wrong, under `settings` or at another τ."""
        claimed = self.settings
        return self.share_treated(rule) > 0 and (
            self.treatment_risk(rule) > (tau or claimed["tau"])
            or self.share_treated(rule) > claimed.get("max_share", 1.0)
            or self._benefit(rule) <= claimed.get("min_benefit", -1.0)
        )

    def share_treated(self, rule: Rule) -> float:
        """The share of patients that the rule treats."""
        return float(self._treats(rule).mean())

    def treatment_risk(self, rule: Rule) -> float:
        """The share of the treated who have the harm, or else the loss; 0 if nobody is treated."""
        people = self._people
        treated = people.patients * self._treats(rule)
        risk = people.harm if self.harm else people.loss[1]
        return float((treated * risk).sum() / (treated.sum() or 1.0))

    def population_risk(self, rule: Rule) -> float:
        """The share of all patients who have the loss."""
        people = self._people
        return float((people.patients * np.where(self._treats(rule), *people.loss[::-1])).sum())

    def redraw(self, random_state: int) -> Study:
        """Draw a study. A combination that no study can have raises an `InputError`."""
        rng, people = np.random.default_rng(random_state), self._people
        frame = drawing.subjects(rng, people, self.rows, self.clusters)
        roles: dict[str, Any] = {"covariates": ["cell"], "adjust_for": ["frail"]}
        roles |= drawing.follow_up(rng, frame, people, self._follow_up)
        if self.design not in ("trial", "observational"):
            uniform = self.design == "stated trial"
            roles["propensity"] = float(people.propensity.mean()) if uniform else "propensity"
        if "sample" in (self.population or ""):
            clustered = self.population == "clustered sample"
            roles["population"] = drawing.patients(rng, people, self.rows, clustered)
        if self.population == "clustered sample" and self.clusters is None:
            frame["site"] = np.arange(self.rows)
        named = {
            "selection_weight": "weights" in (self.population or "") and "ratio",
            "sample_weight": self.survey and "weight",
            "cluster": "site" in frame and "site",
            "harm": self.harm and "harm",
        }
        roles |= {role: column for role, column in named.items() if column}
        with warnings.catch_warnings(action="ignore", category=NonnocereWarning):
            frame = drawing.in_order(rng, frame, self.order)
            return Study.from_frame(frame, "arm", "loss", design=self._scheme, truth=self, **roles)

    def __repr__(self) -> str:
        changed = attrs.asdict(self, filter=lambda field, value: value != field.default)
        return f"Scenario({', '.join(f'{name}={value!r}' for name, value in changed.items())})"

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
            by_harm=self.harm and self.claim == "risk",
            reversed=self.claim == "benefit over everyone",
        )

    @functools.cached_property
    def _outside(self) -> Study:
        """Other patients, whose risk rises steeply with the cell in both arms."""
        rng, cells = np.random.default_rng(0), np.arange(2000) % CELLS
        return Study(
            covariates=pd.DataFrame({"cell": cells.astype(np.float64)}),
            treatment=rng.random(len(cells)) < 0.5,
            loss=rng.random(len(cells)) < cells / CELLS,
            harm=rng.random(len(cells)) < cells / CELLS if self.harm else None,
        )

    @functools.cached_property
    def _people(self) -> People:
        marked, loss, harm = self._outcomes()
        patients = np.where(FRAIL, 0.4, 0.6) * np.where(MARKED, marked, 1 - marked) / CELLS
        ratio, hidden = table(1.0), table(1.0)
        if self.survey or self.population is not None:
            ratio = table(np.where(FRAIL, 2.0, 1.0) * np.where(IN_RULE, 1.5, 1.0))
        if self._scheme != "observational":
            adverse = IN_RULE if self.claim == "share" else MARKED
            hidden = table(np.where(adverse, self._bias, 1 / self._bias))
        subjects = table(patients) / (ratio * hidden)
        propensity = {"trial": 0.5, "stated trial": 0.6}.get(self.design)
        nominal = table(propensity or np.where(FRAIL, 0.35, 0.65))
        among = subjects[..., 1:] / subjects.sum(axis=2, keepdims=True)
        confounding = 1.0 if self._scheme == "trial" else self._bias
        return People(
            patients=table(patients),
            subjects=subjects / subjects.sum(),
            ratio=ratio * subjects.sum(),
            propensity=nominal,
            assignment=np.where(MARKED, *worst_chances(nominal, among, confounding)[::-1]),
            loss=np.array([table(risk) for risk in loss]),
            harm=table(harm),
        )

    def _outcomes(self) -> tuple[Floats | float, tuple[Any, Any], Any]:
        """The chance of the mark, of the loss in each arm, and of the harm."""
        marked: Floats | float = np.where(FRAIL, 0.65, 0.15)
        if_control: Any = np.where(FRAIL, 0.4, 0.75) if "benefit" in self.claim else 0.9
        if self.holds or self.claim == "share":
            marked, if_control = 0.02, 0.98
        elif self.hidden_bias:
            marked = 0.5 if self._scheme == "observational" else GAMMA / (1 + GAMMA)
            if "benefit" in self.claim:  # so that the bias is at its worst in both arms at once
                if_control = ~MARKED if self._scheme == "trial" else MARKED
        if self.learning == "controls" and "benefit" not in self.claim:
            if_control = np.linspace(0.7, 0.98, CELLS)[:, None, None]
        if self.harm and self.claim == "risk":
            return marked, (if_control, 0.1), MARKED
        if "benefit" not in self.claim:
            return marked, (if_control, MARKED), 0.02
        # Outside the rule everything is the other way round, so no other rule does better.
        losses = [np.where(IN_RULE, risk, 1.0 - risk) for risk in (if_control, MARKED)]
        return marked, (losses[0], losses[1]), 0.02

    def _benefit(self, rule: Rule) -> float:
        people, arm = self._people, int(self.claim == "benefit over everyone")
        return float((people.patients * people.loss[arm]).sum()) - self.population_risk(rule)

    def _treats(self, rule: Rule) -> Bools:
        cells = pd.DataFrame({"cell": np.arange(CELLS, dtype=np.float64)})
        return decide(rule, cells)[:, None, None]
