import math
import subprocess
import sys

import attrs
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import nonnocere as nc
import sample_results as samples
from markup import Markup, report
from nonnocere.cli import main
from nonnocere.results import text
from nonnocere.results.wording import rule_text

HOSTILE = "</style></pre><script>alert(1)</script><img src=x>\"'{{7*7}}"


@pytest.mark.parametrize("kind", samples.KINDS)
def test_the_page_holds_what_the_result_says_and_needs_nothing_else(kind, tmp_path):
    result = samples.result(kind)
    page, certificate = report(result, tmp_path), result.certificate
    wanted = [certificate.claim, *certificate.assumptions, *certificate.labels.values()]
    wanted += [result.reason, *text.remarks(result), *text.audit_findings(result)]
    wanted += [certificate.data_hash, "What it does not"]
    assert page.says("Overlap and weights") == (certificate.components["weights"] != "trial")
    wanted += text.estimates(result) if result.certified else []
    assert [words for words in wanted if not page.says(words)] == []
    assert page.says("Estimated benefit") == result.certified
    assert not {"nan", "nan%", "None", "inf"} & set(page.text.split())
    assert not {tag for tag, _ in page.tags} & {"script", "link", "img", "iframe", "a"}
    assert not any(mark in page.source for mark in ("url(", "@import", "://", "nan%"))


@pytest.mark.parametrize("kind", ["certified", "typed", "linear", "harm", "average"])
def test_the_rule_is_a_picture_and_words(kind, tmp_path):
    rule, page = samples.result(kind).policy, report(samples.result(kind), tmp_path)
    drawn = [found["class"] for _, found in page.tags if "decision" in found.get("class", "")]
    assert drawn == ["decision treat" if step.treat else "decision" for step in rule.steps]
    assert page.says(f"The rule in words {rule_text(samples.result(kind))}")


@pytest.mark.parametrize("kind", ["everyone", "nobody"])
def test_everyone_and_nobody_are_reported_like_any_other(kind, tmp_path):
    result = samples.result(kind)
    rows = result.certificate.sizes["rows"]
    assert report(result, tmp_path).says(f"Treat {kind}{rows:,} rows (100%)")
    assert Markup(result._repr_html_()).says(f"Treat {kind}.")


def test_a_rule_without_steps_is_given_in_words(tmp_path):
    assert report(samples.result("stepless"), tmp_path).says(f"In words {samples.Young()}")


def test_an_average_guarantee_never_reads_like_a_certificate(tmp_path):
    for kind, strong in (("average", False), ("certified", True)):
        result = samples.result(kind)
        for shown in (report(result, tmp_path), Markup(result._repr_html_())):
            assert ("confidence" in shown.text) == strong
            assert ("certified" in shown.text.lower()) == strong
            assert shown.says("average guarantee only") != strong


def test_a_harm_is_counted_beside_the_loss(tmp_path):
    result, frame = samples.result("harm"), samples.frame()
    page, places = report(result, tmp_path), result.policy.explain(frame)
    for step in np.unique(places):
        arms = [frame[(places == step) & (frame["arm"] == arm)] for arm in (True, False)]
        cells = [rows[name] for name in ("died", "bled") for rows in arms]
        assert page.says(" ".join(f"{c.mean():.1%} {c.sum()} of {len(c)}" for c in cells))
    assert page.says("τ applies to the harm, and not to the bad outcome")
    assert "harm" not in report(samples.result("typed"), tmp_path).text.lower()


@pytest.mark.parametrize("harms", [7, {"treated": [1], "controls": "x"}, {"treated": []}])
def test_a_damaged_record_of_harms_is_left_out(harms, tmp_path):
    result = samples.result("harm")
    damaged = attrs.evolve(result, diagnostics=result.diagnostics | {"harms": harms})
    assert not report(damaged, tmp_path).says("Harm, treated arm")


def test_a_failed_audit_shows_the_rule_but_does_not_offer_it(tmp_path):
    page = report(samples.result("audit failed"), tmp_path)
    assert page.says(rule_text(samples.result("typed")))
    assert page.says("As it failed, the result treats nobody.")


def test_an_audit_on_the_learning_data_is_not_headed_as_certified(tmp_path):
    page = report(samples.result("audit reused"), tmp_path)
    assert "<h1>This audit does not hold</h1>" in page.source
    assert not page.says("The audited rule is certified")


def test_the_histograms_are_to_scale(tmp_path):
    result = samples.result("certified")
    counts = dict.fromkeys(("treated", "controls"), (0,) * 20)
    counts |= {"treated": [100, *[0] * 18, 300], "controls": [0, 200, *[0] * 18]}
    page = report(
        attrs.evolve(result, diagnostics=result.diagnostics | {"overlap": counts}), tmp_path
    )
    bars = page.having("rect", "treated") + page.having("rect", "controls")
    heights = np.array([float(bar["height"]) for bar in bars])
    assert heights / heights[0] == pytest.approx([1, 3, 2], rel=1e-3)
    assert [int(float(bar["x"][:-1])) for bar in bars] == [0, 95, 5]
    assert page.says("Here 400 of the 2,000 rows")


def test_rows_without_overlap_are_counted(tmp_path):
    frame = samples.frame().assign(chance=0.5)
    frame.loc[:19, ["chance", "arm"]] = [0.0, False]
    study = samples.trial(frame, design="observational", propensity="chance")
    page = report(nc.certify(study, 0.3), tmp_path)
    assert page.says("20 rows have a propensity of exactly 0 or 1")


def test_tested_risks_lie_on_the_right_side_of_the_tolerance(tmp_path):
    page = report(samples.with_tests([0.1, 0.2, 0.3, math.nan], untested=5), tmp_path)
    tau = float(page.having("line", "tau")[0]["y1"])
    marks = [float(m["y"]) for m in page.having("svg", None) if m.get("x", "").endswith("%")]
    assert np.sign(tau - np.array(marks)).tolist() == [-1, 0, 1, -1]
    assert page.says("no rows")
    assert page.says("Stopped: 5 more not tested")


def test_a_long_sequence_prints_its_key_rules_and_keeps_the_rest(tmp_path):
    page = report(samples.with_tests([0.1] * 40, untested=10, chosen=25), tmp_path)
    printed, rest = (Markup(part) for part in page.source.split("<details>"))
    assert [n for n in range(1, 51) if printed.says(f"Rule {n}.")] == [1, 25, 39, 40]
    assert printed.says("23 more passed")
    assert all(rest.says(f"Rule {n}.") for n in range(1, 51))


def test_users_text_is_as_typed_in_the_terminal_and_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples.frame().drop(columns="bled").to_csv("a&b.csv", index=False)
    flags = "--treatment arm --loss died --design trial --tau 0.2 --report out.html"
    run = CliRunner().invoke(main, ["certify", "a&b.csv", *flags.split()])
    page = Markup((tmp_path / "out.html").read_text("utf-8"))
    for shown in (run.stdout, page.text):
        assert f"If {samples.COLUMN} is" in shown
        assert f'"{samples.LEVEL}"' in shown
    assert page.repeat == f"nonnocere certify 'a&b.csv' {flags}"


def test_no_text_of_a_result_becomes_markup(tmp_path):
    def worded(words):
        result = samples.result("typed")
        mapping = {words: words}
        certificate = attrs.evolve(
            result.certificate,
            **dict.fromkeys(("claim", "data_hash", "version"), words),
            **dict.fromkeys(("assumptions", "notes"), (words,)),
            **dict.fromkeys(("labels", "components", "covariates"), mapping),
            options={words: mapping},
        )
        profile = [{"column": words, "level": words, "treated": 0.5, "untreated": None}]
        result = attrs.evolve(
            result,
            certificate=certificate,
            policy=samples.listed(words),
            candidates=result.candidates.assign(rule=pd.Series([words], dtype=object)),
            diagnostics=result.diagnostics | {"profile": profile, "characteristics": None},
            reason=words,
            command=words,
        )
        return report(result, tmp_path), Markup(result._repr_html_())

    for hostile, plain in zip(worded(HOSTILE), worded("plain"), strict=True):
        assert hostile.tags == plain.tags
        assert hostile.text.count(HOSTILE) == plain.text.lower().count("plain") > 3
    assert worded("a\u202eb\x00\ud800")[0].says(r"a\u202eb\x00\ud800")


@pytest.mark.parametrize("kind", [kind for kind in samples.KINDS if kind != "stepless"])
def test_a_loaded_result_gives_the_same_page(kind, tmp_path):
    samples.result(kind).save(tmp_path / "rule.json")
    loaded = nc.load_result(tmp_path / "rule.json")
    assert report(loaded, tmp_path).source == report(samples.result(kind), tmp_path).source


def test_a_report_replaces_only_a_report(tmp_path):
    (study := tmp_path / "study.csv").write_text("a,b")
    with pytest.raises(nc.InputError, match="may be an input"):
        samples.result("typed").report(study)
    assert study.read_text() == "a,b"
    with pytest.raises(nc.InputError, match="folder does not exist"):
        samples.result("typed").report(tmp_path / "absent" / "report.html")


def test_a_report_needs_no_matplotlib(tmp_path):
    samples.result("typed").save(tmp_path / "rule.json")
    code = (
        "import sys; sys.modules['matplotlib'] = None; import nonnocere as nc; nc.plots.tree; "
        "nc.load_result('rule.json').report('report.html')"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert "<svg" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("kind", samples.KINDS)
def test_the_notebook_fragment_keeps_to_itself(kind):
    result = samples.result(kind)
    shown = Markup(result._repr_html_())
    assert shown.says(result.certificate.claim)
    assert all(map(shown.says, result.certificate.assumptions))
    assert not {tag for tag, _ in shown.tags} & {"style", "script", "html", "body"}
    assert "color:" not in shown.source
    assert shown.tags[0][1]["class"] == "tex2jax_ignore mathjax_ignore"
