"""polars frames, Arrow tables and Arrow-backed pandas give what a plain frame does."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import nonnocere as nc
from clinic import trial

PLAIN = trial(600).astype({"region": "category"})
PLAIN["stage"] = pd.Categorical(["low", "high", None] * 200, ["low", "high"], ordered=True)
PLAIN["visits"] = pd.array([1, None, 3] * 200, "Int64")
PLAIN["frail"] = pd.array([True, False, None] * 200, "boolean")
FORMS = {
    "polars": lambda f: pl.from_pandas(f).cast({"stage": pl.Enum(["low", "high"])}),
    "arrow": pa.Table.from_pandas,
    "batch": pa.RecordBatch.from_pandas,
    "backed": lambda f: pa.Table.from_pandas(f).to_pandas(types_mapper=pd.ArrowDtype),
}


def study_of(frame, **roles):
    return nc.Study.from_frame(frame, "arm", "died", treated="drug", design="trial", **roles)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_study_and_its_population(form):
    plain, other = study_of(PLAIN, population=PLAIN), study_of(form(PLAIN), population=form(PLAIN))
    assert (other.kinds, other.data_hash) == (plain.kinds, plain.data_hash)


@pytest.mark.parametrize("policy", ["fft", "linear"])
def test_predictions(policy):
    rule = nc.certify(study_of(PLAIN), 0.3, policy=policy).policy
    wanted = rule.predict(PLAIN).tolist()
    assert 0 < sum(wanted) < len(wanted)
    for form in FORMS.values():
        assert rule.predict(form(PLAIN)).tolist() == wanted
        assert rule.explain(form(PLAIN)).tolist() == rule.explain(PLAIN).tolist()


def test_a_lazy_frame_is_refused_with_the_way_out():
    with pytest.raises(nc.InputError, match=r"not a LazyFrame\. Call its collect"):
        study_of(pl.from_pandas(PLAIN).lazy())


@pytest.mark.parametrize("listed", [["b", None, "a", "b"], [2.0, float("nan"), 1.0, 2.0]])
def test_an_arrow_dictionary_may_hold_a_null_or_a_value_twice(listed):
    chunk = pa.DictionaryArray.from_arrays([0, 1, 2, 3, None], listed, ordered=True)
    found = nc.columns.find(pa.table({"x": pa.chunked_array([chunk, chunk])}), "x")
    assert found.dtype == pd.CategoricalDtype([listed[0], listed[2]], ordered=True)
    assert found.cat.codes.tolist() == [0, -1, 1, 0, -1] * 2


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="needs a polars with 128-bit integers")
def test_a_type_that_arrow_lacks_is_named_with_its_column():
    frame = pl.DataFrame({"x": [1], "id": pl.Series([2**70], dtype=pl.Int128)})
    with pytest.raises(nc.InputError, match=r"128-bit integers in 'id'.*Cast it"):
        nc.columns.find(frame, "x")
