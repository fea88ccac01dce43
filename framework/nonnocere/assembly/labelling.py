"""What a reader calls each column: the user's label, or else its file's, with any unit."""

from collections import Counter
from collections.abc import Mapping

from nonnocere.errors import InputError, suggestion
from nonnocere.study.study import Study
from nonnocere.tables.table import fold


def column_labels(study: Study, given: Mapping[str, str] | None) -> dict[str, str]:
    """The label of each column that has one. No two columns are left with the same name."""
    if not isinstance(given, Mapping | None):
        raise InputError(f'labels is {given!r:.60}. Give a dict, such as {{"age": "Age (years)"}}.')
    found = {}
    for name, written in study.written.items():
        label, unit = written.get("label", name), written.get("unit")
        found[name] = f"{label} ({unit})" if unit and f"({unit})" not in label else label
    if not found and not given:
        return {}
    adjusted = () if study.adjust_for is None else map(str, study.adjust_for.columns)
    names = [*study.kinds, *adjusted]
    for name, label in (given or {}).items():
        known = [*names, *study.unused]
        if str(name) not in known and not any(
            is_about(text, name) for text in study.labels.values()
        ):
            raise InputError(f"There is no column {name!r} to label. {suggestion(name, known)}")
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"The label of {name!r} is {label!r:.60}. Give some words.")
        found[str(name)] = " ".join(label.split())
    uses = Counter(fold(found.get(name, name)) for name in names)
    return {
        name: f"{label} [{name}]" if name in names and uses[fold(label)] > 1 else label
        for name, label in found.items()
        if label != name
    }


def is_about(coding: str, column: str) -> bool:
    """Whether a role's coding, such as "died = 1", is that of this column."""
    return coding == column or any(coding.startswith(f"{column} {sign}") for sign in "=<>≤≥")
