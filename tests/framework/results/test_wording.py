"""A result in a clinician's words, and its table of baseline characteristics."""

import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from clinic import FIXTURES, rows_of, run
from markup import report
from nonnocere.assembly.characteristics import characteristics
from nonnocere.data.conditions import Flag, Missing
from nonnocere.results.diagram import diagram_of
from nonnocere.structure.clinical import Clinical
from nonnocere.structure.words import describe
from sample_results import Built, below

LABELS = {"cd4": "CD4 count (cells/mm³)", "symptom": "Symptomatic"}
RULE = Built(nc.Branch(below("cd4", 273, True), False, nc.Branch(below("symptom", 1), True, False)))
NAMES = {"treatment_name": "ZDV + ddI", "control_name": "ZDV alone", "labels": LABELS}


def table(rows=2000):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"cd4": rng.integers(100, 600, rows), "symptom": rng.integers(0, 2, rows)})
    arm = rng.integers(0, 2, rows)
    risk = np.where(arm == 1, np.where(RULE.predict(frame), 0.02, 0.9), 0.5)
    return frame.assign(arm=arm, died=(rng.random(rows) < risk).astype(int))


def study(frame=None):
    return nc.Study.from_frame(table() if frame is None else frame, "arm", "died", design="trial")


@pytest.mark.parametrize("tau", [0.2, 0.001])
def test_the_text_the_drawing_and_the_report_use_the_words_even_if_an_audit_fails(tau, tmp_path):
    result = nc.audit(study(), RULE, tau, **NAMES)
    if not result.certified:
        result.save(tmp_path / "audit.json")
        result = nc.load_result(tmp_path / "audit.json")
    lines = [
        "1. If CD4 count (cells/mm³) < 273: give ZDV alone.",
        "2. Otherwise, if Symptomatic is no (0): give ZDV + ddI.",
        "3. Otherwise: give ZDV alone.",
        "If a step needs a value that is missing: give ZDV alone.",
    ]
    assert result.certified == (tau > 0.1)
    assert [line.strip() for line in str(result).splitlines()[1:5]] == lines
    diagram, page = diagram_of(result), report(result, tmp_path)
    assert diagram.chart.questions == ["CD4 count (cells/mm³) < 273", "Symptomatic is no (0)"]
    assert diagram.verdict(diagram.chart) == "Give ZDV alone"
    assert all(map(page.says, lines))
    assert "labels={'cd4': 'CD4 count (cells/mm³)'" in page.repeat


@pytest.mark.parametrize(
    ("first", "second", "text"),
    [
        (below("a", 1), below("b", 2), "a condition on it counts as not met."),
        (below("a", 1, True), below("b", 2, True), "a condition on it counts as met."),
        (below("a", 1), Flag("b", True, True), "counts as not met, except for “b is yes”."),
        (below("a", 1), below("a", 1, True), "except for “a < 1 (or is missing)”."),
        (Missing("a", True), Missing("b", False), "Otherwise: do not treat."),
    ],
)
def test_one_closing_line_settles_every_missing_value(first, second, text):
    structure = nc.Branch(first, nc.Branch(second, True, False), False)
    assert describe(structure, (), Clinical(structure=structure)).endswith(text)


def test_a_list_whose_missing_values_go_on_to_later_steps_promises_no_one_decision():
    structure = nc.Branch(below("a", 1), False, nc.Branch(below("b", 1), True, False))
    assert Clinical(structure=structure).closing().endswith("counts as not met.")


def test_a_files_own_labels_are_the_default_and_reach_predicts_reasons(tmp_path):
    files = [tmp_path / name for name in ("trial.sav", "rule.json", "new.csv")]
    labels = {"cd4": "CD4 count", "symptom": "Symptoms at entry"}
    pytest.importorskip("pyreadstat").write_sav(table(), files[0], column_labels=labels)
    flags = ["--treatment", "arm", "--loss", "died", "--design", "trial", "--tau", "0.1"]
    done = run("certify", files[0], *flags, "--label", "symptom=Ill = yes", "--save", files[1])
    assert "CD4 count" in done.stdout
    assert "Ill = yes is" in done.stdout
    assert 'the bad outcome "died = 1"' in " ".join(done.stdout.split())
    files[2].write_text("cd4,symptom\n500,0\n,0\n")
    known, missing = (row["condition"] for row in rows_of(run("predict", *files[1:]).stdout))
    assert "missing" not in known
    assert missing.endswith("; CD4 count is missing")


@pytest.mark.parametrize(
    ("labels", "error"),
    [({"cd44": "CD4"}, "no column 'cd44' to label.*cd4"), ({"cd4": " "}, "Give some words")],
)
def test_a_bad_label_is_refused(labels, error):
    with pytest.raises(nc.InputError, match=error):
        nc.certify(study(), 0.2, labels=labels)


def test_two_columns_never_share_a_name_and_the_outcome_may_have_a_label():
    result = nc.audit(
        study(), RULE, 0.2, labels={"cd4": "Score", "symptom": "score", "died": "Death"}
    )
    assert "If Score [cd4] < 273" in str(result)
    assert 'the bad outcome "Death = 1"' in result.certificate.claim


def test_a_result_from_before_labels_keeps_its_text(tmp_path):
    result = nc.load_result(FIXTURES / "format1_fft.json")
    result.save(tmp_path / "again.json")
    for each in (result, nc.load_result(tmp_path / "again.json")):
        assert all(line in str(each) for line in str(result.policy).splitlines())
        assert report(each, tmp_path).says(result.policy)


def test_the_baseline_table_agrees_with_pandas():
    rng, frame = np.random.default_rng(1), table(500)[["cd4", "symptom"]]
    frame["lab"] = np.where(rng.random(500) < 0.2, np.nan, rng.normal(size=500)).astype(np.float32)
    frame["site"] = rng.choice(np.array(["a", "b", None]), 500)
    frame.loc[:1, "site"] = "rare"
    arms, treats = rng.integers(0, 3, 500), RULE.predict(frame)
    found = characteristics(nc.Encoded.of(frame), ["lab"], arms, treats)
    groups = [frame[rows] for rows in (arms == 0, arms == 1, arms == 2, ~treats, treats)]
    assert found["rows"] == list(map(len, groups))
    assert [(line["column"], line["level"] or line["measure"]) for line in found["lines"]] == [
        ("lab", "mean"),
        ("cd4", "mean"),
        ("symptom", "yes"),
        ("site", "a"),
        ("site", "b"),
    ]
    for line in found["lines"]:
        known = [group[line["column"]].dropna() for group in groups]
        values = [
            (each == line["level"] if line["level"] else each).astype(float) for each in known
        ]
        assert line["known"] == list(map(len, known))
        assert line["means"] == pytest.approx([each.mean() for each in values])
        if line["measure"] == "mean":
            assert line["spreads"] == pytest.approx([each.std() for each in values])


def test_the_mean_of_a_tiny_group_cannot_be_had_by_subtraction():
    frame, rows = table(100)[["cd4"]], np.arange(100)
    (line,) = characteristics(nc.Encoded.of(frame), [], rows % 2, rows > 0)["lines"]
    assert [mean is None for mean in line["means"]] == [False, False, True, True]


def test_the_report_has_the_table_and_shows_labels_as_text(tmp_path):
    frame = table()
    result = nc.audit(study(frame), RULE, 0.2, labels={"cd4": "<i>CD4</i>"}, control_name="<u>")
    page, cd4 = report(result, tmp_path), frame["cd4"][frame["arm"] == 0]
    assert page.says(f"<i>CD4</i> mean (SD) {cd4.mean():.0f} ({cd4.std():.0f})")
    assert not {"i", "u"} & {tag for tag, _ in page.tags}
    damaged = {**result.diagnostics["characteristics"], "rows": [1] * 9}
    damaged = attrs.evolve(result, diagnostics=result.diagnostics | {"characteristics": damaged})
    assert not report(damaged, tmp_path).says("Baseline characteristics")
