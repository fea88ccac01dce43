"""A comparison is paired, exact about the truth, and keeps what it finished."""

import joblib
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from clinic import trial
from wrong_rates import too_many

SMALL = "small-500-half-safe"


class PlainMean:
    """No margin at all, and so no confidence bound."""

    guarantee = "high-probability"

    def upper(self, sample, alpha):
        return float(sample.values.mean())


def fixed(rule):
    return lambda study, case, seed: rule


class Below:
    def __init__(self, cut):
        self.cut = cut

    def predict(self, frame):
        return frame["x1"].to_numpy() < self.cut


def compare(labels, cases=SMALL, repeats=3, n_jobs=1, **more):
    return nc.compare(labels, cases, repeats=repeats, n_jobs=n_jobs, **more)


def test_an_invalid_bound_is_flagged_and_a_valid_one_is_not():
    case = nc.Case(nc.testing.World(subjects=[[1]], risk=[[0.205]], rows=400).redraw(0), tau=0.2)
    found = compare({"valid": {}, "mean": {"bound": PlainMean()}}, case, repeats=100)
    valid, mean = (round(100 * rate) for rate in found.table["violation_rate"])
    assert too_many(mean, 100, 0.1)
    assert not too_many(valid, 100, 0.1)
    assert found.table["exceeds_alpha"].tolist() == [False, True]
    assert "! 'mean' broke τ" in str(found)


def test_benefit_is_a_share_of_the_attainable():
    # Below x1 = 0.4 the gain is 0.52, and the slack in τ pays for 0.08 more, who gain 0.1.
    labels = {"safe": fixed(Below(0.4)), "all": fixed(nc.EVERYONE), "none": fixed(nc.NOBODY)}
    table = compare(labels, "jump", repeats=5).table
    assert table["attainable"].tolist() == pytest.approx([0.216] * 3, abs=0.003)
    assert table["benefit"].tolist() == pytest.approx([0.208 / 0.216, 0.268 / 0.216, 0], abs=0.01)
    assert table["share_treated"].tolist() == pytest.approx([0.4, 1, 0], abs=0.01)
    assert table["violation_rate"].tolist() == [0, 1, 0]
    assert table.loc[1, "violation_low"] == pytest.approx(0.025**0.2)
    assert table.loc[0, "violation_high"] == pytest.approx(1 - 0.025**0.2)


def test_a_repeat_is_certify_on_the_draw_of_its_seed():
    study = nc.load_study("synthetic", scenario="confounded")
    found = compare({"a": {"bound": "bentkus"}}, "confounded-0.20", 1, random_state=7, alpha=0.2)
    rule = nc.certify(study.truth.redraw(7), 0.2, 0.2, 2, bound="bentkus", random_state=7).policy
    assert found.runs.loc[0, "share_treated"] == study.truth.share_treated(rule) > 0
    assert found.table.loc[0, "attainable"] == pytest.approx(0.2 / 0.275 * 0.6, abs=1e-4)


def test_the_error_of_a_difference_is_paired():
    table = compare({"a": {}, "b": {}}, "jump", repeats=4).table
    assert table.loc[1, "benefit_se"] > 0
    assert table.loc[1, ["difference", "difference_se"]].tolist() == [0, 0]


def test_workers_give_the_same_table():
    labels = {"mean": {"bound": PlainMean()}, "cut": lambda s, c, seed: Below(s.loss.mean())}
    alone = compare(labels, repeats=12).table.drop(columns="seconds")
    with joblib.parallel_config(backend="threading"):
        shared = compare(labels, repeats=12, n_jobs=2).table.drop(columns="seconds")
    pd.testing.assert_frame_equal(alone, shared)


@pytest.mark.slow
def test_processes_and_a_cluster_give_the_same_table():
    distributed = pytest.importorskip("distributed")
    labels, cases = {"mean": {"bound": PlainMean()}, "usual": {}}, [SMALL, "unconfounded-0.15"]
    tables = [compare(labels, cases, 12, n_jobs).table for n_jobs in (1, 2)]
    with (
        distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None),
        joblib.parallel_config(backend="dask"),
    ):
        tables.append(compare(labels, cases, 12, -1).table)
    for other in tables[1:]:
        pd.testing.assert_frame_equal(*(t.drop(columns="seconds") for t in (tables[0], other)))


def stopping(error):
    def learn(study, case, seed):
        if case.name == "jump" and seed == 14:
            raise error
        return nc.NOBODY

    return {"=first": fixed(nc.EVERYONE), "second": learn}


def test_an_interrupted_run_keeps_what_every_label_finished(tmp_path):
    with pytest.warns(nc.NonnocereWarning, match="after 30 of 40"):
        found = compare(stopping(KeyboardInterrupt), [SMALL, "jump"], 20, output=tmp_path / "t.csv")
    saved = pd.read_csv(tmp_path / "t.csv")
    assert not found.complete
    assert found.table["repeats"].tolist() == saved["repeats"].tolist() == [20, 20, 10, 10]
    assert saved.loc[0, "label"] == "'=first"


def test_a_failed_run_names_the_draw_and_keeps_its_file(tmp_path):
    with pytest.raises(ZeroDivisionError, match="'second' on 'jump', with seed 14"):
        compare(stopping(ZeroDivisionError), "jump", 20, output=tmp_path / "t.csv")
    assert pd.read_csv(tmp_path / "t.csv")["repeats"].tolist() == [10, 10]


def test_a_refusal_is_counted_and_explained():
    found = compare({"exact": {"bound": "binomial"}}, "unconfounded-0.20")
    assert found.table.loc[0, ["refused", "share_treated"]].tolist() == [3, 0]
    assert "'exact' refused 3 studies" in found.note


def test_a_real_study_is_scored_on_held_out_rows_and_never_flagged():
    study = nc.Study.from_frame(trial(), "arm", "died", treated="drug", design="trial")
    sizes = []

    def learn(part, case, seed):
        sizes.append(len(part))
        return nc.EVERYONE

    found = compare({"all": learn}, nc.Case(study, tau=0.01), repeats=6)
    assert sizes == pytest.approx([0.75 * len(study)] * 6, abs=1)
    assert found.table.loc[0, ["violation_rate", "exceeds_alpha"]].tolist() == [1, False]
    assert np.isnan(found.table.loc[0, "attainable"])
    assert "held-out rows" in found.note


@pytest.mark.parametrize(
    ("labels", "cases", "message"),
    [
        ({}, SMALL, "Give a dict"),
        ({"a": "betting"}, SMALL, "stands for 'betting'"),
        ({"a": {"bonud": "betting"}}, SMALL, "Did you mean 'bound'"),
        ({"a": {"bound": "beting"}}, SMALL, "Did you mean 'betting'"),
        ({"a": {"alpha": 0.2}}, SMALL, "Give it to compare"),
        ({"a": {"gamma": 0}}, SMALL, "gamma is 0"),
        ({"a": {}}, "jmup", "Did you mean 'jump'"),
        ({"a": {}}, [], "cases is empty"),
        ({"a": {}}, nc.load_study("synthetic"), r"Give Case\(study"),
        ({"a": {}}, [nc.Case(nc.load_study("synthetic"), 0.2, name="x")] * 2, "named 'x'"),
    ],
)
def test_bad_input_is_refused_by_name(labels, cases, message):
    with pytest.raises(nc.InputError, match=message):
        compare(labels, cases)


def test_in_each_trap_treating_everyone_just_breaks_tau():
    found = compare({"all": fixed(nc.EVERYONE)}, "traps", repeats=1)
    excess = found.runs["treatment_risk"] - found.table["tau"]
    assert len(excess) == 9
    assert excess.between(0.001, 0.08).all()


def test_the_plot_shows_each_figure_and_keeps_labels_as_text():
    from nonnocere.plots import canvas

    labels = {"_$a^$": fixed(Below(0.3)), "all": fixed(nc.EVERYONE)}
    found = compare(labels, ["jump", "harmful"], repeats=4)
    ax = found.plot(canvas.figure().add_subplot())
    ax.figure.draw_without_rendering()
    points = [line for line in ax.lines if line.get_linestyle() == "None"]
    hollow = [x for p in points if p.get_markerfacecolor() == "white" for x in p.get_xdata()]
    assert sorted(x for p in points for x in p.get_xdata()) == sorted(found.table["benefit"])
    assert hollow == found.table.query("exceeds_alpha")["benefit"].tolist() != []
    assert ax.get_legend().get_texts()[0].get_text() == "_$a^$"
    assert ax.get_yticklabels()[1].get_text() == "harmful\n(fall in risk)"
    with pytest.raises(nc.InputError, match="no measure 'risk'"):
        found.plot(ax, measure="risk")
