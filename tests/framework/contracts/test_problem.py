import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import nonnocere as nc


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-4, 1), st.integers(-3, 3)), max_size=25))
def test_the_frontier_is_the_first_of_each_undominated_useful_candidate(pairs):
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
