"""A rule that names one of several arms."""

import attrs
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import drawn_rules
import nonnocere as nc
import sample_results as samples
from markup import report
from nonnocere.checks.regions import Region, Restricted
from nonnocere.cli import main
from nonnocere.data.conditions import Threshold
from nonnocere.results.diagram import diagram_of
from nonnocere.rules import Assigned, arm_numbers, explained
from nonnocere.structure import branches, storing
from nonnocere.structure.pruning import pruned
from sample_results import Built, below

ARMS = ("placebo", "low", "high")


@attrs.frozen
class PredictOnly:
    inner: Built

    def predict(self, frame):
        return self.inner.predict(frame)

    def __str__(self):
        return "Ask the oracle."


class StepsOnly(PredictOnly):
    @property
    def steps(self):
        return self.inner.steps

    def explain(self, frame):
        return self.inner.explain(frame)


@pytest.mark.parametrize("wrap", [lambda rule: rule, PredictOnly, StepsOnly])
def test_the_treated_get_their_arm_whichever_way_the_rules_are_nested(wrap):
    rng, frame = np.random.default_rng(0), drawn_rules.rows()
    for _ in range(10):
        whom, which = Built(drawn_rules.structure(rng, 2)), drawn_rules.structure(rng, 2, (1, 2))
        region = Region((drawn_rules.condition(rng),))
        treats = whom.predict(frame) & ~region.holds(frame)
        numbers = treats * (1 + Built(branches.graft(which, lambda arm: arm - 1)).predict(frame))
        expected = [ARMS[number] for number in numbers]
        for rule in (
            Restricted(Assigned(wrap(whom), which, ARMS), (region,)),
            Assigned(Restricted(wrap(whom), (region,)), which, ARMS),
        ):
            assert rule.assign(frame).tolist() == expected
            assert np.array_equal(rule.predict(frame), treats)
            assert np.array_equal(arm_numbers(rule, nc.Encoded.of(frame)), numbers)
            assert "placebo" in str(rule)
            if wrap is not PredictOnly:
                steps, places = explained(rule, frame)
                assert [steps[place].arm for place in places] == expected


def test_pruning_and_storing_change_no_decision():
    rng, rows = np.random.default_rng(1), nc.Encoded.of(drawn_rules.rows(2000))
    for ask in (drawn_rules.condition, drawn_rules.question) * 10:
        whole = drawn_rules.structure(rng, 6, (0, 1, 2), ask)
        for other in (pruned(whole), storing.from_data(storing.to_data(whole))):
            assert np.array_equal(branches.given(other, rows), branches.given(whole, rows))


def test_the_text_names_the_arms_and_asks_nothing_twice():
    whom = Built(nc.Branch(below("a", 1), True, False))
    which = nc.Branch(below("a", 2), nc.Branch(below("b", 0), 1, 2), 1)
    assert str(Assigned(whom, which, ARMS)).replace(" (and is not missing)", "").splitlines() == [
        '1. If a < 1 and b < 0: give "low".',
        '2. Otherwise, if a < 1: give "high".',
        '3. Otherwise: give "placebo" (the control).',
    ]
    assert str(Assigned(nc.EVERYONE, 2, ARMS)) == 'Give "high" to everyone.'
    with pytest.raises(nc.InputError, match="outside 1 to 2"):
        Assigned(whom, 3, ARMS)


def test_a_two_arm_rule_assigns_the_decisions_that_predict_writes():
    frame, rule = pd.DataFrame({"a": [0, 5]}), Built(nc.Branch(below("a", 1), True, False))
    assert rule.assign(frame).tolist() == ["treat", "do not treat"]
    nobody = attrs.evolve(nc.NOBODY, arms=ARMS)
    assert nobody == nc.NOBODY
    assert nobody.assign(frame).tolist() == ["placebo"] * 2


def test_the_arms_are_saved_drawn_and_written_by_predict(tmp_path):
    result, frame = nc.certify(samples.trial(), tau=0.3), samples.frame()
    which = nc.Branch(Threshold("age", True, 40.0, False), 1, 2)
    young, old = (
        Region((Threshold("age", side, cut, False),)) for side, cut in [(True, 25), (False, 75)]
    )
    rule = Restricted(Assigned(Restricted(result.policy, (young,)), which, ARMS), (old,))
    attrs.evolve(result, policy=rule).save(tmp_path / "rule.json")
    loaded = nc.load_result(tmp_path / "rule.json")
    assert loaded.policy == rule
    diagram = diagram_of(loaded)
    drawn = " ".join(map(diagram.verdict, diagram.chart.ends))
    assert all(arm in drawn for arm in ARMS)
    assert 'give "placebo" (the control)' in str(loaded)
    assert report(loaded, tmp_path).says('Give "high"')
    frame.to_csv(tmp_path / "new.csv", index=False)
    files = [str(tmp_path / name) for name in ("rule.json", "new.csv", "out.csv")]
    ran = CliRunner().invoke(main, ["predict", *files[:2], "--output", files[2]])
    decisions = pd.read_csv(files[2])["decision"].tolist()
    assert decisions == rule.assign(frame).tolist()
    assert f'{decisions.count("high")} with "high"' in ran.output
