import numpy as np
import pandas as pd
import pytest

import nonnocere as nc


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("count", [0, 1, 4, 5, 64, 65, 300])
def test_a_value_on_an_edge_is_in_the_range_above_it(count, dtype):
    values = np.random.default_rng(0).integers(-2, count + 2, 20_000).astype(dtype)
    values[::9] = np.nan
    expected = np.where(np.isnan(values), 0, 1 + np.clip(values + 1, 0, count))
    codes = nc.Bins("x", edges=np.arange(count, dtype=dtype)).codes(nc.Column.of(pd.Series(values)))
    assert np.array_equal(codes, expected)


def test_a_level_that_has_no_bin_of_its_own_is_in_the_last():
    column = nc.Column.of(pd.Series(["c", None, "a", "b", "c", "b"]))
    assert column.common(2) == ("b", "c")
    assert nc.Bins("x", levels=("c", "b")).codes(column).tolist() == [1, 0, 3, 2, 1, 2]


def test_a_histogram_adds_up_the_rows_that_it_is_given():
    size, rng = 90_001, np.random.default_rng(0)
    codes, values = [rng.integers(0, n, size) for n in (3, 7)], rng.normal(size=(size, 2))
    for rows in (np.arange(size), np.arange(0, size, 3)):
        expected = [values[rows][c[rows] == b].sum(0) for c in codes for b in range(c.max() + 1)]
        sums = nc.Histogram(codes, [3, 7]).sums(values, None if len(rows) == size else rows)
        assert np.allclose(sums, expected)
