import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nonnocere as nc


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-4, 1), st.integers(-3, 3)), max_size=25))
def test_the_frontier_is_the_first_of_each_undominated_useful_candidate(pairs):
    check_frontier(pairs)


@pytest.mark.parametrize("values", [5, 300, 10**6])
def test_so_it_is_among_many_candidates_with_ties_or_infinite_scores(values):
    gains, noise = np.random.default_rng(0).integers(0, values, (2, 1000))
    constraint = np.where(noise % 7, gains + noise // 10, np.inf)
    check_frontier(list(zip((2 - gains).tolist(), constraint.tolist(), strict=True)))


def check_frontier(pairs):
    scores = nc.Scores(*np.array(pairs, float).reshape(-1, 2).T)
    kept = {
        pairs.index((objective, constraint))
        for objective, constraint in pairs
        if objective < 0
        and all(
            (o, c) == (objective, constraint) or o > objective or c > constraint for o, c in pairs
        )
    }
    assert scores.frontier().tolist() == sorted(kept, key=lambda index: pairs[index][1])


@pytest.mark.parametrize("width", [1, 6, 600])
def test_rows_of_scores_give_what_each_row_gives_alone(width):
    rng = np.random.default_rng(0)
    objective = rng.integers(-40, 8, (5, width)).astype(float)
    constraint = np.where(rng.random((5, width)) < 0.1, np.inf, rng.integers(0, 9, (5, width)))
    objective[2], constraint = 0.0, constraint - objective
    levels, none = np.array([-np.inf, 5, 20, 30, np.inf]), np.zeros(0)
    problem = nc.Problem(
        covariates=pd.DataFrame(),
        terms=none,
        score=None,
        levels=levels,
        benefit=none,
        risk=none,
        random_state=0,
    )
    fronts, best = [], []
    for row, scores in enumerate(map(nc.Scores, objective, constraint)):
        front = scores.frontier() + row * width
        fronts += front.tolist()
        within = (front[constraint.take(front) <= level] for level in levels[1:])
        best.append([[*front, -1][0], *([-1, *each][-1] for each in within)])
    stacked = nc.Scores(objective, constraint)
    assert stacked.frontier().tolist() == fronts
    assert problem.best(stacked).tolist() == best
