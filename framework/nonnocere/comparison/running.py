"""Run every label on the same draws of every case, and keep what is finished."""

import time
import warnings
from collections.abc import Iterable, Mapping

import attrs

from nonnocere.analyses import scoring
from nonnocere.analyses.workers import run_all, warn_if_interrupted
from nonnocere.arguments import check_count, check_jobs, check_seed, check_share
from nonnocere.comparison.case import Case, attainable, draw
from nonnocere.comparison.catalogue import gather
from nonnocere.comparison.labels import Label, Learner, learners
from nonnocere.comparison.summary import Comparison, Trial, summarise
from nonnocere.engine import Engine
from nonnocere.errors import InputError, NonnocereWarning
from nonnocere.registry import registry_of
from nonnocere.results.result import Result
from nonnocere.results.units import Scales
from nonnocere.rules import NOBODY
from nonnocere.tables.writing import PathLike, check_csv, write_csv

_BATCH = 10
"""Repeats in one task. More send the cases to the workers less often; fewer lose less to Ctrl-C."""


def compare(
    labels: Mapping[str, Label],
    cases: str | Case | Iterable[str | Case] | None = None,
    *,
    repeats: int = 200,
    alpha: float = 0.1,
    n_jobs: int | None = 2,
    random_state: int = 0,
    output: PathLike | None = None,
    engine: Engine | None = None,
) -> Comparison:
    """Measure the benefit, the wrong certificates and the time of several components.

    Every label gets the same studies and seeds. Ctrl-C ends the run with a warning, and returns
    the repeats that were finished.

    Args:
        labels: For each label, its settings of `certify`, as in `{"mine": {"bound": MyBound()}}`.
            A label may instead be a function of `(study, case, seed)` that returns a rule.
            Differences are measured from the first label.
        cases: Each a `Case`, the name of a built-in one, or a group of them: "standard" (the
            default), "paper", "hard", "traps" or "questions".
        repeats: How many studies to draw for each case.
        alpha: The chance, at most, that a certificate is wrong.
        n_jobs: The number of processes, as in joblib.
        random_state: The seed of the first repeat. The next has the next number, and so on.
        output: A CSV file for the table. It is rewritten after each case, and if the run fails.
        engine: Where names are looked up. Default: the engine of the module's functions.

    Example:
        >>> labels = {name: {"bound": name} for name in ("betting", "hoeffding")}
        >>> compare(labels, "jump", repeats=20).table.shape[0]
        2
    """
    repeats, alpha = check_count("repeats", repeats), check_share("alpha", alpha)
    first, n_jobs = check_seed(random_state), check_jobs(n_jobs)
    if output is not None:
        check_csv(output)
    chosen = gather(cases)
    job = _Job(chosen, [learners(labels, case, alpha, registry_of(engine)) for case in chosen])
    best = [attainable(case) for case in chosen]
    seeds = range(first, first + repeats)
    tasks = [
        (c, seeds[i : i + _BATCH]) for c in range(len(chosen)) for i in range(repeats)[::_BATCH]
    ]
    trials: list[Trial] = []

    def keep() -> Comparison:
        found = summarise(trials, dict(zip(chosen, best, strict=True)), alpha, repeats)
        if output is not None:
            write_csv(found.table, output)
        return found

    def add(batch: list[Trial]) -> None:
        trials.extend(batch)
        if output is not None and batch[-1].seed == seeds[-1]:
            keep()

    try:
        run_all(job, tasks, n_jobs, "Comparing", add)
    except Exception:
        if trials:
            keep()
        raise
    warn_if_interrupted(len(trials) // len(labels), repeats * len(chosen), "studies")
    return keep()


@attrs.frozen(eq=False)
class _Job:
    cases: list[Case]
    learners: list[dict[str, Learner]]

    def __call__(self, task: tuple[int, range]) -> list[Trial]:
        index, seeds = task
        with warnings.catch_warnings(action="ignore", category=NonnocereWarning):
            return [trial for seed in seeds for trial in self._repeat(index, seed)]

    def _repeat(self, index: int, seed: int) -> Iterable[Trial]:
        case = self.cases[index]
        study, scorer = draw(case, seed)
        score, scales = scoring.remembering(scorer), Scales.of(case.study)
        for label, learn in self.learners[index].items():
            start, refusal = time.thread_time(), None
            try:
                learned = learn(study, case, seed)
            except InputError as error:
                learned, refusal = NOBODY, str(error)
            except Exception as error:
                error.add_note(f"This was the label {label!r} on {case.name!r}, with seed {seed}.")
                raise
            seconds = time.thread_time() - start
            found = score(learned.policy if isinstance(learned, Result) else learned)
            found, benefit = found.in_units(score(NOBODY), scales)
            yield Trial(
                case=str(case.name),
                label=label,
                seed=seed,
                risk_reduction=benefit,
                treatment_risk=found.treatment_risk,
                share_treated=found.share_treated,
                seconds=seconds,
                refusal=refusal,
            )
