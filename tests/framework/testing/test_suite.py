import json
import math
import re
import subprocess
import sys
from types import SimpleNamespace
from unittest import SkipTest

import attrs
import pytest

import nonnocere as nc
from nonnocere.testing import monotone, suite


@attrs.frozen
class Mean:
    """The sample mean, passed off as a confidence bound."""

    guarantee = "high-probability"

    def upper(self, sample, alpha):
        return sample.from_unit(sample.to_unit().mean())


def crashes():
    raise RuntimeError("no licence")


class Plugin:
    @nc.hookimpl
    def nonnocere_bounds(self):
        yield nc.Component("mean", Mean)

    @nc.hookimpl
    def nonnocere_weights(self):
        yield nc.Component("crashes", crashes)


@pytest.fixture(scope="module")
def engine():
    engine = nc.Engine()
    engine.register(Plugin())
    return engine


def test_a_failure_shows_its_case_rates_seed_and_how_to_run_it_again():
    report = nc.testing.check_bound(Mean(), random_state=7)
    assert not report
    assert [check.name for check in report.failures] == [
        "exact_coverage",
        "simulated_coverage",
        "borderline_coverage",
    ]
    assert report.tightness is None
    for check in report.failures:
        found = check.counterexample
        assert found.observed > found.allowed
        assert found.seed == 7
        assert found.rerun in str(report)
        assert f"Observed rate {found.observed:.6g}, allowed {found.allowed:g}" in str(report)
        assert eval(found.rerun, {"nc": nc, "Mean": Mean}).checks == [check]
    assert "With n = 1," in report.failures[0].counterexample.description


def test_a_pass_says_what_it_is_worth_and_how_tight_the_bound_is():
    report = nc.testing.check_bound("hoeffding")
    assert report.passed
    assert "evidence, not a proof" in str(report)
    assert "where 0.1 is allowed" in " ".join(str(report).split())
    margins = report.tightness["binary, n=100"]
    assert margins.index[0] == "hoeffding"
    assert margins.index.is_unique
    assert "conformal" not in margins
    assert margins["hoeffding"] == pytest.approx(0.107298301)
    assert margins["binomial"] < margins["bentkus"] < margins["hoeffding"]


class Erratic:
    """Hoeffding's bound, which wastes nine tenths of any α over 0.03. That is sound."""

    guarantee = "high-probability"
    ignores_order = True

    def upper(self, sample, alpha):
        margin = (-math.log(alpha / 10 if alpha > 0.03 else alpha) / (2 * len(sample))) ** 0.5
        return sample.from_unit(sample.to_unit().mean() + margin)


def test_a_bound_that_can_fail_at_a_larger_alpha_passes_with_a_note():
    report = nc.testing.check_bound(Erratic())
    assert report.passed
    assert re.search("not monotone in α.*at α = 0.02 and fails at α = 0.05", report.notes[-1])


def test_a_reversal_that_only_a_bad_start_brings_out_is_noted_too():
    betting = SimpleNamespace(
        guarantee="high-probability", upper=nc.create("bound", "betting").upper
    )
    (subject,) = suite.subjects("bound", [betting], False, 0, None)
    assert "not monotone in α" in monotone.remarks(subject)[0]


def test_a_report_in_which_nothing_ran_has_not_passed():
    report = nc.testing.check_bound("hoeffding", only="average_risk")
    assert (report.passed, report.failures) == (False, [])
    assert repr(report) == "<Report: bound 'hoeffding' not checked>"


def test_the_thorough_level_sees_more_and_is_repeated():
    for level, pairs in ((False, "at 50,070 pairs"), (True, "at 500,070 pairs")):
        report = nc.testing.check_weights("trial", only="contains_true_weight", thorough=level)
        assert pairs in report.checks[0].detail
    failed = nc.testing.check_bound(Mean(), only="exact_coverage", thorough=True).failures[0]
    assert failed.counterexample.rerun.endswith("thorough=True)")


def test_cases_pass_fail_and_skip_as_tests(engine):
    cases = {str(case): case for case in nc.testing.cases("bound", "mean", engine=engine)}
    assert cases["bound-mean-result_in_range"].verify() is None
    with pytest.raises(AssertionError, match=r"check_bound\('mean', only='exact_coverage'"):
        cases["bound-mean-exact_coverage"].verify()
    with pytest.raises(SkipTest, match="no optional certifies"):
        cases["bound-mean-exact_certifies"].verify()


def test_cases_come_from_the_registry(engine):
    ids = [str(case) for case in nc.testing.cases(engine=engine)]
    assert len(set(ids)) == len(ids)
    assert {tuple(each.split("-")[:2]) for each in ids} == {
        (kind, name)
        for kind in ("source", "nuisance", "weights", "policy", "bound", "method")
        for name in engine.available(kind)
    }


def test_a_component_that_cannot_be_built_fails_and_hides_no_other(engine):
    checks = {str(case): case.run() for case in nc.testing.cases("weights", engine=engine)}
    assert "no licence" in checks["weights-crashes-declares_its_bias"].counterexample.description
    assert checks["weights-trial-declares_its_bias"].verdict == "passed"


def test_a_source_without_its_data_is_skipped_unless_it_is_asked_for(monkeypatch):
    monkeypatch.delenv("NONNOCERE_DATA", raising=False)
    own = [case for case in nc.testing.cases("source") if str(case).startswith("source-star")]
    assert {case.run().verdict for case in own} == {"skipped"}
    assert [check.name for check in nc.testing.check_source("star").failures] == ["loads_a_study"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: nc.testing.check_bound("hoefding"), "Did you mean 'hoeffding'"),
        (lambda: nc.testing.check_bound(Mean), r"Give an instance: Mean\(\)"),
        (lambda: nc.testing.check_policy(Mean()), "no method propose"),
        (lambda: nc.testing.check_bound(Mean(), only="exact"), "no bound check 'exact'"),
        (lambda: nc.testing.check_bound(Mean(), random_state=-1), "random_state is -1"),
        (lambda: nc.testing.check_source("file"), "needs the option 'path'"),
        (lambda: nc.testing.cases("bounds"), "Did you mean 'bound'"),
    ],
)
def test_bad_input_is_an_error_and_not_a_verdict(call, words):
    with pytest.raises(nc.NonnocereError, match=words):
        call()


def test_it_loads_on_first_use_and_needs_neither_pytest_nor_hypothesis():
    script = """
import json, sys
sys.modules.update(pytest=None, hypothesis=None)
import nonnocere as nc
early = "nonnocere.testing" in sys.modules
try:
    nc.testing.strategies
except nc.MissingExtraError as error:
    print(json.dumps([early, nc.testing.check_weights("trial").passed, str(error)]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    early, passed, error = json.loads(done.stdout)
    assert (early, passed) == (False, True)
    assert 'pip install "nonnocere[strategies]"' in error
