import numpy as np
import pytest

from nonnocere.data.ranges import range_codes


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("count", [0, 1, 64, 65, 300])
def test_a_value_on_an_edge_is_in_the_range_above_it(count, dtype):
    values = np.random.default_rng(0).integers(-2, count + 2, 20_000).astype(dtype)
    values[::9] = np.nan
    expected = np.where(np.isnan(values), 0, 1 + np.clip(values + 1, 0, count))
    codes = range_codes(values, np.arange(count, dtype=dtype), missing=0, first=1)
    assert np.array_equal(codes, expected)
