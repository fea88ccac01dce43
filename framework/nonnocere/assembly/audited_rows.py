"""A new study for an audit: read by a result's roles, and perhaps with treated rows alone."""

import contextlib
from collections.abc import Mapping
from typing import Any

import pandas as pd

from nonnocere.data import coding, columns
from nonnocere.data.frames import Frame, as_pandas
from nonnocere.data.provenance import Provenance
from nonnocere.errors import InputError
from nonnocere.guarantee.claims import CONTROL
from nonnocere.guarantee.setup import Setup
from nonnocere.results.result import Result
from nonnocere.results.saved_roles import for_audit
from nonnocere.study.study import Study

ALL_TREATED = (
    "Every row was treated, so the claim is about patients like these. Those who were chosen for "
    "treatment may be healthier than others whom the rule would treat."
)


def study_from(frame: Frame, result: Result) -> Study:
    """The rows as a study, with the roles that the result's own study had."""
    frame = as_pandas(frame)
    roles = for_audit(result.certificate, {}, list(map(str, frame.columns)))
    return Study.from_frame(frame, **roles | if_all_treated(frame, roles))


def if_all_treated(frame: pd.DataFrame, roles: Mapping[str, Any]) -> dict[str, Any]:
    """The further arguments that describe these rows if they hold no control; or else none."""
    with contextlib.suppress(InputError):
        column, provenance = columns.find(frame, roles["treatment"]), Provenance.of(frame)
        named = [provenance.meaning(column, each) for each in coding.several(roles.get("treated"))]
        labels = coding.or_one(column, named, "treatment", "treated")
        if (named or "control" not in roles) and coding.pooled(column, labels, "treated")[0].all():
            return {"control": None} | ({} if "propensity" in roles else {"propensity": 1.0})
    return {}


def check_without_controls(study: Study, setup: Setup) -> None:
    """Refuse what treated rows alone cannot show."""
    if setup.scheme.covers(1.0).assignment is not None:
        raise InputError(
            f"The weights {setup.names['weights']!r} compare treated rows with controls, and every "
            "row here was treated. Leave weights (--weights) out."
        )
    for claim in setup.question.claims(None)[1:]:
        if CONTROL in claim.arms or not (claim.arms or study.population is not None):
            raise InputError(
                f"{claim.argument} cannot be tested on treated rows alone, as it is about "
                "untreated patients too. Leave it out, or add their rows."
            )
