"""How much a rule and its verdict owe to the luck of one split."""

from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd

from nonnocere.analyses import display
from nonnocere.analyses.workers import run_all, warn_if_interrupted
from nonnocere.arguments import check_count, check_jobs, check_levels
from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.engine import Engine, default_engine
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.setup import Setup
from nonnocere.registry import registry_of
from nonnocere.results import splits
from nonnocere.results.result import Result
from nonnocere.rules import arm_numbers
from nonnocere.seeds import derive
from nonnocere.settings import Settings, set_up, takes
from nonnocere.study.study import Study


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Stability:
    """What other splits of one study give. It certifies nothing, and keeps none of their rules."""

    certified: float
    """The share of the other splits that certify a rule."""
    votes: Floats
    """For each row of the study, the share of the other splits that treat it.

    A split that certifies nothing treats nobody.
    """
    columns: pd.Series
    """For each covariate, the share of the other splits whose certified rule reads it.

    It is empty if the rules do not say which columns they read.
    """
    repeats: int
    """How many other splits were made. With 0 no seed matters, and the shares are of one run."""
    result: Result
    """What `certify` gives with the same settings. Its report and saved file have a summary."""

    def __str__(self) -> str:
        summary = self.result.diagnostics["stability"]
        tables = (
            pd.DataFrame(lines, columns=heads).to_string(index=False)
            for heads, lines in splits.tables(summary)
        )
        findings = display.paragraph(" ".join(splits.findings(summary)))
        caution = display.paragraph(splits.CAUTION if self.repeats else "")
        return display.page(findings, *tables, caution)

    def __repr__(self) -> str:
        if not self.repeats:
            return "<Stability: no seed matters>"
        return f"<Stability: {self.certified:.0%} of {self.repeats} other splits certify>"


@takes(Settings)
def stability(
    study: Study,
    tau: float | None = None,
    alpha: float = 0.1,
    gamma: float = 1.0,
    *,
    repeats: int = 20,
    n_jobs: int | None = None,
    engine: Engine | None = None,
    **settings: Unpack[Settings],
) -> Stability:
    """Run `certify`, then show how often other splits certify and for whom they agree.

    This is no certificate. Arguments not listed here are those of `certify`.

    Args:
        repeats: How many other splits to make. None is made if no seed can change the result.
        n_jobs: The number of processes for the repeats, as in joblib.
        engine: Where names are looked up. Default: the engine of the module's functions.
    """
    repeats, n_jobs = check_count("repeats", repeats), check_jobs(n_jobs)
    result = (engine or default_engine()).certify(study, tau, alpha, gamma, **settings)
    own = _Choice(
        arm_numbers(result.policy, study.covariates).astype(np.int8), _columns(result.policy)
    )
    others = []
    if result.uses_seed:
        setup = set_up(registry_of(engine), study, **settings)
        job = _Split(study, setup, check_levels(tau, alpha, gamma, study))
        others = run_all(job, range(repeats), n_jobs, "Splits")
        warn_if_interrupted(len(others), repeats, "splits")
    runs = others or [own if result.certified else None]
    chosen = [choice for choice in runs if choice is not None]
    counts = sum((choice.treats for choice in chosen), np.zeros(len(study), np.intp))
    named = [choice.columns for choice in chosen if choice.columns is not None]
    names = list(study.kinds) if len(named) == len(chosen) else []
    reads = pd.Series({name: sum(name in read for read in named) for name in names}, dtype=int)
    reads = reads.sort_values(ascending=False, kind="stable")
    summary: dict[str, Any] = {
        "repeats": len(others),
        "certified": len(chosen),
        "treat": np.bincount(counts[own.treats], minlength=len(chosen) + 1).tolist(),
        "do_not_treat": np.bincount(counts[~own.treats], minlength=len(chosen) + 1).tolist(),
        "columns": {name: int(count) for name, count in reads.items() if count},
    }
    if study.arm is not None and others and (both := int(counts[own.treats].sum())):
        same = sum(int((own.treats & (choice.arms == own.arms)).sum()) for choice in chosen)
        summary["same_arm"] = same / both
    return Stability(
        certified=len(chosen) / len(runs),
        votes=counts / len(runs),
        columns=reads / len(runs),
        repeats=len(others),
        result=attrs.evolve(result, diagnostics=result.diagnostics | {"stability": summary}),
    )


@attrs.frozen(eq=False)
class _Choice:
    """All that is kept of a split's certified rule: too little to apply it to anyone new."""

    arms: Ints
    columns: frozenset[str] | None

    @property
    def treats(self) -> Bools:
        return self.arms > 0


def _columns(rule: Any) -> frozenset[str] | None:
    return frozenset(rule.columns) if hasattr(rule, "columns") else None


@attrs.frozen(eq=False)
class _Split:
    """The analysis under another seed, which follows from the split's number."""

    study: Study
    setup: Setup
    levels: tuple[float | None, float, float]

    def __call__(self, number: int) -> _Choice | None:
        seed = derive(self.setup.random_state, "stability", number)
        setup = attrs.evolve(self.setup, random_state=seed)
        analysis = Analysis(self.study, setup, self.levels[2:])
        (run,) = map(analysis.test, analysis.plan([self.levels]))
        if run.chosen is None:
            return None
        return _Choice(run.chosen.given[: len(self.study)].astype(np.int8), _columns(run.rule))
