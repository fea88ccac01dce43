"""What every plot shares: axes, figures apart from pyplot, literal text, styles and saving.

matplotlib is imported only when something is drawn.
"""

import io
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Final

from nonnocere.errors import InputError, import_extra, listing
from nonnocere.results.units import Units
from nonnocere.tables.writing import PathLike, write_atomic

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

INK: Final = "#1b2430"
MUTED: Final = "#5b6572"
FAINT: Final = "#d9dde3"
ACCENT: Final = "#14527d"

LITERAL: Final[MappingProxyType[str, Any]] = MappingProxyType(
    {"parse_math": False, "usetex": False}
)
"""Pass as `**LITERAL` wherever a user's words are drawn, so that `$x_1$` stays as typed."""

_COLOURS = (ACCENT, "#d9771e", INK, "#3d9970", "#8e5ea2", "#8a929c")
_DASHES = ("-", "--", ":", "-.", (0, (7, 2, 1, 2, 1, 2)), (0, (9, 3)))
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")


def line_style(index: int) -> dict[str, Any]:
    """Arguments for `ax.plot` that tell series apart by dash and marker, not by colour alone."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4.5,
        "linewidth": 1.6,
    }


def axes(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.2)) -> "Axes":
    """The given axes, or new ones of `size` inches that `pyplot.show` and notebooks display."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot", "Plotting")
        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    return ax


def figure(size: tuple[float, float] = (6.4, 4.2)) -> "Figure":
    """A figure that pyplot does not know: it needs no display and no closing."""
    module = import_extra("matplotlib.figure", "plot", "Plotting")
    made: Figure = module.Figure(figsize=size, layout="constrained")
    return made


def percent(value: float, _: object) -> str:
    """A tick's share as a percentage."""
    return f"{round(100 * value, 8) + 0.0:g}%"


def ticks_in(units: Units) -> Callable[[float, object], str]:
    """What labels the ticks of an axis in an outcome's units."""
    return (lambda value, _: units.setting(round(value, 12) + 0.0)) if units.numeric else percent


def tidy(ax: "Axes") -> None:
    """Drop the top and right spines, and put a faint grid behind the data."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)


def legend(ax: "Axes", handles: "Sequence[Artist] | None" = None, **options: Any) -> "Legend":
    """A frameless legend of `handles`, by default the labelled artists, with literal text."""
    shown = ax.get_legend_handles_labels()[0] if handles is None else handles
    # Labels are set afterwards, as matplotlib hides those that start with an underscore.
    made = ax.legend(shown, [" "] * len(shown), **{"frameon": False, **options})
    for text, handle in zip(made.get_texts(), shown, strict=True):
        text.set(text=handle.get_label(), **LITERAL)
    made.get_title().set(**LITERAL)
    return made


def save(
    drawn: "Figure", path: PathLike, inputs: Iterable[PathLike | None] = (), dpi: float = 150
) -> None:
    """Write a figure whole or not at all, in the format that the path's ending names."""
    kind, kinds = Path(path).suffix[1:].lower(), ("png", "pdf", "svg")
    if kind not in kinds:
        raise InputError(f"Cannot tell what to write to {path}. End it in one of {listing(kinds)}.")
    buffer = io.BytesIO()
    drawn.savefig(buffer, format=kind, dpi=dpi)
    write_atomic(path, buffer.getvalue(), inputs)
