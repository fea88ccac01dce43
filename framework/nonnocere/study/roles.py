"""Check the columns that have a role beside the arm and the loss."""

import math
import numbers
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from nonnocere import limits
from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data import columns
from nonnocere.data.frames import Frame, as_pandas
from nonnocere.data.hashing import canonical
from nonnocere.data.provenance import Provenance
from nonnocere.errors import InputError, NonnocereWarning, listing
from nonnocere.tables.codebook import Codebook, entry_for
from nonnocere.tables.conforming import conform_cells
from nonnocere.tables.options import Options

_FALSE_ALARM = 1e-6
_FILL_OR_DROP = "fill these in or remove them, as --drop-incomplete does"


def names_of(given: Sequence[str] | None) -> list[str]:
    """Take no column, one, or several as a list of names."""
    return [given] if isinstance(given, str) else [str(n) for n in (() if given is None else given)]


def clusters(frame: pd.DataFrame, name: str, outcomes: list[str]) -> Ints:
    """Number the clusters from 0."""
    if name in outcomes:
        raise InputError(f"The cluster {name!r} is the treatment or an outcome. Name another.")
    column = columns.find(frame, name)
    codes, found = pd.factorize(column)
    columns.refuse(column, codes < 0, f"Every row needs its cluster: {_FILL_OR_DROP}")
    if len(found) < 2:
        raise InputError(
            f"The cluster column {name!r} holds one value, so no two rows are independent. Name "
            "a column with many values, such as the clinic or the patient."
        )
    return codes.astype(np.intp)


def population_clusters(sample: Frame, name: str | None) -> Ints | None:
    """The clusters of the population sample, if it has the study's cluster column."""
    if sample is None or name is None or str(name) not in map(str, as_pandas(sample).columns):
        return None
    try:
        return clusters(as_pandas(sample), name, [])
    except InputError as error:
        raise InputError(f"In the population sample: {error}") from None


def covariates(
    frame: pd.DataFrame, chosen: Sequence[str] | None, outcomes: list[str], known: list[str]
) -> pd.DataFrame:
    """A copy of the chosen columns, or of all that are neither `outcomes` nor `known`."""
    if chosen is None:
        names = [str(name) for name in frame.columns if str(name) not in outcomes + known]
    else:
        names = names_of(chosen)
    if clash := [name for name in names if name in outcomes]:
        raise InputError(
            f"{listing(clash)} is the treatment or an outcome. Leave it out of the covariates."
        )
    if not names:
        raise InputError("The study has no covariates. Give at least one column for a rule to use.")
    if len(names) > limits.COLUMNS:
        raise InputError(f"{len(names):,} covariates is too many. Choose up to {limits.COLUMNS:,}.")
    found = {name: columns.find(frame, name) for name in names}
    for column in found.values():
        check_covariate(column)
    # pandas copies its own arrays twice on the way into a frame, and numpy's once.
    arrays = {name: c.values if c.dtype.kind in "fiu" else c.array for name, c in found.items()}
    return pd.DataFrame(arrays, copy=True)


def check_covariate(column: pd.Series, most_levels: float = limits.LEVELS) -> None:
    """Refuse a column that no rule can read."""
    kind = columns.kind_of(column)
    if kind == "numeric":
        columns.numbers(column)
    elif len(column) > most_levels and (count := column.nunique()) > most_levels:
        raise InputError(
            f"Covariate {column.name!r} has {count:,} levels and the limit is {most_levels:,}. "
            "Group its levels, or leave it out if it is an identifier or free text."
        )


def propensity(frame: pd.DataFrame, given: object, treated: Bools) -> float | Floats | None:
    """The known probability of treatment, which must allow the arm that each row is in."""
    if given is None:
        return None
    if isinstance(given, str):
        return propensities(columns.find(frame, given), treated, out_of(frame, given))
    return one_propensity(given, treated)


def out_of(frame: pd.DataFrame, name: str) -> int:
    """What stands for certainty in a column of chances: 100 if its file wrote percentages."""
    return 100 if Provenance.of(frame).columns.get(name, {}).get("unit") == "%" else 1


def chances(column: pd.Series, certain: int = 1) -> Floats:
    """A probability for each row."""
    values: Floats = columns.numbers(column).astype(np.float64) / certain
    columns.refuse(column, ~((values >= 0) & (values <= 1)), "A propensity lies in [0, 1]")
    return values


def propensities(column: pd.Series, treated: Bools, certain: int = 1) -> Floats:
    """A known propensity for each row."""
    values = chances(column, certain)
    mend = "That rules out the arm that the row is in. Give the probability of the treated arm"
    columns.refuse(column, values == ~treated, mend)
    return values


def one_propensity(given: object, treated: Bools) -> float:
    """A known propensity that all rows share."""
    if not isinstance(given, numbers.Real) or not 0 <= float(given) <= 1:
        raise InputError(
            f"The propensity is {given!r:.60}. Give a number in [0, 1] or the name of a column."
        )
    if ruled_out := np.count_nonzero(float(given) == ~treated):
        raise InputError(
            f"The propensity is {given:g}, yet {ruled_out:,} of {len(treated):,} rows are "
            f"{'controls' if given else 'treated'}. Give the probability of being treated, such "
            "as 0.5 for two equal arms."
        )
    return float(given)


def warn_of_allocation(
    chance: float | Floats, treated: Bools, cluster: Ints | None, arm: str | None = None
) -> None:
    """Warn if an arm's share is beyond Hoeffding's bound for its stated propensity.

    `arm` is its label, where there are several treatments.
    """
    sizes = np.ones(len(treated)) if cluster is None else np.bincount(cluster)
    spread = float(np.square(sizes / len(treated)).sum())
    stated, seen = float(np.mean(chance)), float(treated.mean())
    if abs(seen - stated) > math.sqrt(spread * math.log(2 / _FALSE_ALARM) / 2):
        warnings.warn(
            f"The propensity averages {stated:.3g}, but {seen:.1%} of the rows are treated. Give "
            "the probability of the treated arm among the two arms that are compared."
            if arm is None
            else f"The propensity of the arm {arm!r} averages {stated:.3g}, but {seen:.1%} of the "
            "rows are in it. Check the probability of each arm.",
            NonnocereWarning,
            stacklevel=3,
        )


def sample_weights(frame: pd.DataFrame, name: str | None, outcomes: list[str]) -> Floats | None:
    """Survey weights, on any scale."""
    if name is None:
        return None
    if name in outcomes:
        raise InputError(f"The weight {name!r} is the treatment or an outcome. Name another.")
    column = columns.find(frame, name)
    values = columns.numbers(column).astype(np.float64)
    mend = "A sample weight is a number above 0: correct these rows or remove them"
    columns.refuse(column, ~(values > 0), mend)
    return values


def ratio(frame: Frame, name: str | None, context: str = "") -> Floats | None:
    """The known density ratio of patients to subjects."""
    if frame is None or name is None:
        return None
    try:
        column = columns.find(frame, name)
        values = columns.numbers(column).astype(np.float64)
        columns.refuse(column, ~(values >= 0), "A selection weight is a number of at least 0")
    except InputError as error:
        raise InputError(f"{context}{error}") from None
    return values


def population(sample: Frame, modelled: pd.DataFrame, written: Codebook) -> pd.DataFrame:
    """A copy of the sample's columns that the models read, each read as the study's was."""
    codebook = {
        str(name): entry_for(column, written.get(str(name), {}))
        for name, column in modelled.items()
    }
    context = "In the population sample: "
    try:
        sample = as_pandas(sample)
        read = conform_cells(sample, codebook, Options(), context=context)
        found = {name: _as_given(columns.find(sample, name), read[name]) for name in codebook}
    except InputError as error:
        raise InputError(f"{context}{error}") from None
    if len(sample) < 2:
        raise InputError(f"The population sample has {len(sample)} rows. Give at least 2.")
    # pandas copies its own arrays twice on the way into a frame, and numpy's once.
    arrays = {name: c.values if c.dtype.kind in "fiu" else c.array for name, c in found.items()}
    return pd.DataFrame(arrays, copy=True)


def _as_given(given: pd.Series, read: pd.Series) -> pd.Series:
    """The column in its own type, if it holds levels and reading changed none of them."""
    kind = columns.kind_of(read)
    values = canonical(read, kind)
    if kind in ("ordered", "unordered") and np.array_equal(canonical(given, kind), values):
        return given
    return read
