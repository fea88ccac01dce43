"""What SPSS, Stata and SAS store as numbers with a format: dates, times, percentages and codes."""

import datetime as dt
import re

import pandas as pd

from nonnocere.tables.measures import Percentage, padded

_SPSS_EPOCH, _EPOCH = dt.datetime(1582, 10, 14), dt.datetime(1960, 1, 1)
_SAS_DATES = r"DATE|WEEKDAT[EX]|WORDDAT[EX]|MONYY|(MMDDYY|DDMMYY|YYMMDD)[BCDNPS]?|(IS|[EB])8601DA"
_SAS_MOMENTS = r"DATETIME|DATEAMPM|MDYAMPM|DTDATE|(IS|[EB])8601D[TN]"
_SAS_TIMES = r"TIME|TIMEAMPM|HHMM|TOD|(IS|[EB])8601TM"
_WIDTH = r"\d*\.?\d*"
_FORMATS = {
    "SPSS": (
        (rf"[AEJS]?DATE{_WIDTH}", "date", 1),
        (rf"(DATETIME|YMDHMS){_WIDTH}", "moment", 1),
        (rf"[DM]?TIME{_WIDTH}", "duration", 1),
    ),
    "Stata": (
        (r"%-?t?d.*", "date", 86_400),
        (r"%-?tcHH:MM.*", "duration", 0.001),
        (r"%-?tc.*", "moment", 0.001),
    ),
    "SAS": (
        (rf"({_SAS_DATES}){_WIDTH}", "date", 86_400),
        (rf"({_SAS_MOMENTS}){_WIDTH}", "moment", 1),
        (rf"({_SAS_TIMES}){_WIDTH}", "duration", 1),
    ),
}
"""For each package: a pattern of formats, what they show, and the seconds in one stored unit."""
_PADDED = {"SPSS": r"N(\d+)(\.0)?", "Stata": r"%0(\d+)\.0[fg]", "SAS": r"Z(\d+)(\.0?)?"}


def as_shown(column: pd.Series, package: str, display: str | None, labelled: bool) -> pd.Series:
    """The column as its format shows it. A number that no calendar holds stays as it is."""
    if display is None or column.dtype.kind != "f":
        return column
    if re.fullmatch(rf"(PERCENTN?|NLPCT[IN]?){_WIDTH}", display, re.IGNORECASE):
        return column.map(Percentage, na_action="ignore")
    if not labelled and (zeros := re.fullmatch(_PADDED[package], display, re.IGNORECASE)):
        return column.map(lambda number: padded(number, int(zeros[1])), na_action="ignore")
    fits = (f for f in _FORMATS[package] if re.fullmatch(f[0], display, re.IGNORECASE))
    if (form := next(fits, None)) is None:
        return column
    _, meaning, unit = form

    def shown(number: float) -> object:
        try:
            elapsed = dt.timedelta(seconds=number * unit)
            if meaning == "duration":
                return clock(elapsed)
            moment = (_SPSS_EPOCH if package == "SPSS" else _EPOCH) + elapsed
        except OverflowError:
            return repr(number).removesuffix(".0")
        return moment.date() if meaning == "date" else moment

    return column.astype(float).map(shown, na_action="ignore")


def clock(elapsed: dt.timedelta) -> str:
    """A duration as hours, minutes and seconds, where the hours may pass 24."""
    hours, rest = divmod(abs(elapsed), dt.timedelta(hours=1))
    return f"{'-' * (elapsed.days < 0)}{hours:02}:{str(rest).partition(':')[2]}"
