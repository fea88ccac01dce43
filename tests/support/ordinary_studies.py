"""Studies whose own rows contradict the ideal design: a fault, in some group of the patients."""

import warnings

import attrs
import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import nonnocere as nc


def people(rng, rows):
    return pd.DataFrame(
        {
            "age": rng.integers(20, 90, rows),
            "marker": rng.lognormal(size=rows),
            "flag": rng.random(rows) < 0.35,
            "site": rng.choice(list("abcdefghij"), rows),
            "stage": pd.Categorical(rng.integers(1, 9, rows), range(1, 9), ordered=True),
            "lab": np.where(rng.random(rows) < 0.1, np.nan, rng.normal(size=rows)),
            "rare": rng.random(rows) < 0.06,
        }
    )


GROUPS = {
    "a flag": lambda x: x["rare"],
    "the upper tail": lambda x: x["marker"] > 3.7,
    "the lower tail": lambda x: x["age"] < 27,
    "a middle band": lambda x: x["age"].between(50, 57),
    "a level": lambda x: x["site"] == "c",
    "two levels": lambda x: x["site"].isin(["b", "h"]),
    "the top stage": lambda x: x["stage"] == 8,
    "a missing value": lambda x: x["lab"].isna(),
    "two conditions": lambda x: x["flag"] & (x["age"] > 68),
    "three conditions": lambda x: ~x["flag"] & (x["marker"] > 1) & (x["age"] < 42),
    "both tails": lambda x: x["lab"].abs() > 1.6,
}
FAULTS = (
    *("never treated", "never treated in a trial", "seldom treated", "a strong confounder"),
    *("another allocation", "class weights", "never a subject", "a wrong selection weight"),
)
PATIENTS = people(np.random.default_rng(2**40), 60_000)


@attrs.frozen
class Ordinary:
    """The group is at high risk, and τ is just under the risk of treating everyone."""

    fault: str
    group: str
    rows: int = 6000

    def inside(self, frame):
        return GROUPS[self.group](frame).to_numpy()

    def risk(self, frame):
        return np.where(self.inside(frame), 0.7, 0.06 + (frame["age"] - 20) / 700)

    @property
    def tau(self):
        return float(self.risk(PATIENTS).mean() - 0.002)

    def draw(self, seed):
        rng, roles, settings = np.random.default_rng(seed), {}, {}
        frame = people(rng, self.rows)
        usual = expit((frame["age"] - 55) / 40 + 0.5 * frame["flag"]).to_numpy()
        chances = {
            "never treated": (0.0, usual),
            "never treated in a trial": (0.0, 0.5),
            "seldom treated": (0.05, usual),
            "a strong confounder": (0.15, 0.85),
            "another allocation": (0.3, 0.6),
            "class weights": (0.1, usual / 2),
        }.get(self.fault, (0.5, 0.5))
        if self.fault in FAULTS[1::3] or self.fault == "never a subject":
            roles["design"] = "trial"
        if self.fault == "class weights":
            settings["nuisance"] = LogisticRegression(class_weight="balanced")
        elif self.fault == "never a subject":
            roles["population"], frame = people(rng, self.rows), frame[~self.inside(frame)]
        elif self.fault == "a wrong selection weight":  # the group is enrolled a third as often
            roles |= {"population": people(rng, self.rows).assign(w=0.5), "selection_weight": "w"}
            frame = frame[~self.inside(frame) | (rng.random(self.rows) < 1 / 3)].assign(w=0.5)
        arm = rng.random(len(frame)) < np.where(self.inside(frame), *chances)
        loss = rng.random(len(frame)) < self.risk(frame) + 0.25 * ~arm
        study = nc.Study.from_frame(frame.assign(arm=arm, loss=loss), "arm", "loss", **roles)
        return study, settings

    def certify(self, seed, **more):
        study, settings = self.draw(seed)
        with warnings.catch_warnings(action="ignore", category=nc.NonnocereWarning):
            return nc.certify(study, self.tau, random_state=seed, **settings | more)

    def judge(self, rule):
        """Whether the rule breaks τ, and the share that it treats."""
        treats = rule.predict(PATIENTS)
        return bool(treats.any() and self.risk(PATIENTS)[treats].mean() > self.tau), treats.mean()
