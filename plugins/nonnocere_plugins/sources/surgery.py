"""An invented trial with everyday names, for a first run."""

import itertools

import attrs
import numpy as np
import pandas as pd
from attrs import validators

import nonnocere as nc

_AGES = range(40, 90)
_KIDNEY_DISEASE, _SMOKERS, _RISK_WITH_MEDICATION = 0.2, 0.3, 0.3


@attrs.frozen
class Surgery:
    """An invented trial of surgery against medication, with death within a year as the outcome.

    With medication, 30% of patients die. With surgery 5% do, plus 45 points from the age of 75 and
    40 points with kidney disease. Smoking changes nothing.

    Attributes:
        n: The number of rows.
        random_state: The seed.
    """

    n: int = attrs.field(default=4000, validator=validators.ge(2))
    random_state: int = attrs.field(default=0, validator=validators.ge(0))

    def load(self) -> nc.Study:
        rng = np.random.default_rng(self.random_state)
        patients, shares = _kinds_of_patient()
        frame = patients.take(rng.choice(len(shares), self.n, p=shares)).reset_index(drop=True)
        surgery = rng.random(self.n) < 0.5
        risk = np.where(surgery, _risk_with_surgery(frame), _RISK_WITH_MEDICATION)
        study = nc.Study.from_frame(
            frame.assign(
                arm=np.where(surgery, "surgery", "medication"), died=rng.random(self.n) < risk
            ),
            treatment="arm",
            treated="surgery",
            loss="died",
            design="trial",
            propensity=0.5,
            truth=SurgeryTruth(self),
        )
        labels = {"age": "Age (years)", "kidney_disease": "Kidney disease", "smoker": "Smoker"}
        return attrs.evolve(study, written={name: {"label": text} for name, text in labels.items()})


@attrs.frozen
class SurgeryTruth:
    """True risks, summed over every kind of patient."""

    source: Surgery

    def treatment_risk(self, rule: nc.Rule) -> float:
        share, deaths = _treated(rule)
        return deaths / share if share else 0.0

    def population_risk(self, rule: nc.Rule) -> float:
        share, deaths = _treated(rule)
        return deaths + (1 - share) * _RISK_WITH_MEDICATION

    def share_treated(self, rule: nc.Rule) -> float:
        return _treated(rule)[0]

    def redraw(self, random_state: int) -> nc.Study:
        return attrs.evolve(self.source, random_state=random_state).load()


def _kinds_of_patient() -> tuple[pd.DataFrame, nc.Floats]:
    """Every combination of the covariates, with its share of the patients."""
    combinations = itertools.product(_AGES, (False, True), (False, True))
    frame = pd.DataFrame(list(combinations), columns=["age", "kidney_disease", "smoker"])
    shares = np.where(frame["kidney_disease"], _KIDNEY_DISEASE, 1 - _KIDNEY_DISEASE)
    return frame, shares * np.where(frame["smoker"], _SMOKERS, 1 - _SMOKERS) / len(_AGES)


def _risk_with_surgery(frame: pd.DataFrame) -> nc.Floats:
    return np.asarray(0.05 + 0.45 * (frame["age"] >= 75) + 0.4 * frame["kidney_disease"])


def _treated(rule: nc.Rule) -> tuple[float, float]:
    """The share of patients whom the rule treats, and the share who are treated and die."""
    frame, shares = _kinds_of_patient()
    risk = _risk_with_surgery(frame)
    treated = shares * np.asarray(rule.predict(frame), np.float64)
    return min(float(treated.sum()), 1.0), float(treated @ risk)
