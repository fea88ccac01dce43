"""A study in words: its roles, and what each arm holds."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools
from nonnocere.data import columns
from nonnocere.study.scale import Scale

if TYPE_CHECKING:
    from nonnocere.study.study import Study


def describe(study: "Study") -> str:
    """What `str(study)` gives."""
    lines = [f"{len(study):,} rows, {study.design} design"]
    titles = {"loss": "Bad outcome" if study.loss_range is None else "Outcome"}
    for role, label in study.labels.items():
        lines.append(f"{titles.get(role, role.replace('_', ' ').capitalize())}: {label}")
    groups = {"Treated": study.treatment}
    if study.arm is not None:
        groups = {f"Given {name}": study.arm == k for k, name in enumerate(study.arms) if k}
    for name, rows in (groups | {"Controls": ~study.treatment}).items():
        lines.append(f"{name}: {rows.sum():,} rows, {', '.join(_counts(study, rows))}")
    for name, values in (("Follow-up", study.follow_up), ("Weights", study.sample_weight)):
        if values is not None:
            lines.append(f"{name}: {values.min():g} to {values.max():g}")
    if study.cluster is not None:
        sizes = np.unique(study.cluster, return_counts=True)[1]
        lines.append(f"Clusters: {len(sizes):,}, of {sizes.min():,} to {sizes.max():,} rows")
    lines += ["Covariates:", *_listed(study.covariates)]
    if study.adjust_for is not None:
        lines += ["Adjusted for, and read by no rule:", *_listed(study.adjust_for)]
    return "\n".join([*lines, *study.notes])


def _counts(study: "Study", rows: Bools) -> list[str]:
    counts = []
    known = rows if study.unknown_loss is None else rows & ~study.unknown_loss
    if study.loss_range is None:
        counts.append(f"{study.loss[rows].sum():,} bad outcomes")
    elif known.any():
        scale = Scale.of(study.loss_range, study.higher_is_better)
        counts.append(f"mean {scale.in_units(study.loss[known].mean()):.4g}")
    marked = {
        "unknown": study.unknown_loss,
        "harms": study.harm,
        "with the harm unknown": study.unknown_harm,
        "competing events": study.competing,
    }
    counts += [f"{v[rows].sum():,} {words}" for words, v in marked.items() if v is not None]
    for name, values in study.side_effects.items():
        blank = np.isnan(values[rows]).sum()
        unknown = f" ({blank:,} unknown)" if blank else ""
        counts.append(f"{(values[rows] == 1).sum():,} with {name}{unknown}")
    return counts


def _listed(frame: pd.DataFrame) -> list[str]:
    width = max(len(str(name)) for name in frame.columns)
    return [
        f"  {name!s:<{width}}  {columns.kind_of(column):<9}  {column.isna().sum():,} missing"
        for name, column in frame.items()
    ]
