import numpy as np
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
