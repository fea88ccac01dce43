import csv
import io
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nonnocere as nc
from nonnocere.tables import csv_cells
from nonnocere.tables.csv_cells import csv_bytes
from nonnocere.tables.writing import write_atomic, write_csv


def cells(frame):
    return list(csv.reader(io.StringIO(csv_bytes(frame).decode())))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "  =1", "\uff1d1"])
@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_text_and_headers_cannot_run_as_formulas(text, dtype):
    (header,), (cell,) = cells(pd.DataFrame({text: pd.Series([text], dtype=dtype)}))
    assert header == cell
    assert cell.startswith("'")
    assert cell.replace("'", "") == text


def test_a_formula_cannot_hide_behind_another_locales_delimiter():
    assert cells(pd.DataFrame({"a": ["x;=1+1", "x\r=1"]}))[1:] == [["x;'=1+1"], ["x\n'=1"]]


def test_numbers_and_plain_text_are_untouched():
    frame = pd.DataFrame({"n": [-1.5, np.nan], "typed": ["-0,5", "-1e-3"], "t": ["a-b, c=d", None]})
    assert cells(frame)[1:] == [["-1.5", "-0,5", "a-b, c=d"], ["", "-1e-3", ""]]


@settings(max_examples=int(os.environ.get("NONNOCERE_FUZZ", 50)), deadline=None, derandomize=True)
@given(
    texts=st.lists(st.none() | st.text('=+-@,;"\t\r\n .1eaé\uff1d\ufeff', max_size=4), max_size=5),
    dtype=st.sampled_from([object, "category", "string[pyarrow]"]),
    width=st.integers(1, 2),
)
def test_whole_columns_are_written_as_each_cell_would_be_alone(texts, dtype, width):
    frame = pd.DataFrame(dict.fromkeys("ab"[:width], pd.Series(texts, dtype=dtype)))
    assert cells(frame)[1:] == [[csv_cells._inert(text or "")] * width for text in texts]


def test_blocks_of_rows_join_up_and_any_character_is_written(monkeypatch):
    monkeypatch.setattr(csv_cells, "_BLOCK_CELLS", 2)
    text = pd.Series(["a", "\udc80", None], dtype=object)
    frame = pd.DataFrame({"n": [1, 2, 3], "text": text, "held": pd.array([*"xy="], "string")})
    assert csv_bytes(frame) == b"n,text,held\n1,a,x\n2,\\udc80,y\n3,,'=\n"


def test_a_written_file_reads_back(tmp_path):
    frame = pd.DataFrame({"city": ["Malmö", "a,b"], "x": [-0.1, 1 / 3]})
    write_csv(frame, tmp_path / "a.csv")
    assert nc.read_table(tmp_path / "a.csv").to_dict("list") == frame.to_dict("list")


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_an_input_is_never_replaced(tmp_path, link):
    source = tmp_path / "study.csv"
    source.write_text("kept")
    target = tmp_path / ".." / tmp_path.name / ("other.csv" if link else "study.csv")
    if link:
        link(source, target)
    with pytest.raises(nc.InputError, match="would replace the input"):
        write_atomic(target, "lost", [tmp_path / "absent", source])
    assert target.read_text() == "kept"


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    write_atomic(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(nc.InputError, match="No space left"):
        write_atomic(tmp_path / "a", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_a_private_file_stays_private(tmp_path):
    (tmp_path / "a").touch(0o600)
    write_atomic(tmp_path / "a", b"new")
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600
    assert (tmp_path / "a").read_bytes() == b"new"


@pytest.mark.parametrize("name", ["absent/a.csv", "."])
def test_a_place_that_cannot_hold_a_file_is_refused(tmp_path, name):
    with pytest.raises(nc.InputError, match="folder"):
        write_atomic(tmp_path / name, "")
