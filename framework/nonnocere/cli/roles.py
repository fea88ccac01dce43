"""The flags that give a study's columns their roles, by the heading that lists them."""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import click

from nonnocere.cli.reading import COLUMNS
from nonnocere.data import coding
from nonnocere.errors import InputError
from nonnocere.study.fields import DESIGNS
from nonnocere.study.unknown import CHOICES


def number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


_COLUMN = {"metavar": "COL"}
_VALUES = {"metavar": "VALUE", "multiple": True}
_NUMBER = {"metavar": "X", "type": float}
_THRESHOLD = {"metavar": "X", "type": number_or_name}

ROLES: dict[str, dict[str, dict[str, Any]]] = {
    "The arms": {
        "treatment": {**_COLUMN, "help": "The column of arms."},
        "treated": {**_VALUES, "help": "The treated arm, unless it is 1 or yes. Repeatable."},
        "control": {**_VALUES, "help": "The control arm; others are set aside. Repeatable."},
        "choose_from": {
            **COLUMNS,
            "metavar": "VALUES",
            "help": "The treatments among which the rule chooses. Needs --control.",
        },
    },
    "The outcome": {
        "loss": {**_COLUMN, "help": "The outcome to make rare."},
        "loss_value": {**_VALUES, "help": "The bad outcome's value, unless 1 or yes. Repeatable."},
        "loss_above": {**_THRESHOLD, "help": "A bad outcome is strictly above X."},
        "loss_below": {**_THRESHOLD, "help": "A bad outcome is strictly below X."},
        "loss_range": {
            "metavar": "LOW HIGH",
            "type": float,
            "nargs": 2,
            "help": "The outcome is a number that can only lie in this range.",
        },
        "higher_is_better": {"is_flag": True, "help": "With --loss-range, a high value is good."},
        "time": {**_COLUMN, "help": "The time of the event, or of censoring."},
        "horizon": {**_NUMBER, "help": "Count the events at or before this time."},
        "competing": {**_VALUES, "help": "A value that rules the event out for good. Repeatable."},
        "censored": {**_VALUES, "help": "A value that only ends follow-up. Repeatable."},
        "missing_loss": {
            "type": click.Choice(CHOICES),
            "help": "What to do where an outcome is unknown [default: error].",
        },
        "harm": {**_COLUMN, "help": "A second outcome, limited in place of the loss."},
        "harm_value": {**_VALUES, "help": "A value that means harm, unless 1 or yes. Repeatable."},
        "side_effects": {**COLUMNS, "also": ["--side-effect"], "help": "Further yes/no outcomes."},
    },
    "The covariates": {
        "covariates": {**COLUMNS, "help": "Columns that a rule may use [default: the rest]."},
        "exclude": {**COLUMNS, "help": "Columns that neither a rule nor a model may use."},
        "adjust_for": {**COLUMNS, "help": "Columns that the models use and no rule may read."},
    },
    "The design and the rows": {
        "design": {
            "type": click.Choice(DESIGNS),
            "help": "The kind of study [default: observational].",
        },
        "propensity": {
            "metavar": "[ARM=]P|COL",
            "multiple": True,
            "help": "The known probability of treatment, or repeated, of each arm.",
        },
        "cluster": {**_COLUMN, "help": "Rows with one value here are not independent."},
        "sample_weight": {**_COLUMN, "help": "Survey weights."},
        "population": {"metavar": "FILE", "help": "Covariates of a sample of the patients."},
        "selection_weight": {**_COLUMN, "help": "The known density ratio, in both files."},
        "where": {
            "metavar": "COL=VALUE",
            "multiple": True,
            "help": "Keep only the rows with this value. Repeatable.",
        },
        "drop_incomplete": {
            "is_flag": True,
            "help": "Drop rows with no arm, cluster or outcome, and say so.",
        },
    },
}


def given_roles(flags: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Those of these flags that were given, as arguments of `Study.from_frame`."""
    given = {}
    for name in names:
        if (value := flags[name]) is None or value is False or value == ():
            continue
        several = list(value) if isinstance(value, tuple) else [value]
        given[name] = several[0] if len(several) == 1 else several
    return given


def side_effects(roles: Mapping[str, Any], limited: Iterable[str]) -> tuple[str, ...]:
    """The side effects that are named, and each `limited` column that is no other outcome."""
    named = list(map(str, coding.several(roles.get("side_effects"))))
    listed = [name.strip() for text in named for name in text.split(",")]
    taken = {"loss", "harm", roles.get("loss"), roles.get("harm"), *named, *listed}
    return (*named, *(name for name in dict.fromkeys(limited) if name not in taken))


def by_name(read: Callable[[str], Any], example: str) -> dict[str, Any]:
    """The settings of a repeatable flag NAME=VALUE, which gives a dict, or None if it is absent."""

    def gather(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> object:
        found: dict[str, Any] = {}
        for text in given:
            name, _equals, value = (part.strip() for part in text.rpartition("="))
            if not (name and value):
                raise click.BadParameter(f"Cannot read {text!r}. Write it as in {example}.")
            if name in found:
                raise click.BadParameter(f"{name!r} is given twice. Give it once.")
            found[name] = read(value)
        return found or None

    return {"multiple": True, "callback": gather}


def chances_by_arm(texts: Iterable[str]) -> dict[str, float | str]:
    """Read each ARM=P, where P is a number, a fraction such as 1/3, or a column."""
    chances: dict[str, float | str] = {}
    for text in texts:
        arm, _, chance = (part.strip() for part in text.rpartition("="))
        if not (arm and chance) or arm in chances:
            raise InputError(
                f"Cannot read --propensity {text!r}. Give it once for each arm, as ARM=P or "
                "ARM=COL, such as low=0.25."
            )
        try:
            chances[arm] = float(Fraction(chance)) if "/" in chance else float(chance)
        except (ValueError, ArithmeticError):
            chances[arm] = chance
    return chances
