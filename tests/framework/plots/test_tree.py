import io
import itertools
import sys

import attrs
import matplotlib
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.patches import FancyBboxPatch

import nonnocere as nc
import sample_results as samples
from nonnocere.plots import canvas

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def pyplot():
    import matplotlib.pyplot as pyplot

    yield pyplot
    pyplot.close("all")


def draw(subject, size=(8, 4)):
    return nc.plots.tree(subject, canvas.figure(size).add_subplot())


def words(ax):
    return [text.get_text() for text in ax.texts]


def faults(ax):
    """The texts that leave the figure, cross the edge of a box, or overlap another text."""
    renderer = FigureCanvasAgg(ax.figure).get_renderer()
    ax.figure.draw_without_rendering()
    places = {text: text.get_window_extent(renderer) for text in ax.texts}
    boxes = [p.get_window_extent(renderer) for p in ax.patches if isinstance(p, FancyBboxPatch)]
    return [
        text.get_text()
        for text, place in places.items()
        for box in [ax.figure.bbox, *filter(place.overlaps, boxes)]
        if box.count_contains(place.corners()) < 4
    ] + [
        a.get_text() for a, b in itertools.combinations(places, 2) if places[a].overlaps(places[b])
    ]


def test_each_step_is_drawn_beside_its_own_decision():
    ax = draw(samples.listed("a < 1", "b < 2", "c < 3"))
    decisions = {t.get_position()[1]: t.get_text() for t in ax.texts if "reat" in t.get_text()}
    asked = {t.get_text(): decisions[t.get_position()[1]] for t in ax.texts if "<" in t.get_text()}
    assert asked == {"a < 1": "Treat", "b < 2": "Do not treat", "c < 3": "Treat"}
    assert decisions[max(decisions)] == "Do not treat"


def test_a_result_shows_the_rows_that_each_step_decides():
    result = samples.result("typed")
    places = result.policy.explain(samples.frame())
    counts = [int(w.split()[0].replace(",", "")) for w in words(result.plot()) if " row" in w]
    assert counts == [(places == step).sum() for step in range(len(result.policy.steps))]


@pytest.mark.parametrize(("kind", "rule"), [("everyone", nc.EVERYONE), ("nobody", nc.NOBODY)])
def test_everyone_and_nobody_plot_like_any_other(kind, rule):
    for subject in (rule, samples.result(kind)):
        ax = nc.plots.tree(subject)
        assert words(ax)[0] == f"Treat {kind}"
        assert faults(ax) == []


def test_a_rule_without_steps_is_drawn_as_its_text():
    assert words(draw(samples.result("stepless"))) == [str(samples.Young())]


def test_users_text_is_drawn_as_typed():
    ax = draw(samples.result("typed"), (10, 4))
    assert any(samples.COLUMN in w and samples.LEVEL in w for w in words(ax))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(drawn := io.StringIO(), format="svg")
    assert "&lt;b&gt;dose&lt;/b&gt; $x_1$" in drawn.getvalue()


def test_broken_mathtext_and_control_characters_are_harmless():
    ax = draw(samples.listed("$\\frac{$ is \x1b[2J"))
    assert "$\\frac{$ is \\x1b[2J" in words(ax)
    assert faults(ax) == []


@pytest.mark.parametrize("name", samples.AWKWARD)
def test_long_rules_stay_whole_and_legible(name):
    rule = samples.AWKWARD[name]
    ax = nc.plots.tree(rule)
    assert faults(ax) == []
    assert min(text.get_size() for text in ax.texts) >= 8
    shown = "".join("".join(words(ax)).split())
    assert all("".join(step.condition.split()) in shown for step in rule.steps[:-1])


def test_text_shrinks_to_fit_the_axes_given():
    ax = draw(samples.AWKWARD["long sum"], (3.5, 2.2))
    assert faults(ax) == []
    for text in ax.texts:
        text.set_size(10)
    assert faults(ax)


def test_axes_too_small_to_read_draw_a_warning():
    with pytest.warns(nc.NonnocereWarning, match="too long to read.*inches"):
        draw(samples.AWKWARD["deep"], (3, 2))


def test_decisions_differ_in_grey():
    _, treat, withhold = (p for p in draw(samples.listed("a")).patches if type(p) is FancyBboxPatch)
    assert min(to_rgb(withhold.get_facecolor())) - max(to_rgb(treat.get_facecolor())) > 0.4


@pytest.mark.parametrize(
    ("kind", "title"),
    [
        ("certified", "Certified rule"),
        ("average", "Rule with an average guarantee only"),
        ("nobody", "No rule is certified"),
        ("audit failed", "The audited rule is not certified"),
        ("audit reused", "This audit does not hold"),
    ],
)
def test_the_title_gives_the_verdict(kind, title):
    assert draw(samples.result(kind)).get_title().split("\n")[0] == title


def test_a_failed_audit_draws_the_audited_rule():
    failed, learned = samples.result("audit failed"), samples.result("typed")
    assert words(draw(failed)) == [text for text in words(draw(learned)) if " rows (" not in text]


@pytest.mark.parametrize("boxes", [None, "a", [], ["a", 1], [1, 0], ["a", {}, 0], ["a"] * 5000])
def test_a_failed_audit_with_no_sound_chart_is_drawn_as_its_text(boxes):
    failed = samples.result("audit failed")
    older = attrs.evolve(
        failed,
        candidates=failed.candidates.assign(rule="1. If a: treat."),
        diagnostics=failed.diagnostics | {"audited_words": {}, "audited_rule": boxes},
    )
    assert words(draw(older)) == ["1. If a: treat."]


def test_a_failed_audit_is_drawn_the_same_once_saved(tmp_path):
    failed = samples.result("audit failed")
    failed.save(tmp_path / "audit.json")
    assert words(draw(nc.load_result(tmp_path / "audit.json"))) == words(draw(failed))


def test_a_yes_that_leads_to_a_question_is_drawn_beside_it():
    ax = nc.plots.tree(samples.BRANCHING)
    assert faults(ax) == []
    at = {text.get_text().split(" (")[0]: text.get_position() for text in ax.texts}
    assert at["a < 1"][1] == pytest.approx(at["b < 2"][1]) == at["1. Treat"][1]
    assert at["a < 1"][0] == at["c < 3"][0] < at["b < 2"][0] < at["1. Treat"][0]
    assert at["2. Do not treat"][1] < at["c < 3"][1] == at["3. Do not treat"][1] < at["4. Treat"][1]


def test_given_axes_are_used_and_pyplot_is_left_alone(pyplot):
    ax = canvas.figure().add_subplot()
    assert samples.result("typed").plot(ax) is ax
    assert pyplot.get_fignums() == []


def test_what_is_no_rule_is_refused():
    with pytest.raises(nc.InputError, match="Cannot draw a str"):
        nc.plots.tree("rule.json")


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("matplotlib")]:
        monkeypatch.setitem(sys.modules, name, None)
    for plot in (nc.plots.tree, nc.plots.tested):
        with pytest.raises(nc.MissingExtraError, match=r"nonnocere\[plot\]"):
            plot(samples.result("typed"))


def test_a_figure_is_saved_by_its_ending_and_never_over_an_input(tmp_path):
    figure, path = draw(nc.NOBODY).figure, tmp_path / "rule.png"
    canvas.save(figure, path)
    assert path.read_bytes().startswith(b"\x89PNG")
    with pytest.raises(nc.InputError, match="replace the input"):
        canvas.save(figure, path, [path])
    with pytest.raises(nc.InputError, match="'png', 'pdf', 'svg'"):
        canvas.save(figure, tmp_path / "rule.csv")
