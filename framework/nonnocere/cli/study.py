"""The flags that name a study and the components, shared by the commands that analyse one."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import click

from nonnocere import options
from nonnocere.cli import components, headings
from nonnocere.cli.headings import Command
from nonnocere.cli.output import say
from nonnocere.cli.reading import READING, reading_options
from nonnocere.cli.roles import (
    ROLES,
    by_name,
    chances_by_arm,
    given_roles,
    number_or_name,
    side_effects,
)
from nonnocere.engine import load_study
from nonnocere.errors import InputError
from nonnocere.settings import DEFAULTS
from nonnocere.study.study import Study
from nonnocere.tables.options import split_setting

_SOURCE_FLAGS = {name: flag for group in ROLES.values() for name, flag in group.items()}
_SLOTS = {
    "weights": "The weight scheme [default: the study's design].",
    "nuisance": "The model of the propensity and the selection odds.",
    "policy": "The policy class [default: fft].",
    "bound": "The confidence bound [default: the method's].",
    "method": "The procedure, such as paper [default: tight].",
}

_CLAIMS: dict[str, dict[str, Any]] = {
    "min_benefit": {
        "type": float,
        "help": "Also certify that the population's risk falls by more than this, such as 0.",
    },
    "baseline": {
        "metavar": "RULE|ARM",
        "help": "Measure that fall against 'everyone', one arm for all, or a saved rule "
        "[default: nobody].",
    },
    "max_share": {"type": float, "help": "Also certify that at most this share is treated."},
    "limits": {
        "flag": "--limit",
        "metavar": "COL=X",
        "help": "Also certify that this side effect's risk among the treated is at most X. "
        "Repeatable.",
        **by_name(click.FLOAT, "bleed=0.03"),
    },
    "excess_limits": {
        "flag": "--excess-limit",
        "metavar": "COL=X",
        "help": "Also certify that an outcome is at most X worse among the treated than if they "
        "were controls. Repeatable.",
        **by_name(click.FLOAT, "bleed=0.01"),
    },
    "each_arm": {
        "is_flag": True,
        "default": None,
        "help": "The limits hold among those given each treatment.",
    },
    "costs": {
        "flag": "--cost",
        "metavar": "ARM=X|COL",
        "help": "What an arm costs for one patient. Repeatable.",
        **by_name(number_or_name, "high=3"),
    },
    "max_cost": {"type": float, "help": "Also certify that the mean cost is at most this."},
    "outcome_name": {"metavar": "WORDS", "help": "The bad outcome in words, for the claim."},
    "treatment_name": {"metavar": "WORDS", "help": "The treatment in words, for the claim."},
    "control_name": {"metavar": "WORDS", "help": "What the others get, in words, for the rule."},
    "label": {
        "metavar": "COLUMN=WORDS",
        "multiple": True,
        "help": "What to call a column [default: the file's own label]. Repeatable.",
    },
}

_LEARNING: dict[str, dict[str, Any]] = {
    "learn_from": {
        "metavar": "FILE",
        "help": "Learn from these other patients, such as a registry, and test on the whole study.",
    },
}

tau_option = click.option(
    "--tau",
    type=float,
    help="The highest acceptable risk of the bad outcome among the treated, or the worst "
    "acceptable mean. Needed unless another claim is made.",
)
alpha_option = click.option(
    "--alpha",
    default=0.1,
    show_default=True,
    help="The chance, at most, that a certificate is wrong.",
)
gamma_option = click.option(
    "--gamma",
    default=1.0,
    show_default=True,
    help="The factor by which hidden bias may change the odds; 1 means none.",
)


def study_options(*slots: str) -> Callable[[Command], Command]:
    """Add the flags that `Request.from_flags` reads: the study's, and one for each slot."""
    flags = [
        click.argument("file", required=False, type=click.Path(path_type=Path)),
        headings.flags("The claim", _CLAIMS if "bound" in slots else {}),
        headings.flags("Components", _LEARNING if "method" in slots else {}),
        *(headings.flags(heading, group) for heading, group in ROLES.items()),
        headings.flag(
            "Components",
            "--source",
            metavar="NAME",
            help=f"A source [default: file]. {components.OWN}",
        ),
        *(
            headings.flag("Components", f"--{slot}", metavar="NAME", help=_SLOTS[slot])
            for slot in slots
        ),
        headings.flag(
            "Components",
            "-o",
            "--option",
            "settings",
            metavar="SLOT.NAME=VALUE",
            multiple=True,
            help="A component's option, such as policy.depth=2. Repeatable.",
        ),
        click.option(
            "--seed", "--random-state", "seed", default=0, show_default=True, help="The seed."
        ),
        reading_options,
    ]

    def decorate(command: Command) -> Command:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


@attrs.frozen
class Request:
    """What the shared flags ask for."""

    source: str
    source_options: dict[str, Any]
    choices: dict[str, tuple[str | None, dict[str, str]]]
    """For each slot, the name given and its options as typed."""
    seed: int
    claims: dict[str, Any]
    limited: tuple[str, ...] = ()
    """The outcomes that a limit names. One that has no other role is read as a side effect."""

    @classmethod
    def from_flags(cls, flags: dict[str, Any], complete: bool = True) -> "Request":
        """Read the flags. Unless `complete`, the columns' roles may still be lacking."""
        if flags["source"] is None and flags["file"] is None:
            raise InputError("Give a study FILE, or a source such as --source synthetic.")
        slots = [slot for slot in _SLOTS if slot in flags]
        typed = typed_options(flags["settings"], ["source", *slots])
        source = flags["source"] or "file"
        factory = components.factory_of("source", source)
        takes = options.parameters(factory)
        given = {k: options.from_text(factory, k, text) for k, text in typed["source"].items()}
        given |= {name: flags[name] for name in READING if flags[name] not in (None, ())}
        for name, value in given_roles(flags, _SOURCE_FLAGS).items():
            if name == "propensity":
                texts = flags[name]
                by_arm = flags["choose_from"] or (texts[1:] and any("=" in t for t in texts))
                one = options.from_text(factory, name, texts[-1])
                value = chances_by_arm(texts) if by_arm else one
            given[name] = value
        if flags["file"] is not None:
            given["path"] = flags["file"]
        if "random_state" in takes:
            given.setdefault("random_state", flags["seed"])
        for name in _SOURCE_FLAGS.keys() & takes.keys() - given.keys():
            if complete and takes[name].default is takes[name].empty:
                needed = [
                    n for n in _SOURCE_FLAGS if n in takes and takes[n].default is takes[n].empty
                ]
                raise InputError(f"Name the study's columns with --{' and --'.join(needed)}.")
        return cls(
            source,
            given,
            {slot: (flags[slot], typed[slot]) for slot in slots},
            flags["seed"],
            {name: flags[name] for name in (*_CLAIMS, *_LEARNING) if flags.get(name) is not None},
            (*(flags.get("limits") or ()), *(flags.get("excess_limits") or ())),
        )

    @property
    def inputs(self) -> list[Path]:
        """The files that the study and the components are read from."""
        given = [*self.source_options.values(), *map(self.claims.get, ("baseline", "learn_from"))]
        given += components.files([self.source, *(name for name, _ in self.choices.values())])
        return [Path(v) for v in given if isinstance(v, str | Path) and os.path.isfile(v)]

    def load(self, quiet: bool = False) -> tuple[Study, dict[str, Any]]:
        """The study, and the slots and seed as keyword arguments. What was read is printed.

        With `quiet` it goes to standard error, which leaves standard output to a program.
        """
        factory = components.factory_of("source", self.source)
        roles = self.source_options
        if self.limited and "side_effects" in options.parameters(factory):
            roles = roles | {"side_effects": side_effects(roles, self.limited)}
        study = load_study(options.build(f"source {self.source!r}", factory, roles))
        if study.truth is None:
            say(f"Read {study}\n", err=quiet)
        arguments: dict[str, Any] = {"random_state": self.seed, **self.claims}
        if typed_labels := arguments.pop("label", ()):
            arguments["labels"] = dict(_label(text, study) for text in typed_labels)
        defaults = DEFAULTS | {"weights": study.design}
        for slot, (name, typed) in self.choices.items():
            if typed or name is not None:
                arguments[slot] = components.choose(slot, name or defaults.get(slot), typed)
        return study, arguments


def _label(text: str, study: Study) -> tuple[str, str]:
    """Read COLUMN=WORDS, where either may hold an equals sign."""
    if "=" not in text:
        raise InputError(f"Cannot read the label {text!r}. Write COLUMN=WORDS, such as age=Age.")
    column, words = split_setting(text, [*study.kinds, *study.unused])
    return (column, words) if column is not None else text.partition("=")[::2]


def typed_options(texts: tuple[str, ...], slots: list[str]) -> dict[str, dict[str, str]]:
    """Each slot's options, as they were typed after -o."""
    typed: dict[str, dict[str, str]] = {slot: {} for slot in slots}
    for text in texts:
        key, equals, value = text.partition("=")
        slot, _, name = key.partition(".")
        if not (equals and name) or slot not in slots:
            raise InputError(
                f"Cannot read the option {text!r}. Write SLOT.NAME=VALUE, such as "
                f"source.scenario=trial, with a slot from: {', '.join(slots)}."
            )
        typed[slot][name.replace("-", "_")] = value
    return typed
