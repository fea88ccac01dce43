"""A rule as a picture: questions down the left, and what follows each "yes" on the right.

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
from nonnocere.results.diagram import Chart, Diagram, diagram_of
from nonnocere.results.outline import headline, visible
from nonnocere.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FONT, _SMALLEST_FONT = 10.0, 5.0
# Lengths in multiples of the font's size.
_LINE, _PAD, _NUMBER, _ACROSS, _DOWN, _DECISION = 1.35, 0.8, 1.9, 4.0, 2.5, 11.0
_FURTHER_COLUMN = 16.0
_VERDICT = 8.8
"""The room for a decision's words, measured before they are made bold."""
_PHRASE = re.compile(r'\s*(?:\([^()]{1,20}\)\S*|"[^"]{1,24}"\S*|(?:[-+<] |>= |≥ )?\S+(?: × \S+)?)')


@attrs.frozen
class _Layout:
    """The wrapped text of each question, and the sizes that follow from it."""

    texts: dict[str, str]
    box_width: float
    least_height: float
    diagram: Diagram
    verdicts: dict[int, str]
    """The wrapped decision at each step."""
    closing: list[str]

    @property
    def width(self) -> float:
        depth = _depth(self.diagram.chart)
        return depth * (self.box_width + _ACROSS) + _DECISION if depth else self.box_width

    @property
    def height(self) -> float:
        chart = self.diagram.chart
        if chart is None:
            return self.box_height(self.diagram.text) + 0.4
        return self.chart_height(chart) + 0.4 + (len(self.closing) + bool(self.closing)) * _LINE

    def box_height(self, question: str) -> float:
        return max((self.texts[question].count("\n") + 1) * _LINE + 1.2, self.least_height)

    def chart_height(self, chart: Chart) -> float:
        return sum(self.fork_height(*fork) + _DOWN for fork in chart.forks) + self.least_height

    def fork_height(self, question: str, yes: Chart) -> float:
        return max(self.box_height(question), self.drop(question, yes) + self.chart_height(yes))

    def drop(self, question: str, yes: Chart) -> float:
        """How far below a question's top its yes begins, so that the arrow meets a box."""
        first = self.box_height(yes.forks[0].question) if yes.forks else self.least_height
        return max(self.box_height(question) - first, 0) / 2


def tree(rule_or_result: Rule | Result, ax: "Axes | None" = None) -> "Axes":
    """Draw a rule, or a result's rule with the study's rows at each step.

    A rule with no structure or steps is drawn as its text. An audit shows the audited rule, and
    whether it passed. Without `ax` the figure grows to fit; with it, the text shrinks.
    """
    titled = isinstance(rule_or_result, Result)
    if not titled and not callable(getattr(rule_or_result, "predict", None)):
        raise InputError(f"Cannot draw a {type(rule_or_result).__name__}. Give a rule or a result.")
    diagram, measure = diagram_of(rule_or_result), _measurer()
    further_columns = max(_depth(diagram.chart) - 1, 0)
    wanted = (58 if len(diagram.text) < 1500 else 90) + _FURTHER_COLUMN * further_columns
    natural = _lay_out(diagram, measure, wanted)
    inches = (
        max(natural.width * _FONT / 72 + 0.4, 4.4),
        natural.height * _FONT / 72 + (0.8 if titled else 0.3),
    )
    ax = canvas.axes(ax, inches)
    ax.set_axis_off()
    if isinstance(rule_or_result, Result):
        claim = rule_or_result.certificate
        settings = "" if claim.tau is None else f"τ = {claim.tau:g}, "
        settings += f"α = {claim.alpha:g}, Γ = {claim.gamma:g}"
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
    _Painter(ax, font, layout).paint()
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


def _depth(chart: Chart | None) -> int:
    """The most questions that stand side by side."""
    return max((1 + _depth(fork.yes) for fork in chart.forks), default=0) if chart else 0


def _lay_out(diagram: Diagram, measure: Callable[[str], float], width: float) -> _Layout:
    texts = diagram.chart.questions if diagram.chart else [diagram.text]
    depth = _depth(diagram.chart)
    margin = 2 * _PAD + _NUMBER * (depth == 1)
    box = (width - 0.4 - _DECISION) / depth - _ACROSS if depth else width - 0.4
    wrapped = {text: _wrap(text, measure, max(box - margin, 6)) for text in texts}
    widest = max((measure(line) for lines in wrapped.values() for line in lines), default=0)
    ends = diagram.chart.ends if diagram.chart else []
    verdicts = {end.step: _wrap(diagram.verdict(end), measure, _VERDICT) for end in ends}
    tallest = max(map(len, verdicts.values()), default=1)
    layout = _Layout(
        {text: "\n".join(lines) for text, lines in wrapped.items()},
        max(widest + margin, _DECISION + 2),
        (tallest + bool(diagram.rows)) * _LINE + 1.2,
        diagram,
        {step: "\n".join(lines) for step, lines in verdicts.items()},
        [],
    )
    closing = _wrap(diagram.closing, measure, layout.width) if diagram.closing else []
    return attrs.evolve(layout, closing=closing)


@attrs.frozen
class _Painter:
    ax: "Axes"
    font: float
    layout: _Layout

    def paint(self) -> None:
        diagram = self.layout.diagram
        if diagram.chart:
            self.column(diagram.chart, 0, 0)
            if closing := self.layout.closing:
                middle = self.layout.chart_height(diagram.chart) + (len(closing) / 2 + 0.8) * _LINE
                self.text(0, middle, "\n".join(closing), ha="left")
        else:
            self.question(diagram.text, 0, 0)

    def column(self, chart: Chart, left: float, top: float) -> None:
        layout = self.layout
        centre, right = left + layout.box_width / 2, left + layout.box_width
        for question, yes in chart.forks:
            height, drop = layout.box_height(question), layout.drop(question, yes)
            middle, below = top + height / 2, top + layout.fork_height(question, yes) + _DOWN
            self.question(question, left, top, 0 if layout.diagram.branches else yes.step + 1)
            self.arrow((right, middle), (right + _ACROSS, middle))
            self.text(right + _ACROSS / 2 - 0.2, middle - 0.8, "yes", 0.9, color=canvas.MUTED)
            if yes.forks:
                self.column(yes, right + _ACROSS, top + drop)
            else:
                self.decision(yes, right + _ACROSS + _DECISION / 2, middle)
            self.arrow((centre, top + height), (centre, below))
            no = top + height + _DOWN / 2
            self.text(centre + 0.6, no, "no", 0.9, ha="left", color=canvas.MUTED)
            top = below
        self.decision(chart, centre, top + layout.least_height / 2)

    def question(self, words: str, left: float, top: float, number: int = 0) -> None:
        height = self.layout.box_height(words)
        middle, start = top + height / 2, left + _PAD
        self.box(left, top, self.layout.box_width, height)
        if number:
            self.text(start + 0.5, middle, str(number), weight="bold", color=canvas.MUTED)
        self.text(start + _NUMBER * bool(number), middle, self.layout.texts[words], ha="left")

    def decision(self, end: Chart, x: float, y: float) -> None:
        """Dark for treatment and white for none, which tells them apart in grey."""
        diagram, height = self.layout.diagram, self.layout.least_height
        reach, ink = diagram.reach(end), "white" if end.arm else canvas.INK
        face, edge = (canvas.ACCENT, canvas.ACCENT) if end.arm else ("white", canvas.INK)
        self.box(x - _DECISION / 2, y - height / 2, _DECISION, height, face, edge, 1.0)
        verdict = self.layout.verdicts[end.step]
        self.text(x, y - 0.6 * bool(reach), verdict, weight="bold", color=ink)
        if reach:
            self.text(x, y + 0.75 + verdict.count("\n") * _LINE / 2, reach, 0.85, color=ink)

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
