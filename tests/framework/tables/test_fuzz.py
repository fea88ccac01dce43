"""Whatever a file holds, reading it gives a table or a NonnocereError."""

import csv
import io
import os

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import nonnocere as nc

pytestmark = pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")

fuzz = settings(
    max_examples=int(os.environ.get("NONNOCERE_FUZZ", 150)),
    deadline=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)
PIECES = st.sampled_from(
    [*',,,;;\t|\n\n\n\r"" .-#a0159\0\ufeff\xa0é', "NA", "yes", "F", "1e999", "inf", "sep=", "00005"]
)
TEXTS = st.lists(PIECES | st.text(max_size=3), max_size=40).map("".join)
STARTS = [b"", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", b"PAR1\x15", b"$FL2", b"<stata_dta>"]
FILES = st.one_of(
    st.builds(str.encode, TEXTS, st.sampled_from(["utf-8", "utf-16", "cp1252"]), st.just("ignore")),
    st.builds(lambda text: f"a,b\n{text}".encode(errors="ignore"), TEXTS),
    st.builds(bytes.__add__, st.sampled_from(STARTS), st.binary(max_size=60)),
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "decimal": st.sampled_from(".,"),
        "delimiter": st.sampled_from(",; ^]\\"),
        "header_row": st.integers(1, 3),
        "missing": st.lists(PIECES, max_size=2),
        "levels": st.fixed_dictionaries({"a": st.lists(PIECES, max_size=3)}),
        "kinds": st.fixed_dictionaries({"a": st.sampled_from(["numeric", "boolean", "ordered"])}),
    },
)


@fuzz
@given(content=FILES, options=st.just({}) | OPTIONS)
def test_any_bytes_give_a_table_or_a_clear_error(read, content, options):
    try:
        frame = read(content, **options)
    except nc.NonnocereError as error:
        message = str(error)
    else:
        message = None
        assert frame.columns.is_unique
        assert frame.index.is_monotonic_increasing
    assert message is None or "table.csv: " in message


@fuzz
@given(
    rows=st.lists(
        st.tuples(
            st.floats(-1e9, 1e9),
            st.sampled_from(["None", "a;b", "c, d", 'say "x"', "p|q", "two\nlines"]),
            st.booleans(),
        ),
        min_size=1,
        max_size=6,
    ),
    delimiter=st.sampled_from(",;\t|"),
    end=st.sampled_from(["\n", "\r\n"]),
    title=st.sampled_from(["", "Export\n", "Ward 2, May\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_dialect_gives_back_what_was_written(read, rows, delimiter, end, title, encoding):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator=end)
    writer.writerow(["x", "label", "flag"])
    mark = "," if delimiter == ";" else "."
    writer.writerows([f"{x:.17e}".replace(".", mark), *rest] for x, *rest in rows)
    found = read((title + out.getvalue()).encode(encoding))
    assert found.to_dict("list") == pd.DataFrame(rows, columns=["x", "label", "flag"]).to_dict(
        "list"
    )
