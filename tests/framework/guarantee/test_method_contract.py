"""No method can see a calibration outcome early, overspend α, or return a rule that failed."""

import gc
import os
import runpy
import subprocess
import sys
import types

import attrs
import numpy as np
import pytest

import nonnocere as nc
from clinic import run
from small_worlds import Between, trial, trial_frame
from venvs import ROOT

EXAMPLE = runpy.run_path(str(ROOT / "examples" / "holm.py"))
STUDY = trial(trial_frame(3000, 0, lambda x: np.where(x < 0.5, 0.05, 0.9)))
SAFE, UNSAFE = Between(high=0.5), Between(low=0.5)


@attrs.frozen
class Scripted:
    planned: object = (nc.Chain([SAFE, UNSAFE]),)
    chooser: object = lambda passed: passed[0]

    def chains(self, learning):
        return self.planned

    def choose(self, passed, review):
        return self.chooser(passed)


def test_each_chain_runs_to_its_own_first_failure_at_its_own_share():
    chains = [nc.Chain([UNSAFE, SAFE], 0.25), nc.Chain([SAFE, UNSAFE, SAFE], 0.75)]
    result = nc.certify(STUDY, 0.2, method=Scripted(chains))
    table = result.candidates
    assert list(table["verdict"]) == ["failed", "not tested", "passed", "failed", "not tested"]
    assert list(table["chain"]) == ["learned"] * 2 + ["learned 2"] * 3
    assert list(table["alpha"].dropna()) == pytest.approx([0.025, 0.075, 0.075])
    assert result.policy == SAFE


@pytest.mark.parametrize("shares", [[1.01], [0.6, 0.6], [2, -1], [float("nan")], [0], ["half"]])
def test_overspending_alpha_is_refused(shares):
    with pytest.raises(nc.PluginError, match="of α"):
        nc.certify(STUDY, 0.2, method=Scripted([nc.Chain([SAFE], share) for share in shares]))


def test_fixed_and_learned_chains_share_one_alpha():
    class Both(Scripted):
        def fixed_chains(self, outline):
            yield nc.Chain([SAFE], 0.5)

    with pytest.raises(nc.PluginError, match=r"at most 0\.5"):
        nc.certify(STUDY, 0.2, method=Both())
    table = nc.certify(STUDY, 0.2, method=Both([nc.Chain([SAFE], 0.5)])).candidates
    assert table["rows"][0] == (STUDY.treatment & SAFE.predict(STUDY.covariates)).sum()
    assert table["rows"][1] < table["rows"][0]


@pytest.mark.parametrize(
    "chooser",
    [lambda _: UNSAFE, lambda passed: attrs.evolve(passed[0], rule=UNSAFE), lambda _: 0],
)
def test_returning_a_rule_that_did_not_pass_is_refused(chooser):
    with pytest.raises(nc.PluginError, match="not one of the rules that passed"):
        nc.certify(STUDY, 0.2, method=Scripted(chooser=chooser))


def test_changing_a_rule_after_its_test_is_refused():
    def widen(passed):
        object.__setattr__(passed[0].rule, "high", 1.0)
        return passed[0]

    with pytest.raises(nc.PluginError, match="rule"):
        nc.certify(STUDY, 0.2, method=Scripted([nc.Chain([Between(high=0.5)])], widen))


@pytest.mark.parametrize(
    ("plan", "gamma"),
    [({"centre": 0.3}, 1), ({"centre": -0.1}, 1), ({"cap": np.inf}, 1), ({"cap": 0}, 2)],
)
def test_a_centre_or_cap_that_would_void_the_test_is_refused(plan, gamma):
    with pytest.raises(nc.PluginError, match="A plan's"):
        nc.certify(STUDY, 0.2, gamma=gamma, method=Scripted([nc.Chain([nc.Plan(SAFE, **plan)])]))


def longest_array(root):
    """The most rows in any array of outcomes that can be reached from an object."""
    seen, waiting, longest = set(), [root], 0
    while waiting:
        if id(item := waiting.pop()) in seen or isinstance(item, type | types.ModuleType):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            longest = max(longest, item.size * (item.dtype != np.intp))
            waiting.append(item.base)
        elif not isinstance(item, types.FunctionType):
            waiting += gc.get_referents(item)
    return longest


@pytest.mark.parametrize("job", ["sweep", "subgroups"])
def test_no_calibration_outcome_is_within_reach_until_all_is_planned(job):
    calls = []

    class Spy:
        learning_share = 0.2

        def chains(self, learning):
            calls.append(("chains", longest_array(learning) <= len(learning.covariates)))
            yield nc.Chain([SAFE])

        def choose(self, passed, review):
            calls.append(("choose", longest_array(review) > len(review.learning.covariates)))

    if job == "sweep":
        nc.sweep(STUDY, [0.2, 0.3], simultaneous=True, method=Spy())
    else:
        nc.certify_subgroups(STUDY, "x", 0.2, cuts=[0.25], method=Spy())
    assert calls == [("chains", True)] * 2 + [("choose", True)] * 2


def test_the_outside_method_is_chosen_by_name_saved_and_reported(tmp_path):
    engine = nc.Engine()
    engine.register(EXAMPLE["Plugin"])
    result = engine.certify(nc.load_study("synthetic", n=20_000), 0.6, method="holm")
    assert result.certified
    levels = result.candidates["alpha"].to_numpy()
    assert levels == pytest.approx(0.1 / np.arange(len(levels), 0, -1))
    assert len(levels) > 2
    result.save(tmp_path / "r.json")
    assert nc.load_result(tmp_path / "r.json").certificate.components["method"] == "holm"
    result.report(tmp_path / "r.html")
    assert "holm" in (tmp_path / "r.html").read_text("utf-8")


def test_and_from_the_command_line_by_its_entry_point(tmp_path):
    info = tmp_path / "holm-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: holm\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[nonnocere]\nholm = holm:Plugin\n")
    path = [str(tmp_path), str(ROOT / "examples"), os.environ.get("PYTHONPATH", "")]
    words = "certify --source synthetic --tau 0.2 --method holm -o method.rules=3"
    done = subprocess.run(
        [sys.executable, "-m", "nonnocere", *words.split()],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    assert "holm" in done.stdout


def test_and_passes_the_suite_from_its_file():
    done = run("check", "method", f"{ROOT / 'examples' / 'holm.py'}:Holm")
    assert done.exit_code == 0, done.output


class Remembers:
    """Lets what it saw after one study's tests shape the next."""

    cut = 3.0

    def chains(self, learning):
        yield nc.Chain([Between(high=self.cut, column="cell")])

    def choose(self, passed, review):
        self.cut += review.rows.loss.mean() / 100
        return passed[0]


@pytest.mark.parametrize(
    ("method", "check"),
    [
        (Scripted([nc.Chain([nc.EVERYONE], 0.6)] * 2), "keeps_the_contract"),
        (Scripted([nc.Chain([nc.EVERYONE])], lambda _: nc.EVERYONE), "keeps_the_contract"),
        (Remembers(), "deterministic"),
        (Scripted([]), "certifies_a_safe_treatment"),
    ],
)
def test_the_suite_catches_a_broken_method(method, check):
    assert [c.name for c in nc.testing.check_method(method, only=check).failures] == [check]
