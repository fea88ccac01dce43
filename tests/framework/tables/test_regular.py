"""The quick ways through a file give exactly what the careful ones give."""

import os
import warnings
from unittest import mock

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import nonnocere as nc
from nonnocere.tables import grid, plain_numbers, regular, values
from nonnocere.tables.csv_cells import csv_bytes
from nonnocere.tables.options import Options
from nonnocere.tables.reading import open_table
from nonnocere.tables.words import Expected

fuzz = settings(
    max_examples=int(os.environ.get("NONNOCERE_FUZZ", 50)),
    deadline=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)
WORDS = ["", "", "1", "-2", "0.5", "007", "NA", "yes", "no", "No", "é", "=a", "3 mg", " ", "\xa0"]
SIGNS = [*'",;\t\n\r \\\ufeff\x0b\x1c\u2028#', '""']
ODD = st.lists(st.sampled_from(WORDS + SIGNS), max_size=3).map("".join)
QUOTED = ODD.map(lambda text: '"' + text.replace('"', '""') + '"')


@st.composite
def files(draw):
    """Tables that are regular or nearly so."""
    width, delimiter = draw(st.integers(2, 3)), draw(st.sampled_from(",;\t|"))
    words = st.sampled_from(WORDS)
    cell = draw(st.sampled_from([words, words | QUOTED, words | QUOTED | ODD]))
    row = st.lists(cell, min_size=width, max_size=width).map(delimiter.join)
    title = draw(st.sampled_from(["", "", "Ward é\n\n", '"two\nlines"\n', f"sep={delimiter}\n"]))
    header = delimiter.join(["a", draw(st.sampled_from(["b", "", '"b\nb"'])), "c"][:width])
    rows = draw(st.lists(st.one_of(row, row, row, st.just("")), max_size=6))
    return title + draw(st.sampled_from(["\n", "\r\n"])).join([header, *rows])


def outcome(work):
    """What the work gives or raises, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = work()
        except nc.InputError as error:
            found = str(error)
    return found, [str(warning.message) for warning in caught]


def everything(path):
    def cells():
        table = open_table(path, Options())
        typed = table.as_typed()
        return typed.to_dict("tight"), csv_bytes(typed), table.decimal, table.opening, table.notes

    def frame():
        found = nc.read_table(path)
        return repr(found.to_dict("tight")), list(map(repr, found.dtypes)), found.attrs

    return outcome(cells), outcome(frame)


def assert_read_alike(path):
    quick = everything(path)
    with mock.patch.object(regular, "split", return_value=None):
        assert quick == everything(path)


@fuzz
@given(text=files())
def test_both_readers_give_the_same_table_warnings_and_errors(tmp_path, text):
    (tmp_path / "a").write_bytes(text.encode())
    assert_read_alike(tmp_path / "a")


@pytest.mark.parametrize("row", ['"1"x,2', '1,"2', ' "1",2', "1", "1,2,3", "1,2,", "\ufeff1,2"])
@pytest.mark.parametrize("above", [0, 300])
def test_an_irregular_row_is_treated_alike_wherever_it_stands(tmp_path, row, above):
    (tmp_path / "a").write_bytes(("a,b\n" + "3,4\n" * above + row).encode())
    assert_read_alike(tmp_path / "a")


def test_rows_and_quoted_lines_may_straddle_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(regular, "_BLOCK_BYTES", 64)
    monkeypatch.setattr(regular, "_BLOCK_BYTES_PER_COLUMN", 1)
    rows = (f'{at},"é\n""{"x" * (at % 7)}"\n' + "\n" * (at % 5 == 0) for at in range(300))
    (tmp_path / "a").write_bytes(("a,b\n" + "".join(rows)).encode())
    assert_read_alike(tmp_path / "a")


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1,x\n2,\n",
        "Title\r\n\r\na;b\r\n1,5;é\r\n;\r\n\r\n2;y\r\n",
        '"","b","c"\n"1","x, ""y""\nz",5\n"2",NA,6\n',
        "a, b\n1, x\n2, y\n",
    ],
)
def test_ordinary_files_are_regular(read, monkeypatch, text):
    monkeypatch.setattr(grid, "_columns", lambda *_: pytest.fail("It was split row by row."))
    assert len(read(text)) == 2


def test_a_mass_of_empty_lines_is_not_filled_with_cells(read, monkeypatch):
    monkeypatch.setattr(regular, "_parse", lambda *_: pytest.fail("It went to Arrow."))
    assert len(read("a,b,c,d\n1,2,3,4" + "\n" * 1000 + "5,6,7,8")) == 2


WHOLE = st.integers(-(10**16), 10**16).map(str) | st.sampled_from(["0", "1", "0042", "-0", "-07"])
DECIMAL = st.floats(allow_nan=False).map(repr) | st.sampled_from([".5", "5.", "+1.5", "1e999"])
STRAY = st.text("019.,-+eEx NA", max_size=4) | st.sampled_from(["", "NA", "-NAN", "0x1"])


@fuzz
@given(
    cells=st.lists(WHOLE, min_size=1, max_size=4) | st.lists(DECIMAL | WHOLE, max_size=4),
    strays=st.lists(STRAY, max_size=1),
    mark=st.sampled_from(".,"),
    missing=st.lists(st.sampled_from(["0", "1", "-7", "1e0", "0.5", "-", "none"]), max_size=1),
)
def test_plain_numbers_are_those_that_are_read_word_by_word(cells, strays, mark, missing):
    column = pd.Series([cell.replace(".", mark) for cell in cells] + strays, dtype=object)
    expected = Expected(options=Options(missing=missing), decimal=None)
    with mock.patch.object(plain_numbers, "_FEWEST_ROWS", 1):
        quick = plain_numbers.read_plain(column, expected)
    if quick is not None:
        whole = bool(missing) or not {".", ","} & set("".join(column))
        pd.testing.assert_series_equal(
            quick, values.convert(column, expected), check_dtype=whole, check_exact=True
        )


@pytest.mark.parametrize("cell", ["12", "-1.5", "1,5"])
def test_long_columns_of_numbers_with_gaps_are_plain(read, monkeypatch, cell):
    monkeypatch.setattr(values, "words_of", lambda *_: pytest.fail("It was read word by word."))
    found = read("a;b\n" + f"{cell};1\n;2\nNA;3\n" * 400)
    assert found["a"].dropna().tolist() == [float(cell.replace(",", "."))] * 400
    assert found["b"].dtype == "int64"
    found.loc[2, "b"] = 0  # Arrow's own memory would refuse this.
