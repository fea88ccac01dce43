"""The hash of a study. Saved results hold it, so a change stops an audit knowing their study."""

import hashlib
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nonnocere.data.encoded import Encoded
from nonnocere.data.hashing import canonical

if TYPE_CHECKING:
    from nonnocere.study.study import Study


def digest_of(study: "Study", covariates: Encoded) -> str:
    """A SHA-256 of the study's values."""
    digest = hashlib.sha256()
    sample = None if study.population is None else Encoded.of(study.population)
    for rows in (covariates,) if sample is None else (covariates, sample):
        for name in sorted(study.kinds):
            digest.update(name.encode(errors="replace"))
            digest.update(canonical(rows[name], study.kinds[name]).data)
    known = (study.propensity, study.selection_weight, study.population_weight)
    for values in (study.treatment, study.loss, study.harm, *known):
        digest.update(b"-" if values is None else np.ascontiguousarray(values).data)
    for column in () if study.adjust_for is None else Encoded.of(study.adjust_for):
        digest.update(f"adjust_for {column.name}".encode(errors="replace"))
        digest.update(canonical(column, column.kind).data)
        digest.update(b"-" if sample is None else canonical(sample[column.name], column.kind).data)
    if study.cluster is not None:
        digest.update(b"cluster" + pd.factorize(study.cluster)[0].astype(np.int64).tobytes())
    if study.population_cluster is not None:
        codes = pd.factorize(study.population_cluster)[0].astype(np.int64)
        digest.update(b"population_cluster" + codes.tobytes())
    if study.unknown_loss is not None:
        digest.update(study.missing_loss.encode() + study.unknown_loss.tobytes())
    if study.follow_up is not None:
        digest.update(f"horizon {study.horizon}".encode() + study.follow_up.tobytes())
    if study.competing is not None:
        digest.update(b"competing" + study.competing.tobytes())
    if study.sample_weight is not None:
        digest.update(b"sample_weight" + study.sample_weight.tobytes())
    if study.arm is not None:
        digest.update(ascii(study.arms).encode() + study.arm.astype(np.int64).tobytes())
    if study.propensities is not None:
        digest.update(b"propensities" + study.propensities.tobytes())
    if study.loss_range is not None:
        digest.update(f"{study.loss_range} {study.higher_is_better}".encode())
    if study.unknown_harm is not None:
        digest.update(f"harm {study.missing_loss}".encode() + study.unknown_harm.tobytes())
    for name, values in sorted(study.side_effects.items()):
        blank = np.isnan(values)
        title = f"side effect {name!a} {study.missing_loss * bool(blank.any())}"
        digest.update(title.encode() + (values == 1).tobytes() + blank.tobytes())
    return digest.hexdigest()
