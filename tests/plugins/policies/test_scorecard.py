import functools

import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from markup import report
from small_worlds import trial


@functools.cache
def additive():
    """A trial whose risk under treatment follows a score, in which a missing test counts."""
    rng, rows = np.random.default_rng(0), 8000
    frame = pd.DataFrame(
        {
            "age": rng.integers(40, 90, rows),
            "smoker": rng.random(rows) < 0.4,
            "site": rng.choice(list("abc"), rows),
            "test": np.where(rng.random(rows) < 0.4, np.nan, rng.random(rows)),
            "noise": rng.random(rows),
        }
    )
    score = 2 * (frame.age >= 70) + frame.smoker + (frame.site == "b") + frame.test.isna()
    arm = rng.random(rows) < 0.5
    loss = rng.random(rows) < np.where(arm, 0.02 + 0.18 * score, 0.95)
    return trial(frame.assign(arm=arm, loss=loss)), score


def test_the_score_behind_the_risk_is_found_saved_and_reported(tmp_path):
    study, score = additive()
    result = nc.certify(study, 0.27, policy="scorecard")
    assert {"age", "smoker", "site", "test"} <= set(result.policy.columns)
    items, rows = result.policy.score.items, nc.Encoded.of(study.covariates)
    assert np.corrcoef(sum(points * rows.meets(item) for item, points in items), score)[0, 1] > 0.8
    result.save(tmp_path / "rule.json")
    assert nc.load_result(tmp_path / "rule.json").policy == result.policy
    assert report(result, tmp_path).says("if smoker is yes (or is missing)")


@pytest.mark.parametrize(("terms", "max_points"), [(2, 1), (4, 2)])
def test_the_items_and_their_points_are_limited(terms, max_points):
    class Watched:
        def propose(self, problem):
            policy = nc.create("policy", "scorecard", terms=terms, max_points=max_points)
            rules.extend(policy.propose(problem))
            return rules

    rules = []
    nc.certify(additive()[0], 0.27, policy=Watched())
    cards = [rule.score.items for rule in rules[1:]]
    assert max(map(len, cards)) == terms
    assert {points for card in cards for _, points in card} == set(range(1, max_points + 1))
