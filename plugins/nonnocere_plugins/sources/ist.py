"""The International Stroke Trial, prepared to give the paper's counts.

Data: Sandercock, Niewada and Członkowska (2011), University of Edinburgh, doi:10.7488/ds/104.
"""

from pathlib import Path

import attrs

import nonnocere as nc
from nonnocere_plugins.sources._published import locate

_ORIGIN = "the IST database, version 2, from the University of Edinburgh, doi:10.7488/ds/104"
_FILES = ("ist.csv", "IST_corrected.csv")
_DEFICITS = tuple(f"RDEF{number}" for number in range(1, 9))
_COVARIATES = (
    *("RDELAY", "RCONSC", "SEX", "AGE", "RSLEEP", "RATRIAL", "RCT", "RVISINF", "RHEP24", "RASP3"),
    *("RSBP", *_DEFICITS, "STYPE", "RXHEP", "HOURLOCAL", "DAYLOCAL"),
)
_KINDS: dict[str, nc.columns.Kind] = {
    **dict.fromkeys(("RDELAY", "AGE", "RSBP", "HOURLOCAL", "DAYLOCAL"), "numeric"),
    **dict.fromkeys(("RSLEEP", "RATRIAL", "RCT", "RVISINF", "RHEP24", "RASP3"), "boolean"),
    **dict.fromkeys(("RCONSC", "SEX", *_DEFICITS, "STYPE", "RXHEP", "RXASP", "FDEAD"), "unordered"),
}
_UNKNOWN_HOUR = "HOURLOCAL=99"


@attrs.frozen
class Ist:
    """The International Stroke Trial: aspirin against none, and death within six months.

    Treated is `RXASP` = Y, and the loss is `FDEAD` = Y. The covariates are `RDELAY`, `RCONSC`,
    `SEX`, `AGE`, `RSLEEP`, `RATRIAL`, `RCT`, `RVISINF`, `RHEP24`, `RASP3`, `RSBP`, `RDEF1` to
    `RDEF8`, `STYPE`, `RXHEP`, `HOURLOCAL` and `DAYLOCAL`; the last two are a guess at the paper's.
    `RXHEP` is the trial's other randomized treatment, heparin. U in `RCONSC` (unconscious) and C in
    the `RDEF` columns are levels. An `HOURLOCAL` of 99 is missing.

    Attributes:
        path: The IST database, version 2. Default: the copy in the folder NONNOCERE_DATA.
    """

    path: Path | None = None

    def load(self) -> nc.Study:
        """Keep the patients of the main phase whose survival at six months is known."""
        frame = nc.read_table(
            locate(self.path, _FILES, _ORIGIN),
            encoding="latin-1",  # Any byte is valid in it, and the columns used are all ASCII.
            columns=[*_COVARIATES, "RXASP", "FDEAD"],
            missing=_UNKNOWN_HOUR,
            kinds=_KINDS,
            levels={"RXASP": ("N", "Y"), "FDEAD": ("N", "Y")},
        )
        pilot = frame["RATRIAL"].isna()
        unknown = ~pilot & ~frame["FDEAD"].isin(["Y", "N"])
        frame = frame[~pilot & ~unknown]
        notes = [
            f"Left out {pilot.sum():,} patients of the pilot phase, and {unknown.sum():,} whose "
            "survival at six months is unknown."
        ]
        return nc.Study.from_frame(
            frame,
            treatment="RXASP",
            treated="Y",
            loss="FDEAD",
            loss_value="Y",
            covariates=_COVARIATES,
            design="trial",
            notes=notes,
        )
