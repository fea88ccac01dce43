"""Covariates on which to try policy classes and nuisances, and tests of row-by-row answers."""

from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from nonnocere.arrays import Floats
from nonnocere.testing.subject import Fault, trying

Variety = Literal["numeric", "mixed", "missing"]
VARIETIES: dict[Variety, str] = {
    "numeric": "numeric covariates",
    "mixed": "numeric, boolean, ordered and text covariates",
    "missing": "covariates with missing values",
}
Predict = Callable[[pd.DataFrame], NDArray[Any]]


def people(rng: np.random.Generator, size: int, variety: Variety) -> tuple[pd.DataFrame, Floats]:
    """Covariates, and a chance for each row that rises with age and with the marker."""
    age, marker = rng.integers(30, 90, size), rng.normal(0, 1, size)
    frame = pd.DataFrame(
        {"marker": marker, "age": age, "weight": rng.normal(75, 12, size).round(1)}
    )
    log_odds = (age - 60) / 15 + 0.7 * marker - 1.2
    if variety != "numeric":
        smoker, stage = rng.random(size) < 0.3, rng.integers(0, 3, size)
        site = rng.choice(["north", "south", "east", "west"], size)
        stages = pd.Categorical.from_codes(stage, pd.Index(["early", "middle", "late"]), True)
        frame = frame.assign(smoker=smoker, stage=stages, site=site)
        log_odds += 1.5 * smoker + 0.6 * (stage - 1) - 1.5 * (site == "south")
    if variety == "missing":
        frame = frame.astype({"age": np.float64, "smoker": "boolean"})
        frame = frame.mask(rng.random(frame.shape) < 0.1)
    return frame, special.expit(log_odds)


def strangers(rng: np.random.Generator, size: int, variety: Variety) -> pd.DataFrame:
    """New rows, some with a level and an age that no learning row had."""
    frame = people(rng, size, variety)[0]
    frame.loc[size - 1, "age"] = 104
    if variety != "numeric":
        frame.loc[size - 2, "site"] = "abroad"
    return frame


def require_rows_alone(predict: Predict, frame: pd.DataFrame, who: str, singles: int) -> None:
    """Require the same answer for a row whichever rows stand around it, and wherever it stands."""
    with trying(f"{who}: on {len(frame)} new rows"):
        whole = predict(frame.copy())
    for company, rows, relabel in _companies(frame, whole, singles):
        part = frame.take(rows)
        with trying(f"{who}: on rows {company}"):
            apart = predict(part.reset_index(drop=True) if relabel else part)
        if (place := first_difference(apart, whole[rows])) is not None:
            raise Fault(
                f"{who} gives {whole[rows[place]]} for the row {row_of(frame, rows[place])} among "
                f"{len(frame)} rows, but {apart[place]} {company}. Take every threshold, mean and "
                "scale from the learning rows, never from the frame that is given to predict."
            )


def require_column_names(predict: Predict, frame: pd.DataFrame, who: str) -> None:
    """Require the same answers when the columns come in another order."""
    with trying(f"{who}: with the columns reversed"):
        given, moved = predict(frame.copy()), predict(frame.iloc[:, ::-1].copy())
    if (row := first_difference(given, moved)) is not None:
        raise Fault(
            f"{who} gives {given[row]} for the row {row_of(frame, row)}, but {moved[row]} with the "
            "columns reversed. Read columns by name."
        )


def first_difference(these: NDArray[Any], those: NDArray[Any]) -> int | None:
    """The first row at which two sets of answers differ by more than rounding, if any."""
    same = np.isclose(these, those, rtol=1e-4, atol=1e-6)
    return None if same.all() else int(same.argmin())


def row_of(frame: pd.DataFrame, row: int) -> str:
    """One row, for a message."""
    return "(" + ", ".join(f"{name}={column.iloc[row]}" for name, column in frame.items()) + ")"


def _companies(
    frame: pd.DataFrame, answers: NDArray[Any], singles: int
) -> Iterator[tuple[str, NDArray[np.intp], bool]]:
    ranked = np.argsort(answers, kind="stable")
    for row in ranked[np.linspace(0, len(frame) - 1, singles).astype(np.intp)]:
        yield "alone", np.array([row]), True
    by_age, half = np.argsort(frame["age"].to_numpy(), kind="stable"), len(frame) // 2
    yield "among those with the lowest answers", ranked[:half], True
    yield "among those with the highest answers", ranked[half:], True
    yield "sorted by age", by_age, True
    yield "repeated, under their old index labels", np.tile(by_age[half:], 3), False
