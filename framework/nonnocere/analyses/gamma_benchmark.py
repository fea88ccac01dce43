"""Benchmarks for Γ, from the appendix of Ek and Zachariah.

Γ must cover a nominal model's own error, which a reliability diagram shows, and the pull of
what was never measured, which is likened to the pull of a measured covariate:

    odds(x) / odds(x without that covariate).
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from nonnocere.analyses import display
from nonnocere.analyses.workers import run_all, warn_if_interrupted
from nonnocere.arguments import check_count, check_seed, check_study
from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.checks.dependence import worth_of_rows
from nonnocere.contracts.abilities import probabilities
from nonnocere.contracts.components import Known, Model, Nuisance
from nonnocere.engine import Engine
from nonnocere.errors import InputError, suggestion
from nonnocere.estimators.classifier import Refitter
from nonnocere.registry import registry_of
from nonnocere.seeds import derive
from nonnocere.study.outcomes import arms_in
from nonnocere.study.stacking import stack, stack_clusters
from nonnocere.study.study import Study, predictors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUANTILES = np.arange(201) / 200
_NOTE = (
    "If nothing unmeasured moves the odds more than a covariate here does, that covariate's "
    "factor is a credible Γ: gamma_max covers every row, as the guarantee asks, and gamma_95 "
    "covers 95% of them. The data cannot show that this is so. Γ should also cover a bin whose "
    "95% interval misses its nominal odds. No outcome was read."
)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class GammaBenchmark:
    """Evidence on Γ, for the "assignment" model and, with a population sample, "selection".

    With several treatments, "assignment" is to any of them, and each has its own model too.
    """

    table: pd.DataFrame
    """For each model and omitted covariate, the factor within which the odds move for half, 95%
    and all of the rows. The strongest come first."""
    reliability: pd.DataFrame
    """For each model and bin, the nominal odds and the observed ones, with a 95% interval."""
    ratios: pd.DataFrame
    """Quantiles of each odds ratio, in steps of half a percent."""
    note: str
    """How to read the figures. It is printed with them."""
    complete: bool = True
    """False if the run was interrupted, and so left some covariates out of the table."""

    @property
    def combined(self) -> pd.DataFrame:
        """`table` above `reliability`, for one file. The column `benchmark` tells them apart."""
        bins = self.reliability.astype({"bin": "Int64", "rows": "Int64"})
        both = pd.concat({"omitted": self.table, "reliability": bins}, names=["benchmark"])
        return both.reset_index("benchmark").reset_index(drop=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the assignment odds ratios of the strongest covariates."""
        from nonnocere.plots.gamma_benchmark import omitted

        return omitted(self, ax=ax)

    def __str__(self) -> str:
        return display.page(
            f"Nominal odds against observed odds\n{display.table(self.reliability)}",
            f"How far the odds move when a covariate is left out\n{display.table(self.table)}",
            display.paragraph(self.note),
        )

    def __repr__(self) -> str:
        return f"<GammaBenchmark: {' and '.join(self.table['model'].unique())}>"


@attrs.frozen(eq=False)
class _Task:
    """A label to model. Odds are divided by `prior_odds`, which makes selection odds a ratio."""

    frame: pd.DataFrame
    labels: Bools
    given: Floats | None
    prior_odds: float = 1.0
    cluster: Ints | None = None


def benchmark_gamma(
    study: Study,
    *,
    groups: Mapping[str, Sequence[str]] | None = None,
    nuisance: Any = None,
    bins: int = 5,
    folds: int = 5,
    random_state: int = 0,
    n_jobs: int | None = None,
    engine: Engine | None = None,
) -> GammaBenchmark:
    """Measure how far the nominal odds miss, and how far each covariate moves them.

    The model is fitted again for each covariate. Ctrl-C ends the fits with a warning, and returns
    those that were finished.

    Args:
        study: The data. Its outcomes are not read.
        groups: Named sets of covariates to leave out together, besides each one alone.
        nuisance: The model to fit. Default: "logistic", though the reliability diagram then
            judges the study's own propensity and selection weight where it has them.
        bins: How many bins of equal size the reliability diagram has.
        folds: The diagram's odds come from models fitted on the other folds. With 1 they are
            fitted on the same rows, as in the paper, which flatters a flexible model.
        random_state: The seed.
        n_jobs: The number of processes for the fits, as in joblib.
        engine: Where names are looked up. Default: the engine of the module's functions.
    """
    check_study(study)
    bins, folds = check_count("bins", bins), min(check_count("folds", folds), len(study))
    name, built = registry_of(engine).resolve(
        "nuisance", "logistic" if nuisance is None else nuisance
    )
    omissions = _omissions(study, {} if groups is None else groups)
    tasks = _tasks(study, use_given=nuisance is None)
    fitter = _Fitter(tasks, omissions, built, folds, check_seed(random_state))
    wholes = dict(zip(tasks, run_all(fitter.whole, list(tasks), 1, "Full models"), strict=False))
    if len(wholes) < len(tasks):
        raise KeyboardInterrupt
    fitter = attrs.evolve(fitter, refitters={model: wholes[model].refitter for model in tasks})
    items = [(model, left_out) for left_out in omissions for model in tasks]
    reduced = run_all(fitter.without, items, n_jobs, "Fits")
    warn_if_interrupted(len(reduced), len(items), "fits")
    remarks, lines, curves = _remarks(study, tasks, name), [], []
    if len(reduced) < len(items):
        remarks.insert(0, "The run was not finished, so the strongest covariate may be missing.")
    for (model, left_out), chances in zip(items, reduced, strict=False):
        ratios = _odds_ratio(wholes[model].chances, chances)
        factors = _quantiles(np.exp(np.abs(ratios)), np.array([0.5, 0.95, 1.0]))
        lines.append((model, left_out, *factors))
        curve = {"quantile": _QUANTILES, "ratio": np.exp(_quantiles(ratios, _QUANTILES))}
        curves.append(pd.DataFrame({"model": model, "omitted": left_out, **curve}))
    diagrams = [
        _reliability(task, wholes[model].nominal, bins).assign(model=model)
        for model, task in tasks.items()
    ]
    table = pd.DataFrame(lines, columns=["model", "omitted", "gamma_50", "gamma_95", "gamma_max"])
    reliability = pd.concat(diagrams, ignore_index=True)
    return GammaBenchmark(
        table=table.sort_values(["model", "gamma_95"], ascending=[True, False], ignore_index=True),
        reliability=reliability[["model", *reliability.columns[:-1]]],
        ratios=pd.concat(curves).sort_values("model", kind="stable", ignore_index=True),
        note=" ".join([*remarks, _NOTE]),
        complete=len(reduced) == len(items),
    )


def _omissions(study: Study, groups: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    if not isinstance(groups, Mapping):
        raise InputError('groups must name each set, as in {"teacher": ["career", "years"]}.')
    known = list(map(str, predictors(study).columns))
    omissions = {name: [name] for name in known}
    for title, members in groups.items():
        names = [members] if isinstance(members, str) else list(members)
        if title in omissions or not names:
            raise InputError(f"The group {title!r} needs covariates, and a name that none has.")
        for name in names:
            if name not in known:
                raise InputError(
                    f"The group {title!r} has {name!r}, which is no covariate. "
                    f"{suggestion(name, known)}"
                )
        omissions[str(title)] = names
    return omissions


def _tasks(study: Study, use_given: bool) -> dict[str, _Task]:
    given = None
    if use_given and study.propensity is not None:
        given = np.broadcast_to(study.propensity, len(study))
    tasks = {"assignment": _Task(predictors(study), study.treatment, given, cluster=study.cluster)}
    for arm, label in enumerate(study.arms[1:] if study.arm is not None else (), 1):
        given = None
        if use_given and study.propensities is not None:
            given = np.broadcast_to(study.propensities[arm], len(study))
        own = attrs.evolve(
            tasks["assignment"], labels=np.equal(arms_in(study)[0], arm), given=given
        )
        tasks[f"assignment to {label}"] = own
    if study.population is not None:
        stacked = stack(predictors(study), study.population)
        given, prior_odds = None, len(study.population) / len(study)
        if use_given and study.selection_weight is not None and study.population_weight is not None:
            odds = prior_odds * np.concatenate([study.selection_weight, study.population_weight])
            given = 1 - 1 / (1 + odds)
        labels = np.arange(len(stacked)) >= len(study)
        cluster = stack_clusters(study.cluster, study.population_cluster, len(study.population))
        tasks["selection"] = _Task(stacked, labels, given, prior_odds, cluster)
    return tasks


@attrs.frozen(eq=False)
class _Whole:
    """A model of every covariate: each row's probability, and the one that the diagram judges."""

    chances: Floats
    nominal: Floats
    refitter: Refitter | None


@attrs.frozen(eq=False)
class _Fitter:
    tasks: dict[str, _Task]
    omissions: dict[str, list[str]]
    nuisance: Nuisance
    folds: int
    random_state: int
    refitters: Mapping[str, Refitter | None] = attrs.field(factory=dict)

    def whole(self, name: str) -> _Whole:
        task = self.tasks[name]
        model = self._fit(task.frame, task.labels)
        chances = _chances(model, task.frame)
        nominal = task.given
        if nominal is None:
            nominal = chances if self.folds == 1 else self._out_of_fold(task)
        return _Whole(chances, nominal, Refitter.of(model, task.frame, task.labels))

    def without(self, item: tuple[str, str]) -> Floats:
        """Each row's probability under a model, with a covariate or a group left out."""
        task, refitter = self.tasks[item[0]], self.refitters[item[0]]
        names = self.omissions[item[1]]
        if len(set(names)) == task.frame.shape[1]:
            return np.full(len(task.labels), task.labels.mean())
        if refitter is not None:
            return refitter.without(names)
        frame = task.frame.drop(columns=names)
        return _chances(self._fit(frame, task.labels), frame)

    def _out_of_fold(self, task: _Task) -> Floats:
        # Each fold has the same share of each label, or the others' share would predict against it.
        rows = len(task.labels)
        shuffled = np.random.default_rng(derive(self.random_state, "folds")).permutation(rows)
        order = shuffled[np.argsort(task.labels[shuffled], kind="stable")]
        fold_of, apart = np.argsort(order) % self.folds, np.empty(rows)
        if task.cluster is not None:  # a cluster stays in one fold
            fold_of = pd.factorize(task.cluster[order])[0][np.argsort(order)] % self.folds
        for fold in np.unique(fold_of):
            held = fold_of == fold
            model = self._fit(task.frame[~held], task.labels[~held])
            apart[held] = _chances(model, task.frame[held])
        return apart

    def _fit(self, frame: pd.DataFrame, labels: Bools) -> Model:
        seed = derive(self.random_state, "benchmark")
        model = self.nuisance.fit(frame.reset_index(drop=True), labels.copy(), seed)
        if isinstance(model, Known):
            raise InputError(
                "Known values cannot be refitted without a covariate. Leave the nuisance unset, "
                "or choose one that fits a model, such as 'logistic'."
            )
        return model


def _chances(model: Model, frame: pd.DataFrame) -> Floats:
    chances = probabilities(model, frame.reset_index(drop=True))
    return np.array(np.broadcast_to(chances, len(frame)))


def _odds_ratio(full: Floats, reduced: Floats) -> Floats:
    """On the log scale. Two models that are both certain agree."""
    with np.errstate(invalid="ignore"):
        return np.where(full == reduced, 0.0, special.logit(full) - special.logit(reduced))


def _quantiles(values: Floats, shares: Floats) -> Floats:
    """Without interpolation, which infinite values would spoil."""
    return np.quantile(values, shares, method="inverted_cdf")


def _reliability(task: _Task, nominal: Floats, bins: int) -> pd.DataFrame:
    bins = min(bins, len(nominal))
    edges = np.unique(_quantiles(nominal, np.arange(1, bins) / bins))
    places = np.unique(np.searchsorted(edges, nominal), return_inverse=True)[1]
    worth, counts = worth_of_rows(task.labels - nominal, task.cluster), np.bincount(places)
    rows, hits = np.bincount(places, worth), np.bincount(places, worth * task.labels)
    shares = {
        "nominal_odds": np.bincount(places, worth * nominal) / rows,
        "observed_odds": hits / rows,
        # Clopper-Pearson
        "observed_low": np.where(hits > 0, special.betaincinv(hits, rows - hits + 1, 0.025), 0),
        "observed_high": np.where(hits < rows, special.betaincinv(hits + 1, rows - hits, 0.975), 1),
    }
    odds = {name: np.exp(special.logit(share)) / task.prior_odds for name, share in shares.items()}
    factor = np.exp(np.abs(_odds_ratio(shares["observed_odds"], shares["nominal_odds"])))
    return pd.DataFrame({"bin": np.arange(len(rows)) + 1, "rows": counts, **odds, "factor": factor})


def _remarks(study: Study, tasks: dict[str, _Task], nuisance: str) -> list[str]:
    lines = [f"The odds were fitted with the nuisance {nuisance!r}."]
    lines += [
        f"The {model} bins judge the odds that came with the study."
        for model, task in tasks.items()
        if task.given is not None
    ]
    if study.arm is not None:
        lines.append("Each arm is set against all the others, and one Γ has to cover them all.")
    if study.design != "observational" and study.population is None:
        lines.append("Selection cannot be benchmarked without a population sample.")
    if study.design == "trial":
        lines.append("In a trial Γ is about selection: the assignment figures only check balance.")
    return lines
