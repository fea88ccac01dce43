"""A rule as a picture: questions down the left, and the decision for each "yes" on the right.

Everything is laid out in points, from the measured text, so that no word is cut or overlaps.
"""

import functools
import re
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs

from nonnocere.contracts.components import Rule
from nonnocere.errors import InputError, NonnocereWarning, import_extra
from nonnocere.plots import canvas
from nonnocere.results.outline import Diagram, diagram_of, headline, visible
from nonnocere.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FONT, _SMALLEST_FONT = 10.0, 5.0
# Lengths in multiples of the font's size.
_LINE, _PAD, _NUMBER, _ACROSS, _DOWN, _DECISION = 1.35, 0.8, 1.9, 4.0, 2.5, 11.0
_PHRASE = re.compile(r'\s*(?:\([^()]{1,20}\)\S*|"[^"]{1,24}"\S*|(?:[-+<] |>= )?\S+(?: × \S+)?)')


@attrs.frozen
class _Layout:
    """The wrapped text of each step, and the sizes that follow from it."""

    texts: list[str]
    box_width: float
    heights: list[float]
    width: float

    @property
    def height(self) -> float:
        return sum(self.heights) + _DOWN * (len(self.heights) - 1) + 0.4


def tree(rule_or_result: Rule | Result, ax: "Axes | None" = None) -> "Axes":
    """Draw a rule, or a result's rule with the study's rows at each step.

    A rule without `steps` is drawn as its text. An audit shows the audited rule, under a title that
    says whether it passed. Without `ax` the figure grows to fit; with it, the text shrinks.
    """
    titled = isinstance(rule_or_result, Result)
    if not titled and not callable(getattr(rule_or_result, "predict", None)):
        raise InputError(f"Cannot draw a {type(rule_or_result).__name__}. Give a rule or a result.")
    diagram, measure = diagram_of(rule_or_result), _measurer()
    natural = _lay_out(diagram, measure, 58 if len(diagram.text) < 1500 else 90)
    inches = (
        max(natural.width * _FONT / 72 + 0.4, 4.4),
        natural.height * _FONT / 72 + (0.8 if titled else 0.3),
    )
    ax = canvas.axes(ax, inches)
    ax.set_axis_off()
    if isinstance(rule_or_result, Result):
        claim = rule_or_result.certificate
        settings = f"τ = {claim.tau:g}, α = {claim.alpha:g}, Γ = {claim.gamma:g}"
        title = headline(rule_or_result).replace(", but", ",\nbut") + f"\n{settings}"
        ax.set_title(title, fontsize=_FONT + 0.5, color=canvas.INK, **canvas.LITERAL)
    width, height = _room(ax)
    font = _FONT
    while (layout := _lay_out(diagram, measure, width / font)).height > height / font or (
        layout.width > width / font
    ):
        if font < 1:
            break
        font *= 0.95
    if font < _SMALLEST_FONT:
        warnings.warn(
            f"The rule is too long to read in these axes. Give it {inches[0]:.0f} by "
            f"{inches[1]:.0f} inches, or leave out ax.",
            NonnocereWarning,
            stacklevel=2,
        )
    left, top = (layout.width - width / font) / 2, max(layout.height - height / font, -1) / 2 - 0.2
    ax.set(xlim=(left, left + width / font), ylim=(top + height / font, top))
    _Painter(ax, font).paint(diagram, layout)
    return ax


def _room(ax: "Axes") -> tuple[float, float]:
    """The size of the axes in points, once the figure's layout has placed them."""
    figure: Any = ax.figure.figure
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    box = ax.get_window_extent()
    return box.width * 72 / figure.dpi, box.height * 72 / figure.dpi


def _measurer() -> Callable[[str], float]:
    """A function that gives a line's width in the current font, in multiples of its size."""
    paths = import_extra("matplotlib.textpath", "plot", "Plotting")
    font = import_extra("matplotlib.font_manager", "plot", "Plotting").FontProperties(size=100)

    def raw(text: str) -> float:
        return float(paths.text_to_path.get_text_width_height_descent(text, font, False)[0])

    # Between bars, a space has a width too. Hinting can widen small text by a few percent.
    advance = functools.cache(lambda letter: (raw(f"|{letter}|") - raw("||")) / 100 * 1.04)
    return lambda line: sum(map(advance, line))


def _wrap(text: str, measure: Callable[[str], float], room: float) -> list[str]:
    """Break between phrases where that is enough, and otherwise anywhere."""
    lines = []
    for paragraph in visible(text).expandtabs(4).split("\n"):
        lines.append("")
        for phrase in _PHRASE.findall(paragraph):
            for piece in [phrase] if measure(phrase) <= room else phrase:
                if lines[-1] and measure(lines[-1] + piece) > room:
                    lines.append(piece.lstrip())
                else:
                    lines[-1] += piece
    return lines


def _lay_out(diagram: Diagram, measure: Callable[[str], float], width: float) -> _Layout:
    conditions = [step.condition for step in diagram.steps] or [diagram.text]
    asks = bool(diagram.steps) and conditions != [None]
    beside = (_ACROSS + _DECISION) * asks
    margin = 2 * _PAD + _NUMBER * asks
    room = max(width - beside - margin - 0.4, 6)
    wrapped = [[] if text is None else _wrap(text, measure, room) for text in conditions]
    widest = max((measure(line) for lines in wrapped for line in lines), default=0)
    box_width = max(widest + margin, _DECISION + 2)
    least = (2 if diagram.rows else 1) * _LINE + 1.2
    heights = [max(len(lines) * _LINE + 1.2, least) for lines in wrapped]
    return _Layout(["\n".join(lines) for lines in wrapped], box_width, heights, box_width + beside)


@attrs.frozen
class _Painter:
    ax: "Axes"
    font: float

    def paint(self, diagram: Diagram, layout: _Layout) -> None:
        width, top = layout.box_width, 0.0
        if not diagram.steps:
            self.box(0, 0, width, layout.heights[0])
            self.text(_PAD, layout.heights[0] / 2, layout.texts[0], ha="left")
        for index, step in enumerate(diagram.steps):
            height, reach = layout.heights[index], diagram.reach(index)
            middle, verb = top + height / 2, "Treat" if step.treat else "Do not treat"
            if index:
                self.arrow((width / 2, top - _DOWN), (width / 2, top))
                self.text(
                    width / 2 + 0.6, top - _DOWN / 2, "no", 0.9, ha="left", color=canvas.MUTED
                )
            if step.condition is None:
                if not index:
                    verb = "Treat everyone" if step.treat else "Treat nobody"
                self.decision(width / 2, middle, verb, reach, step.treat)
            else:
                self.box(0, top, width, height)
                self.text(_PAD + 0.5, middle, str(index + 1), weight="bold", color=canvas.MUTED)
                self.text(_PAD + _NUMBER, middle, layout.texts[index], ha="left")
                self.arrow((width, middle), (width + _ACROSS, middle))
                self.text(width + _ACROSS / 2 - 0.2, middle - 0.8, "yes", 0.9, color=canvas.MUTED)
                self.decision(width + _ACROSS + _DECISION / 2, middle, verb, reach, step.treat)
            top += height + _DOWN

    def decision(self, x: float, y: float, verb: str, reach: str, treat: bool) -> None:
        """Dark for treatment and white for none, which tells them apart in grey."""
        height, ink = (2 if reach else 1) * _LINE + 1.2, "white" if treat else canvas.INK
        face, edge = (canvas.ACCENT, canvas.ACCENT) if treat else ("white", canvas.INK)
        self.box(x - _DECISION / 2, y - height / 2, _DECISION, height, face, edge, 1.0)
        self.text(x, y - 0.6 * bool(reach), verb, weight="bold", color=ink)
        if reach:
            self.text(x, y + 0.75, reach, 0.85, color=ink)

    def box(
        self,
        x: float,
        y: float,
        width: float,
        height: float,
        face: str = "#f3f5f7",
        edge: str = "#9aa3ae",
        rounding: float = 0.3,
    ) -> None:
        from matplotlib.patches import FancyBboxPatch

        style = f"round,pad=0,rounding_size={rounding}"
        patch = FancyBboxPatch((x, y), width, height, style, facecolor=face, edgecolor=edge)
        patch.set(linewidth=self.font / 10, clip_on=False, in_layout=False)
        self.ax.add_patch(patch)

    def arrow(self, start: tuple[float, float], end: tuple[float, float]) -> None:
        from matplotlib.patches import FancyArrowPatch

        patch = FancyArrowPatch(
            start, end, arrowstyle="-|>", mutation_scale=self.font, shrinkA=0, shrinkB=0
        )
        patch.set(color=canvas.MUTED, linewidth=self.font / 10, clip_on=False, in_layout=False)
        self.ax.add_patch(patch)

    def text(self, x: float, y: float, words: str, scale: float = 1.0, **style: Any) -> None:
        style = {"ha": "center", "va": "center", "color": canvas.INK, **style, **canvas.LITERAL}
        self.ax.text(x, y, words, size=self.font * scale, in_layout=False, **style)
