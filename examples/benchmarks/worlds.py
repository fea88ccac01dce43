"""Six simulated trials with real patients' covariates, and the variants in which they are run."""

import functools
from collections.abc import Callable
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
from scipy.special import expit, logit

import nonnocere as nc

ROWS = {"star": 1000, "actg175": 2000, "schools": 1000, "jtpa": 2000, "welfare": 4000, "ist": 2000}
VARIANTS = ("strict", "usual", "loose", "harm", "outside", "shuffled", "budget")
"""τ is the mean treated risk of the safest 40% (strict), of all plus 0.005 (loose), or else of the
safest 70%."""
_RISKS = ["risk_if_control", "risk_if_treated"]
_HARM, _HARMED_SHARES, _UNHARMED = 1.5, (0.12, 0.35), ("ist", "jtpa")
"""A harm adds to the treated log-odds in one group. In two worlds it would leave no benefit."""
_OUTSIDE_ROWS, _OUTSIDE_BIAS = 10_000, 0.5
"""Outside controls, and how much higher their log-odds are."""
_BUDGET = 0.4

Learner = Callable[[nc.Study, nc.Case, int], nc.Result | nc.Rule]


@attrs.frozen(eq=False, slots=False)
class World:
    """Patients with known risks in both arms."""

    name: str
    patients: pd.DataFrame

    @classmethod
    def read(cls, folder: Path, name: str) -> "World":
        return cls(name, pd.read_csv(folder / "worlds" / f"{name}.csv.gz"))

    def has(self, variant: str) -> bool:
        return variant != "harm" or self.name not in _UNHARMED

    def draw(self, variant: str, seed: int) -> nc.Case:
        """One trial, with its τ and settings. Only a harm changes the rows that a seed gives."""
        rng, risk = np.random.default_rng([seed, 1]), self.patients["risk_if_treated"]
        if variant == "harm":
            risk = expit(logit(risk) + _HARM * self._groups[rng.integers(len(self._groups))])
            study = nc.emulate(self.patients.assign(risk_if_treated=risk), ROWS[self.name], seed)
        else:
            study = self._truth.redraw(seed)
        safest = np.sort(risk)[: int(len(risk) * (0.4 if variant == "strict" else 0.7))]
        settings = {"max_share": _BUDGET} if variant == "budget" else {}
        if variant in ("outside", "shuffled"):
            rows = self.patients.take(rng.integers(len(risk), size=_OUTSIDE_ROWS))
            loss = rng.random(len(rows)) < expit(logit(rows["risk_if_control"]) + _OUTSIDE_BIAS)
            loss = rng.permutation(loss) if variant == "shuffled" else loss.to_numpy()
            settings = {"learn_from": rows.drop(columns=_RISKS).assign(loss=loss)}
        tau = risk.mean() + 0.005 if variant == "loose" else safest.mean()
        return nc.Case(study, float(tau), name=self.name, settings=settings)

    @functools.cached_property
    def _truth(self) -> nc.Truth:
        return nc.emulate(self.patients, ROWS[self.name]).truth

    @functools.cached_property
    def _groups(self) -> list[nc.Bools]:
        """Each level, and each tail of a number, that holds a fitting share of the patients."""
        found = []
        for _, column in self.patients.drop(columns=_RISKS).items():
            if column.dtype.kind in "fi" and column.nunique() > 8:
                for tail in (0.15, 0.22, 0.3):
                    found += [column <= column.quantile(tail), column >= column.quantile(1 - tail)]
            else:
                found += [column == level for level in column.dropna().unique()]
        least, most = _HARMED_SHARES
        return [group.to_numpy() for group in found if least <= group.mean() <= most]


def run(world: World, variant: str, seed: int, learners: dict[str, Learner]) -> list[dict]:
    """Each learner's figures on one trial. A nearest certificate is wrong if its limit is."""
    case, lines = world.draw(variant, seed), []
    truth = case.study.truth
    untreated, attainable = truth.population_risk(nc.NOBODY), truth.attainable(case.tau)
    for label, learner in learners.items():
        rule = stated = learned = learner(case.study, case, seed)
        line, limit = {"case": world.name, "label": label, "seed": seed}, case.tau
        if isinstance(learned, nc.Result):
            rule = stated = learned.policy
            if learned.nearest is not None:
                stated, limit = learned.nearest.policy, learned.nearest.certificate.tau
            line["one_rule"] = float(not learned.uses_seed) if learned.certified else np.nan
            line["empty"] = float(not learned.certified and learned.nearest is None)
        too_many = truth.share_treated(stated) > case.settings.get("max_share", 1.0)
        line["wrong"] = float(too_many or truth.treatment_risk(stated) > limit)
        lines.append(line | {"fall": untreated - truth.population_risk(rule), "best": attainable})
    return lines


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """A line for each world and learner, and each learner's mean over the worlds.

    `one_rule` is the share of certificates that no seed could change, and `empty` the share of runs
    with neither a certificate nor a nearest one.
    """
    keys, rates = ["case", "label"], list(runs.filter(["wrong", "one_rule", "empty"]))
    runs = runs.assign(benefit=runs["fall"] / runs.groupby(keys)["best"].transform("mean"))
    each = runs.groupby(keys, sort=False)
    table = each[["benefit", *rates]].mean()
    table.insert(1, "benefit_se", each["benefit"].sem())
    means = runs.groupby("label", sort=False)[["benefit", *rates]].mean()
    errors = table["benefit_se"].groupby("label")
    means["benefit_se"] = errors.agg(np.linalg.norm) / errors.size()
    return pd.concat([table.reset_index(), means.reset_index().assign(case="mean")])
