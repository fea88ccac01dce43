import gzip
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from clinic import saved, trial
from nonnocere import limits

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


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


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


def test_a_sheet_may_have_a_title_margins_and_numbers_stored_as_text(tmp_path):
    rows = [["Ward 2"], [], [None, "dose", "ok"], [None, 1.234, True], [], [None, " 2 ", "no"]]
    found = nc.read_table(workbook(tmp_path / "a.xlsx", about=[["Read"], ["me"]], data=rows))
    assert found.to_dict() == {"dose": {4: 1.234, 6: 2}, "ok": {4: True, 6: False}}


def test_an_error_cell_is_not_silently_missing(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[["x", "n"], [1, 1], [2, 1], ["#DIV/0!", 1]])
    with pytest.raises(nc.InputError, match="'#DIV/0!' in row 4"):
        nc.read_table(path)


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


def test_one_distant_cell_does_not_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZZ1000000"] = "x", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(nc.InputError, match="limit"):
        nc.read_table(tmp_path / "a.xlsx")
