import itertools
import math

import numpy as np
import pytest

import nonnocere as nc
import sample_results as samples
from nonnocere.plots import canvas


def draw(result):
    return nc.plots.tested(result, canvas.figure().add_subplot())


def line(ax, start):
    (found,) = (line for line in ax.lines if line.get_label().startswith(start))
    return found


def notes(ax):
    return " ".join(" ".join(text.get_text().split()) for text in ax.texts)


def test_rules_are_shown_in_order_with_the_stop_and_the_choice():
    ax = draw(samples.with_tests([0.05, 0.12, 0.1, 0.19], untested=7, chosen=2))
    assert line(ax, "Passed").get_xydata().tolist() == [[1, 0.05], [2, 0.12], [3, 0.1]]
    assert line(ax, "Failed").get_xydata().tolist() == [[4, 0.19]]
    assert line(ax, "Chosen").get_xydata().tolist() == [[2, 0.12]]
    assert list(line(ax, "τ = 20%").get_ydata()) == [0.2, 0.2]
    assert notes(ax) == "Testing stopped: 7 more not tested"
    assert len({line(ax, name).get_marker() for name in ("Passed", "Failed")}) == 2
    assert line(ax, "Chosen").get_markersize() > 2 * line(ax, "Passed").get_markersize()


@pytest.mark.parametrize("kind", samples.KINDS)
def test_every_tested_risk_is_in_view(kind):
    result = samples.result(kind)
    ax = draw(result)
    marks = [xy for line in ax.lines if line.get_marker() in "oX" for xy in line.get_xydata()]
    assert {y for _, y in marks} == set(result.candidates["worst_case_risk"].dropna())
    assert all(ax.viewLim.contains(x, y) for x, y in marks)
    assert ax.get_ylim()[1] > result.certificate.tau


def test_labels_do_not_collide_when_hundreds_were_tested():
    ax = draw(samples.with_tests(np.linspace(0.02, 0.21, 300), untested=100, chosen=299))
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert ax.get_xticks()[[0, -1]].tolist() == [1, 300]
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_a_failure_with_no_estimate_is_still_marked():
    ax = draw(samples.with_tests([math.nan]))
    assert line(ax, "Failed").get_xydata().tolist() == [[1, 0]]
    assert notes(ax) == "no rows"


def test_no_candidates_is_said_in_words():
    assert "none was tested" in notes(draw(samples.result("untried")))


def test_treating_everyone_stands_apart_from_the_order():
    ax = draw(samples.result("everyone"))
    assert ax.get_xticklabels()[0].get_text().startswith("Everyone")
    assert ax.get_xticks()[0] < 1


def test_an_audit_shows_its_bound_and_its_breakdown():
    result = samples.result("audit passed")
    ax = draw(result)
    bound = line(ax, "90% upper bound")
    assert bound.get_xydata().tolist() == [[1.2, result.risk_bound]]
    assert 0 <= float(bound.get_label().split()[-1][:-1]) - 100 * result.risk_bound + 1e-9 < 0.1
    assert list(line(ax, "Passes up to").get_xdata()) == [1, result.breakdown_gamma]
    assert ax.get_xlim()[1] > result.breakdown_gamma


def test_an_audit_with_no_breakdown_says_so():
    legend = draw(samples.result("audit failed")).get_legend()
    assert "Not certified even at Γ = 1" in [text.get_text() for text in legend.get_texts()]


def test_the_axis_names_the_risk():
    assert "harm" in draw(samples.result("harm")).get_ylabel()
    assert "worst-case" in draw(samples.result("certified")).get_ylabel()
    assert draw(samples.result("typed")).get_ylabel().startswith("Estimated risk\n")


def test_a_rule_is_refused():
    with pytest.raises(nc.InputError, match="result"):
        nc.plots.tested(nc.EVERYONE)


def test_a_rule_that_fails_below_tau_has_a_whisker_that_reaches_it():
    result = nc.certify(nc.load_study("synthetic"), 0.15)
    tested = result.candidates[result.candidates["verdict"] != "not tested"]
    assert tested["risk_limit"].iloc[-1] >= 0.15 >= tested["risk_limit"].iloc[:-1].max()
    whiskers = nc.plots.tested(result).collections[0].get_segments()
    assert [top for _, (_, top) in whiskers] == list(tested["risk_limit"])
