"""Tennessee's Student/Teacher Achievement Ratio experiment, prepared as in the paper.

Data: Achilles et al. (2008), Harvard Dataverse, doi:10.7910/DVN/SIWH9F.
"""

from pathlib import Path
from typing import Literal

import attrs
import pandas as pd

import nonnocere as nc
from nonnocere_plugins.sources._published import locate

_ORIGIN = "STAR_Students from the Harvard Dataverse, doi:10.7910/DVN/SIWH9F"
_FILES = ("star_students.csv", "STAR_Students.sav", "STAR_Students.tab")
_SCORES = ("g1treadss", "g1tmathss", "g1tlistss")
_PAPER = (
    *("gender", "race", "g1promote", "g1specin", "g1surban", "g1freelunch", "birthmonth"),
    *("g1present", "g1absent", "g1tcareer", "g1tyears"),
)
_AFTER_TREATMENT = ("g1promote", "g1specin", "g1present", "g1absent")
_CLUSTERS = {"classroom": "g1tchid", "school": "g1schid"}
_INDEPENDENCE = {
    None: "Students share classrooms, so the rows are not strictly independent; "
    "cluster=classroom or cluster=school allows for that.",
    "classroom": "Classrooms are taken as independent, although several share a school.",
    "school": "Schools are taken as independent; the students within one need not be.",
}
_ORDERED = ("birthmonth", "g1tcareer")
# Each column's labels, in the order of their codes 1, 2, ... They are spelt as published, April
# included, so that a saved rule applies to the published file.
_LABELS = {
    "g1classtype": ("SMALL CLASS", "REGULAR CLASS", "REGULAR + AIDE CLASS"),
    "gender": ("MALE", "FEMALE"),
    "race": ("WHITE", "BLACK", "ASIAN", "HISPANIC", "NATIVE AMERICAN", "OTHER"),
    "g1promote": ("YES, PROMOTION RECOMMENDED", "NO, PROMOTION NOT RECOMMENDED"),
    "g1specin": ("YES", "NO"),
    "g1surban": ("INNER CITY", "SUBURBAN", "RURAL", "URBAN"),
    "g1freelunch": ("FREE LUNCH", "NON-FREE LUNCH"),
    "birthmonth": (
        *("JANUARY", "FEBRUARY", "MARCH", "ARPIL", "MAY", "JUNE", "JULY", "AUGUST"),
        *("SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
    ),
    "g1tcareer": (
        *("CHOSE NOT TO BE ON CAREER LADDER", "APPRENTICE", "PROBATION"),
        *("LADDER LEVEL 1", "LADDER LEVEL 2", "LADDER LEVEL 3", "PENDING"),
    ),
}


@attrs.frozen
class Star:
    """The Tennessee STAR trial: small first-grade classes against regular ones.

    The loss is a sum of reading, mathematics and listening scores at or below the median.
    The "baseline" covariates are `gender`, `race`, `g1surban`, `g1freelunch`, `birthmonth`,
    `g1tcareer` and `g1tyears`. `birthmonth` and `g1tcareer` are ordered.

    Attributes:
        path: STAR_Students, with labels or codes. Default: the copy in the folder NONNOCERE_DATA.
        covariates: The paper's 11, or the 7 of them that are known before the school year.
        cluster: Allow for the likeness of students in one first-grade classroom, or one school.
    """

    path: Path | None = None
    covariates: Literal["paper", "baseline"] = "paper"
    cluster: Literal["classroom", "school"] | None = None

    def load(self) -> nc.Study:
        """Keep the students in small or regular classes who have all three scores."""
        names = [n for n in _PAPER if self.covariates == "paper" or n not in _AFTER_TREATMENT]
        cluster = None if self.cluster is None else _CLUSTERS[self.cluster]
        columns = ["g1classtype", *_SCORES, *names, *([cluster] if cluster else [])]
        frame = nc.read_table(
            locate(self.path, _FILES, _ORIGIN),
            columns=columns,
            kinds={name: "unordered" if name in _LABELS else "numeric" for name in columns},
        )
        frame = frame.assign(**{name: _decode(frame[name]) for name in columns if name in _LABELS})
        total = frame[list(_SCORES)].sum(axis=1, skipna=False)
        kept = frame["g1classtype"].isin(_LABELS["g1classtype"][:2]) & total.notna()
        median = total[kept].median() if kept.any() else 0
        notes = [
            f"Kept the {kept.sum():,} of {len(frame):,} students who were in a small or regular "
            "first-grade class and have all three test scores.",
            f"A low score is a sum of the three at or below its median, {median:g}.",
            _INDEPENDENCE[self.cluster],
        ]
        if self.covariates == "paper":
            notes.append(
                f"{', '.join(_AFTER_TREATMENT)} are measured after treatment starts, so a rule "
                "that uses them could not be applied; covariates=baseline leaves them out."
            )
        return nc.Study.from_frame(
            frame.assign(low_score=total <= median).drop(columns=list(_SCORES))[kept],
            treatment="g1classtype",
            treated="SMALL CLASS",
            loss="low_score",
            covariates=names,
            design="trial",
            cluster=cluster,
            notes=notes,
        )


def _decode(column: pd.Series) -> pd.Series:
    """Give a column its labels, whether the file holds them or their codes."""
    labels = _LABELS[str(column.name)]
    meanings = {"APRIL": "ARPIL"} if "ARPIL" in labels else {}
    for code, label in enumerate(labels, 1):
        meanings |= {label: label, str(code): label, f"{code}.0": label}
    decoded = column.astype(object).map(lambda cell: meanings.get(str(cell).upper()))
    unknown = (decoded.isna() & column.notna()).to_numpy()
    nc.columns.refuse(column, unknown, f"STAR has codes 1 to {len(labels)} or their labels there")
    return decoded.astype(pd.CategoricalDtype(list(labels), ordered=column.name in _ORDERED))
