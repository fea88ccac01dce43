import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nonnocere as nc
from nonnocere.tables.codebook import codebook_for

SHAPES = {
    "normal": lambda rng, rows: rng.normal(75, 12, rows).round(1),
    "lognormal": lambda rng, rows: rng.lognormal(1, 1, rows),
    "exponential": lambda rng, rows: rng.exponential(10, rows),
    "left-skewed": lambda rng, rows: 100 - rng.gamma(2, 2, rows),
    "counts": lambda rng, rows: rng.poisson(1.5, rows),
}
RUNS = 40


def codebook_of(values):
    arms = np.arange(len(values)) % 2
    frame = pd.DataFrame({"x": values, "arm": arms, "died": arms})
    study = nc.Study.from_frame(frame, treatment="arm", loss="died")
    return codebook_for(study.covariates, study.written, None)


def said(values, codebook):
    with warnings.catch_warnings(record=True, action="always") as caught:
        nc.conform(pd.DataFrame({"x": values}), codebook)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_tail_of_many_new_patients_seldom_warns(shape):
    rng, warned, past_a_margin = np.random.default_rng(0), 0, 0
    for _ in range(RUNS):
        codebook, new = codebook_of(SHAPES[shape](rng, 400)), SHAPES[shape](rng, 20_000)
        low, high = codebook["x"]["range"]
        warned += bool(said(new, codebook))
        past_a_margin += max(new.max() - high, low - new.min()) > 0.1 * (high - low)
    assert stats.binomtest(warned, RUNS, 0.02, "greater").pvalue > 0.001
    assert stats.binomtest(past_a_margin, RUNS, 0.02, "greater").pvalue < 1e-9


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("rows", [5, 100, 20_000])
def test_missing_codes_and_wrong_units_warn_among_any_number_of_patients(shape, rows):
    rng = np.random.default_rng(0)
    codebook, new = codebook_of(SHAPES[shape](rng, 400)), SHAPES[shape](rng, rows)
    for code in (999, -99):
        assert f"holds {code}" in said(np.r_[new, code], codebook)
    assert "Check the unit" in said(88.4 * new, codebook)


def test_a_slip_and_a_few_rows_in_another_unit_stand_out_from_a_normal_tail():
    rng = np.random.default_rng(0)
    codebook, kilograms = codebook_of(SHAPES["normal"](rng, 400)), SHAPES["normal"](rng, 20_000)
    assert "holds 750.0, first in row 20000 (1 such" in said(np.r_[kilograms, 750], codebook)
    assert "Check the unit" in said(np.r_[kilograms, 2.2 * kilograms[:500]], codebook)


def test_a_code_just_outside_the_range_warns_unless_it_is_one_of_many_there():
    codebook, ages = {"x": {"kind": "numeric", "range": [20, 95]}}, np.arange(20, 101)
    assert not said(ages, codebook)
    assert "holds 99," in said(np.r_[ages, [99] * 9], codebook)
