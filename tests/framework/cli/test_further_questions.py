"""Several treatments, numeric outcomes and further limits, as a user types and reads them."""

import json
import re

import numpy as np
import pytest

import doses
import nonnocere as nc
from clinic import run, saved
from nonnocere.assembly.diagnostics import count_steps
from nonnocere.report.repeat import python_call
from nonnocere.results.saved_roles import with_saved_limits
from nonnocere.results.units import Units
from nonnocere.rules import Assigned
from nonnocere.study.scale import Scale

FRAME = doses.trial()
STUDY = ["--design", "trial", "--treatment", "arm", "--control", "none", "--covariates", "age,size"]
DOSES = [*STUDY, "--choose-from", "low,high", "--loss", "ill"]
LOW = [*STUDY, "--treated", "low", "--loss", "ill"]
SCORE = [*STUDY, "--treated", "low", "--loss", "score", "--loss-range", 100, 300]
QUESTIONS = {
    "doses": [
        *(*DOSES, "--tau", 0.25, "--limit", "bleed=0.1", "--excess-limit", "bleed=0.1"),
        *("--each-arm", "--cost", "low=1", "--cost", "high=3", "--max-cost", 2.5),
    ],
    "score": [*SCORE, "--higher-is-better", "--tau", 240],
    "no tau": [*LOW, "--limit", "bleed=0.1"],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("questions")
    saved(FRAME, folder / "trial.csv")
    saved(doses.trial(seed=1), folder / "later.csv")
    for name, flags in QUESTIONS.items():
        outputs = ["--save", folder / f"{name}.json", "--report", folder / f"{name}.html"]
        done = run("certify", folder / "trial.csv", *flags, *outputs, "--json")
        assert done.exit_code == 0, done.output
        (folder / f"{name}.out").write_text(done.stdout, encoding="utf-8")
    return folder


class Young:
    def predict(self, frame):
        return frame["age"].to_numpy() < 50


def result_of(folder, name):
    return nc.load_result(folder / f"{name}.json")


def text_of(shown):
    return " ".join(str(shown).split())


def test_the_flags_reach_the_certificate_and_imply_the_side_effect(folder):
    found = result_of(folder, "doses").certificate
    assert (found.limits, found.excess_limits) == ({"bleed": 0.1}, {"bleed": 0.1})
    assert (found.costs, found.max_cost, found.each_arm) == ({"low": 1, "high": 3}, 2.5, True)
    assert found.arms == doses.ARMS


def test_each_arm_the_side_effect_and_the_cost_are_estimated(folder):
    result = result_of(folder, "doses")
    printed = json.loads((folder / "doses.out").read_text(encoding="utf-8"))
    given = result.policy.assign(FRAME)
    for line in printed["arms"]:
        assert line["share"] == pytest.approx(np.mean(given == line["arm"]), abs=0.04)
        assert f'Given "{line["arm"]}": {line["share"]:.1%}' in text_of(result)
        assert f"risk is {line['risk']:.1%}" in text_of(result)
    cost = np.mean(given == "low") + 3 * np.mean(given == "high")
    assert len(printed["arms"]) == 2
    assert printed["mean_cost"] == pytest.approx(cost, abs=0.12)
    assert f"mean cost for a patient: {printed['mean_cost']:.3g}" in text_of(result)
    assert f"among the treated: {printed['side_effects'][0]['treated']:.1%}" in text_of(result)


def test_a_step_counts_the_rows_of_the_arm_that_it_gives(folder):
    result = result_of(folder, "doses")
    steps, given = result.diagnostics["steps"], np.asarray(result.policy.assign(FRAME))
    for arm in doses.ARMS[1:]:
        own = FRAME[(given == arm) & (FRAME["arm"] == arm)]
        assert sum(s["treated"] for s in steps if s["arm"] == arm) == len(own) > 0
        assert sum(s["treated_losses"] for s in steps if s["arm"] == arm) == own["ill"].sum()
    assert sum(s["treated"] + s["controls"] + s["other_arms"] for s in steps) == len(FRAME)


def test_a_rule_without_steps_is_counted_by_the_arm_that_it_gives():
    frame = FRAME[:900]
    rule = Assigned(Young(), 2, doses.ARMS)
    low, high, rest = count_steps(doses.several(frame), rule, rule.predict(frame))
    young = frame["arm"][frame["age"] < 50].value_counts()
    assert (high["controls"], high["treated"], high["other_arms"]) == tuple(
        young[["none", "high", "low"]]
    )
    assert (low["treated"], rest["controls"] + rest["treated"]) == (0, len(frame) - young.sum())


def test_a_numeric_outcome_is_shown_in_its_own_units(folder):
    result = result_of(folder, "score")
    treats = result.policy.predict(FRAME)
    mean = FRAME["score"][treats & (FRAME["arm"] == "low")].mean()
    steps = [step for step in result.diagnostics["steps"] if step["treat"]]
    means, rows = ([step[key] for step in steps] for key in ("treated_mean", "treated"))
    assert np.average(means, weights=rows) == pytest.approx(mean)
    assert f"mean outcome among the treated: {result.risk_estimate:.1f} (" in text_of(result)
    assert f"mean outcome of all patients rises by {result.benefit:.1f}," in text_of(result)
    page = (folder / "score.html").read_text(encoding="utf-8").partition("<body>")[2]
    assert "lowest acceptable mean" in page
    assert "lower limit" in page
    for shown in (re.sub(r"<[^>]*>", " ", page), str(result)):
        assert not re.search(r"\d{4}(\.\d)?%|bad outcome|points", shown)
    ax = nc.plots.tested(result, nc.plots.canvas.figure().add_subplot())
    assert 100 <= ax.get_ylim()[0] < 240 < result.risk_estimate < ax.get_ylim()[1]
    assert ax.yaxis.get_major_formatter()(240.0, 0) == "240"


@pytest.mark.parametrize(
    ("units", "value", "bound"),
    [
        (Units(), 0.12301, "12.4%"),
        (Units(Scale(0, 6)), 2.341, "2.35"),
        (Units(Scale(-50, 50, True)), -2.31, "−2.4"),
        (Units(Scale(0, 6000, True)), 3120.9, "3,120"),
    ],
)
def test_a_bound_is_rounded_to_the_worse_side(units, value, bound):
    assert units.bound(value) == bound


def test_a_result_with_no_tau_shows_none(folder):
    result = result_of(folder, "no tau")
    assert result.certified
    assert "tau=None" in repr(result)
    assert "τ =" not in (folder / "no tau.html").read_text(encoding="utf-8")
    ax = nc.plots.tested(result, nc.plots.canvas.figure().add_subplot())
    assert not any("τ" in text.get_text() for text in ax.get_legend().get_texts())
    assert "τ" not in result.plot(nc.plots.canvas.figure().add_subplot()).get_title()


@pytest.mark.parametrize("name", QUESTIONS)
def test_it_is_saved_in_a_format_that_earlier_releases_refuse_and_loads_alike(folder, name):
    assert json.loads((folder / f"{name}.json").read_bytes())["format_version"] >= 3
    result_of(folder, name).report(again := folder / "again.html")
    assert again.read_bytes() == (folder / f"{name}.html").read_bytes()
    assert result_of(folder, name).certificate.claim in result_of(folder, name).export("python")


def test_a_risk_is_still_checked_as_a_share_when_it_is_loaded(folder):
    document = json.loads((folder / "doses.json").read_bytes())
    document["certificate"]["tau"] = 25
    (edited := folder / "edited.json").write_text(json.dumps(document), encoding="utf-8")
    with pytest.raises(nc.InputError, match="edited or damaged"):
        nc.load_result(edited)


@pytest.mark.parametrize(
    "name", ["no tau", *(pytest.param(n, marks=pytest.mark.slow) for n in ("doses", "score"))]
)
def test_an_audit_takes_the_limits_of_a_saved_result(folder, name):
    report = folder / "audit.html"
    flags = ["--design", "trial", "--json", "--report", report]
    done = run("audit", folder / f"{name}.json", folder / "later.csv", *flags)
    found, old = json.loads(done.stdout), result_of(folder, name).certificate
    assert found["certified"]
    for key in ("tau", "limits", "excess_limits", "each_arm", "costs", "max_cost"):
        assert found["certificate"][key] == getattr(old, key)
    assert ("is at least 2" in report.read_text(encoding="utf-8")) == (name == "score")


def test_an_audits_own_limit_replaces_the_saved_one_and_treated_rows_keep_what_they_can_test(
    folder,
):
    old = result_of(folder, "doses").certificate
    found = with_saved_limits(old, {"limits": {"bleed": 0.2}, "max_cost": None}, True)
    assert (found["limits"], found["max_cost"], found["each_arm"]) == ({"bleed": 0.2}, 2.5, True)
    with pytest.warns(nc.NonnocereWarning, match="'excess_limits', 'costs'"):
        assert with_saved_limits(old, {}, False) == {"limits": old.limits, "each_arm": True}


@pytest.mark.parametrize(
    ("name", "column", "bad"),
    [("doses", "bleed", 1), ("doses", "ill", 1), ("score", "score", 150), ("no tau", "bleed", 1)],
)
def test_the_monitor_watches_each_limit(folder, name, column, bad):
    rule, later = folder / f"{name}.json", doses.trial(seed=1)
    later = later[later["arm"] != "high"] if name != "doses" else later
    assert run("monitor", rule, saved(later, folder / "well.csv")).exit_code == 0
    later = later.assign(**{column: later[column].mask(later["size"] == "large", bad)})
    assert run("monitor", rule, saved(later, folder / "ill.csv")).exit_code == 3


def test_the_monitor_reads_a_limit_on_the_loss_as_the_study_did():
    flipped = [f.assign(ill=1 - f["ill"]) for f in (FRAME, doses.trial(seed=1))]
    result = nc.certify(doses.low_dose(flipped[0], loss_value=0), limits={"ill": 0.25})
    assert nc.monitor(result, flipped[1][flipped[1]["arm"] != "high"]).confirmed


def test_the_printed_call_repeats_the_limits_and_an_arm_as_baseline():
    study = doses.several(FRAME, side_effects=["bleed"])
    asked = {"limits": {"bleed": 0.1}, "costs": {"low": 1, "high": "age"}, "max_cost": 60}
    result = nc.certify(study, min_benefit=0, baseline="low", **asked)
    exec(python_call(result.certificate, nc.available), names := {"study": study})
    assert result.certified
    assert names["result"].certificate == result.certificate


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "--tau"),
        (["--limit", "bleed"], "bleed=0.03"),
        (["--limit", "bleed=lots"], "lots"),
        (["--limit", "bleed=0.1", "--limit", "bleed=0.2"], "given twice"),
        (["--limit", "blead=0.1"], "blead"),
        (["--tau", 0.3, "--cost", "low=1"], "max_cost"),
    ],
)
def test_a_mistyped_question_is_refused_by_name(folder, flags, words):
    done = run("certify", folder / "trial.csv", *LOW, *flags)
    assert done.exit_code != 0
    assert words in done.output


@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.parametrize(
    "command",
    [["sweep", "--repeats", 1], ["sweep", "--simultaneous"], ["subgroups", "--by", "size"]],
    ids=["sweep", "grid", "subgroups"],
)
def test_every_analysis_takes_the_question(folder, command, name):
    done = run(*command, folder / "trial.csv", *QUESTIONS[name], "--json")
    assert done.exit_code == 0, done.output
    line = json.loads(done.stdout)["table"][0]
    risk = line.get("treatment_risk", line.get("risk_estimate"))
    if line["certified"]:
        assert (240 < risk < 280) if name == "score" else (0 < risk < 0.35)
        assert (10 < line["benefit"] < 35) if name == "score" else (0.05 < line["benefit"] < 0.45)
    assert line["certified"] or name == "doses"


def test_the_printed_call_of_a_group_gives_that_group_again():
    study = doses.low_dose(FRAME)
    result = nc.certify_subgroups(study, "size", 0.2).results["size = large"]
    exec(python_call(result.certificate, nc.available), names := {"study": study, "grouping": {}})
    assert names["groups"].results["size = large"].certificate == result.certificate
