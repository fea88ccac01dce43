import decimal
import gzip
import re
import sys
import types
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import nonnocere as nc
from clinic import saved, trial, workbook
from nonnocere import limits
from nonnocere.tables import readstat_child

pytestmark = pytest.mark.filterwarnings("error::nonnocere.NonnocereWarning")

openpyxl = pytest.importorskip("openpyxl")
pyreadstat = pytest.importorskip("pyreadstat")

WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, str(path), compress=True),
    "dta": lambda frame, path: pyreadstat.write_dta(frame, str(path)),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
}


@pytest.fixture
def frame():
    frame = trial(40)
    frame.loc[3, ["weight", "region", "smoker"]] = np.nan
    return frame


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_reads_as_the_csv_does_whatever_its_name(tmp_path, frame, suffix):
    expected = nc.read_table(saved(frame, tmp_path / "a.csv")).reset_index(drop=True)
    WRITERS[suffix](frame, path := tmp_path / f"a.{suffix}")
    (tmp_path / "download").write_bytes(gzip.compress(path.read_bytes()))
    found = nc.read_table(tmp_path / "download").reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    assert [d.kind in "if" for d in found.dtypes] == [d.kind in "if" for d in expected.dtypes]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "sav", "dta"])
def test_a_file_cut_short_is_refused(tmp_path, frame, suffix):
    WRITERS[suffix](frame, path := tmp_path / f"a.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(nc.InputError, match="cut short"):
        nc.read_table(path)


def test_a_crash_of_the_c_library_is_a_clear_error(tmp_path, frame, monkeypatch):
    WRITERS["sav"](frame, tmp_path / "a.sav")
    (tmp_path / "pyreadstat.py").write_text("import os; os._exit(139)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(nc.InputError, match=r"the reader crashed.*damaged"):
        nc.read_table(tmp_path / "a.sav")


def test_a_missing_reader_names_the_extra(tmp_path, frame, monkeypatch):
    WRITERS["sav"](frame, tmp_path / "a.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(nc.MissingExtraError, match=r"nonnocere\[formats\]"):
        nc.read_table(tmp_path / "a.sav")


@pytest.mark.parametrize("writer", ["write_sav", "write_dta"])
def test_value_labels_replace_codes(tmp_path, writer):
    codes = pd.DataFrame({"pain": [3, 1, 2], "died": [2, 1, 1], "age": [50, 99, 60]})
    labels = {
        "pain": {1: "None", 2: "Mild", 3: "Bad"},
        "died": {1: "Yes", 2: "No"},
        "age": {99: "Refused"},
    }
    getattr(pyreadstat, writer)(codes, str(path := tmp_path / "a"), variable_value_labels=labels)
    with pytest.warns(nc.NonnocereWarning, match="'age' .*'Refused' for 99.*--missing"):
        found = nc.read_table(path)
    assert found["pain"].tolist() == ["Bad", "None", "Mild"]
    assert found["pain"].cat.categories.tolist() == ["None", "Mild", "Bad"]
    assert found["died"].tolist() == [False, True, True]
    found = nc.read_table(path, missing=["Refused"], numeric=["pain"])
    assert found["age"].isna().tolist() == [False, True, False]
    assert found["pain"].tolist() == [3, 1, 2]


def test_spss_ordinal_measures_and_declared_missing_values_are_kept(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"pain": [2, 1, 9]}),
        str(tmp_path / "a.sav"),
        variable_value_labels={"pain": {1: "Mild", 2: "Bad", 9: "Not asked"}},
        variable_measure={"pain": "ordinal"},
        missing_ranges={"pain": [9]},
    )
    pain = nc.read_table(tmp_path / "a.sav")["pain"]
    assert pain.dtype == pd.CategoricalDtype(["Mild", "Bad"], ordered=True)
    assert pain.isna().tolist() == [False, False, True]


def test_single_precision_stays_equal_to_the_number_typed(tmp_path):
    pd.DataFrame({"x": np.float32([0.7])}).to_stata(tmp_path / "a.dta", write_index=False)
    assert not (nc.columns.numbers(nc.read_table(tmp_path / "a.dta")["x"]) < 0.7).any()


def test_parquet_keeps_its_order_of_levels_and_drops_a_nameless_index(tmp_path):
    stage = pd.Categorical(["II", "IX", "V"], ["II", "V", "IX"], ordered=True)
    pd.DataFrame({"stage": stage}, index=[5, 3, 8]).to_parquet(tmp_path / "a.parquet")
    assert nc.read_table(tmp_path / "a.parquet").dtypes.to_dict() == {"stage": stage.dtype}


@pytest.mark.parametrize("ordered", [True, False])
def test_parquet_keeps_categories_of_numbers(tmp_path, ordered):
    pd.DataFrame({"grade": pd.Categorical([10, 2, None], ordered=ordered)}).to_parquet(
        tmp_path / "a"
    )
    grade = nc.read_table(tmp_path / "a")["grade"]
    assert (grade.cat.categories.tolist(), grade.cat.ordered) == (["2", "10"], ordered)


@pytest.mark.parametrize("rows_in_group", [1, 10])
def test_parquet_keeps_digits_in_their_order_or_says_that_it_stores_none(tmp_path, rows_in_group):
    grades = pd.Categorical([2, 1, 3], [3, 2, 1], ordered=True)
    frame = pd.DataFrame({"grade": grades, "text": grades.rename_categories(str)})
    frame.assign(arm=[0, 1, 1], died=[1, 0, 1]).to_parquet(
        tmp_path / "a", row_group_size=rows_in_group
    )
    study = nc.Study.from_frame(nc.read_table(tmp_path / "a"), treatment="arm", loss="died")
    assert study.covariates["text"].cat.categories.tolist() == ["3", "2", "1"]
    assert "The levels of 'grade' are taken in increasing order" in study.notes[0]


@pytest.mark.parametrize("kind", [pa.int64(), pa.uint64(), pa.decimal128(30), pa.float64()])
def test_long_codes_that_are_stored_as_numbers_stay_distinct_labels(tmp_path, kind):
    first = 10**15 if kind == pa.float64() else 10**17
    stored = decimal.Decimal if pa.types.is_decimal(kind) else int
    codes = pa.array([stored(first + 1), None, stored(first + 2)], kind)
    pyarrow.parquet.write_table(pa.table({"x": codes}), tmp_path / "a")
    assert nc.read_table(tmp_path / "a")["x"].tolist() == [str(first + 1), np.nan, str(first + 2)]
    assert nc.read_table(tmp_path / "a", numeric="x")["x"].dtype.kind in "iuf"


@pytest.mark.parametrize("writer", ["parquet", "write_sav", "write_dta"])
def test_a_declared_level_na_is_a_level(tmp_path, writer):
    codes, labels, path = pd.DataFrame({"x": [1, 2, None]}), {1: "NA", 2: "EU"}, tmp_path / "a"
    if writer == "parquet":
        codes.map(labels.get).astype("category").to_parquet(path)
    else:
        getattr(pyreadstat, writer)(codes, str(path), variable_value_labels={"x": labels})
    assert nc.read_table(path)["x"].tolist() == ["NA", "EU", np.nan]
    assert nc.read_table(path, where="x=NA")["x"].tolist() == ["NA"]
    assert nc.read_table(path, missing="NA")["x"].tolist() == [np.nan, "EU", np.nan]


@pytest.mark.parametrize("display", ["$A", "$A6", "$A6.", "$a12.2"])
def test_a_sas_format_finds_its_labels_whatever_its_width(tmp_path, monkeypatch, display):
    """Nothing but SAS writes a catalog, so a transport file and a stand-in play the two parts."""
    WRITERS["xpt"](pd.DataFrame({"sex": ["1"]}), tmp_path / "a")

    def table(*given, **options):
        columns, meta = pyreadstat.read_xport(*given, **options)
        meta.variable_to_label = {"sex": display}
        return columns, meta

    catalog = types.SimpleNamespace(value_labels={"$A": {"1": "Male"}, "A": {1.0: "Other"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bdat", table)
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, catalog))
    found = readstat_child.main("read_sas7bdat", str(tmp_path / "a"), "catalog", None, 10)
    assert found["labels"] == {"sex": {"1": "Male"}}


def test_a_transport_file_that_is_padded_with_zeros_says_so(tmp_path):
    WRITERS["xpt"](pd.DataFrame({"a": [1, 0, 1, 0, 1, 1], "b": [1, 0, 1, 1, 1, 0]}), tmp_path / "a")
    assert len(nc.read_table(tmp_path / "a")) == 6
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:-64] + bytes(64))
    with pytest.warns(nc.NonnocereWarning, match="From row 7 to the last, row 10, .*padding"):
        nc.read_table(tmp_path / "a")


def test_too_little_memory_is_said_plainly(tmp_path, frame, monkeypatch):
    def full(*_, **__):
        raise MemoryError

    WRITERS["parquet"](frame, tmp_path / "a")
    monkeypatch.setattr("pyarrow.parquet.ParquetFile.read", full)
    with pytest.raises(nc.InputError, match="not enough memory to read it"):
        nc.read_table(tmp_path / "a")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-277], "not a whole number of 80-byte records"),
        (lambda data: data[:-160], "ends within a row"),
        (lambda data: data + data[240:], "holds two tables"),
    ],
)
def test_a_transport_file_must_be_one_whole_table(tmp_path, frame, spoil, message):
    WRITERS["xpt"](frame[["age", "weight", "died"]], path := tmp_path / "a.xpt")
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(nc.InputError, match=message):
        nc.read_table(path)


def test_an_spss_file_in_a_named_encoding(tmp_path):
    WRITERS["sav"](pd.DataFrame({"city": ["QQQQ"]}), path := tmp_path / "a.sav")
    path.write_bytes(path.read_bytes().replace(b"QQQQ", "東京".encode("euc_jp")))
    assert nc.read_table(path, encoding="euc-jp")["city"].item() == "東京"


@pytest.mark.parametrize(
    ("writer", "shown", "day"),
    [
        ("write_sav", "DATE11", 13_797_216_000),
        ("write_dta", "%td", 21_915),
        ("write_xport", "DATE9.", 21_915),
    ],
)
def test_an_impossible_date_stays_a_number(tmp_path, writer, shown, day):
    days = pd.DataFrame({"seen": [day, 6e12, None], "age": 1})
    getattr(pyreadstat, writer)(days, str(tmp_path / "a"), variable_format={"seen": shown})
    seen = nc.read_table(tmp_path / "a", categorical="seen")["seen"]
    assert seen.tolist() == ["2020-01-01", "6000000000000", np.nan]


def test_a_sheet_may_have_a_title_margins_and_numbers_stored_as_text(tmp_path):
    rows = [["Ward 2"], [], [None, "dose", "ok"], [None, 1.234, True], [], [None, " 2 ", "no"]]
    found = nc.read_table(workbook(tmp_path / "a.xlsx", about=[["Read"], ["me"]], data=rows))
    assert found.to_dict() == {"dose": {4: 1.234, 6: 2}, "ok": {4: True, 6: False}}


def test_an_error_cell_is_not_silently_missing(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[["x", "n"], [1, 1], [2, 1], ["#DIV/0!", 1]])
    with pytest.raises(nc.InputError, match="'#DIV/0!' in row 4"):
        nc.read_table(path)


def test_a_merged_cell_gives_its_value_to_each_row_but_a_merged_title_stays_one(tmp_path):
    rows = [["Ward 2"], ["id", "age"], [1, 41], [2], [3], [4, 75], []]
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", data=rows))
    for cells in ("A1:B1", "B3:B5", "A6:A7", "B6:B7"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "a.xlsx")
    assert nc.read_table(tmp_path / "a.xlsx")["age"].to_dict() == {3: 41, 4: 41, 5: 41, 6: 75}


@pytest.mark.parametrize("other", [41, "North"])
def test_a_formula_with_no_stored_value_is_refused_where_it_is_used(tmp_path, other):
    path = workbook(tmp_path / "a.xlsx", data=[["id", "x"], [1, other], [2, "=2020-1980"]])
    with pytest.raises(nc.InputError, match=r"'x' holds .* in row 3 .*save it"):
        nc.read_table(path)
    assert nc.read_table(path, exclude="x")["id"].tolist() == [1, 2]


@pytest.mark.parametrize(("stored", "calculated"), [(b"40", False), (b"0", True), (b"0", False)])
def test_a_formulas_zero_counts_only_if_it_was_calculated(tmp_path, stored, calculated):
    plain = zipfile.ZipFile(workbook(tmp_path / "a.xlsx", data=[["id", "x"], [1, "=A2"]]))
    with plain, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as copy:
        for name in plain.namelist():
            part = re.sub(rb"<v ?/>|<v></v>", b"<v>%b</v>" % stored, plain.read(name))
            copy.writestr(name, part.replace(b'fullCalcOnLoad="1"', b"") if calculated else part)
    if calculated or stored != b"0":
        assert nc.read_table(tmp_path / "b.xlsx")["x"].item() == int(stored)
    else:
        with pytest.raises(nc.InputError, match="FORMULA WITH NO VALUE"):
            nc.read_table(tmp_path / "b.xlsx")


def test_a_stored_number_is_that_number_whatever_the_text_around_it(tmp_path):
    rows = [["x", "y"], [41.125, 1.125], ["41,5", 2.375], [38.875, 3]]
    found = nc.read_table(workbook(tmp_path / "a.xlsx", data=rows))
    assert found.to_dict("list") == {"x": [41.125, 41.5, 38.875], "y": [1.125, 2.375, 3]}


def test_a_far_cell_on_another_sheet_is_ignored(tmp_path):
    book = openpyxl.load_workbook(
        workbook(tmp_path / "a.xlsx", notes=[["a"]], data=[["x", "n"], [7, 1]])
    )
    book["notes"]["ZZ1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    for sheet in (None, "data"):
        assert nc.read_table(tmp_path / "a.xlsx", sheet=sheet)["x"].item() == 7
    with pytest.raises(nc.InputError, match="1,000,000 rows of 702 columns and the limit"):
        nc.read_table(tmp_path / "a.xlsx", sheet="notes")


def test_several_sheets_need_the_flag(tmp_path):
    path = workbook(tmp_path / "a.xlsx", May=[["x", "n"], [1, 1]], June=[["x", "n"], [2, 1]])
    with pytest.raises(nc.InputError, match=r"'May', 'June'.*--sheet"):
        nc.read_table(path)
    assert [nc.read_table(path, sheet=s)["x"].item() for s in ("June", 1, "2")] == [2, 1, 2]


def test_a_zip_archive_is_told_from_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "a,b\n1,2\n")
    with pytest.raises(nc.InputError, match="Unpack"):
        nc.read_table(tmp_path / "a.zip")


def test_the_size_limit_holds_before_and_after_decompression(tmp_path, read, monkeypatch):
    wordy = pd.DataFrame({"a": [f"{'x' * 1000}{at}" for at in range(200)]})
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    with pytest.raises(nc.InputError, match="It is larger than the limit"):
        read(wordy.to_csv())
    wordy.to_csv(tmp_path / "a.gz")
    for suffix in ("xlsx", "parquet"):
        WRITERS[suffix](wordy, tmp_path / f"a.{suffix}")
    for suffix in ("gz", "xlsx", "parquet"):
        with pytest.raises(nc.InputError, match="Once decompressed"):
            nc.read_table(tmp_path / f"a.{suffix}")


def test_too_many_lines_and_too_long_a_line_are_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "LINES", 10)
    monkeypatch.setattr(limits, "LINE_LENGTH", 10)
    with pytest.raises(nc.InputError, match="limit of 10 lines"):
        read("a,b\n" + "\n" * 10 + "1,2")
    with pytest.raises(nc.InputError, match="limit of 10 characters"):
        read("a,b\n" + "," * 2**21)


def test_too_many_columns_are_refused(read):
    with pytest.raises(nc.InputError, match="10,001 columns"):
        read(",".join(f"x{at}" for at in range(10_001)))


@pytest.mark.parametrize("suffix", ["csv", "parquet", "sav", "xpt"])
def test_too_many_cells_are_refused(tmp_path, frame, monkeypatch, suffix):
    WRITERS.get(suffix, saved)(frame, tmp_path / "a")
    monkeypatch.setattr(limits, "CELLS", 100)
    with pytest.raises(nc.InputError, match="limit is 100 cells"):
        nc.read_table(tmp_path / "a")


@pytest.mark.parametrize("cell", ["1", '"1"'])
def test_too_many_cells_of_text_are_refused_before_the_rows_are_split(read, monkeypatch, cell):
    monkeypatch.setattr(limits, "CELLS", 1000)
    monkeypatch.setattr("nonnocere.tables.grid._columns", lambda *_: pytest.fail("split"))
    with pytest.raises(nc.InputError, match="501 rows of 2 columns"):
        read("a,b\n" + f"{cell},2\n" * 501)


def test_too_long_a_cell_is_refused_with_the_limit(read):
    with pytest.raises(nc.InputError, match="Row 3 has a cell longer than the limit of 131,072"):
        read(f"a,b\n1,2\n{'x' * 131_073},2\n")


def test_one_distant_cell_does_not_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZZ1000000"] = "x", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(nc.InputError, match="limit"):
        nc.read_table(tmp_path / "a.xlsx")
