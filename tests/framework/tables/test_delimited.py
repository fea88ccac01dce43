import codecs
import gzip
import re

import pandas as pd
import pytest

import nonnocere as nc

pytestmark = pytest.mark.filterwarnings("error::nonnocere.NonnocereWarning")

CLEAN = "age,weight,city,smoker\n61,70.5,Malmö,yes\n45,,São Paulo,no\n-3,1081.25,None,no\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
AS_SAVED = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "split accents": CLEAN.replace("ö", "o\u0308"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "semicolons": SEMICOLONS,
    "grouped thousands": SEMICOLONS.replace("1081", "1.081"),
    "spaced thousands": SEMICOLONS.replace("1081", "1\xa0081"),
    "quoted thousands": CLEAN.replace("1081.25", '"1,081.25"'),
    "declared delimiter": f"sep=;\n{SEMICOLONS}",
    "title": f"Export of 3 May, ward 2\n\n{CLEAN}",
    "padded title": f"Export,,,\nRows,3,,\n,,,\n{CLEAN}",
    "titles with commas": f"Ward 2, May\nDraft, do not share\n{SEMICOLONS}",
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n \n"),
    "empty columns": re.sub(r"(?m)^(.+)$", r",\1,,", CLEAN),
    "padding": CLEAN.replace(",", " \xa0, ").replace("\n", "  \n"),
    "padded quotes": re.sub(r"([^,\n]+)", r' "\1" ', CLEAN),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "exponent": CLEAN.replace("70.5", "7.05E+01"),
    "any case": CLEAN.replace("yes", "Y").replace(",no\n-", ",FALSE\n-"),
    **{f"missing {w}": CLEAN.replace(",,", f",{w},") for w in ("NA", '"n/a"', "#N/A", ".", "-")},
}


def test_a_clean_file_has_the_right_values(read):
    frame = read(CLEAN)
    assert frame.index.tolist() == [2, 3, 4]
    assert frame["age"].tolist() == [61, 45, -3]
    assert frame["weight"].fillna(0).tolist() == [70.5, 0, 1081.25]
    assert frame["city"].tolist() == ["Malmö", "São Paulo", "None"]
    assert frame["smoker"].tolist() == [True, False, False]
    assert list(map(str, frame.dtypes)) == ["int64", "float64", "category", "bool"]


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, form):
    found = read(AS_SAVED[form]).reset_index(drop=True)
    pd.testing.assert_frame_equal(found, read(CLEAN).reset_index(drop=True))


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", ["Malmö", "São Paulo", "5 €"]),
        ("cp1251", ["Москва", "Новосибирск", "Нижний Новгород", "Екатеринбург"]),
    ],
)
def test_a_code_page_is_guessed_aloud_or_stated(read, encoding, words):
    data = "\n".join(["city,n", *(f"{word},1" for word in words)]).encode(encoding)
    with pytest.warns(nc.NonnocereWarning, match=f"{encoding}.*--encoding"):
        assert read(data)["city"].tolist() == words
    assert read(data, encoding=encoding)["city"].tolist() == words


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("1,2\n3,4\n", "Row 1 .* looks like data.*--header-row"),
        ("a,b\n1,2\n1,2,3\n1,2\n", "Row 3 has 3 cells.*--delimiter"),
        ('a,b\n1,2\n3,"x\n4,y\n', "Row 3 .* quotation mark"),
        ('a,b\n1,"x\n2,y\n3,"z\n', "Row 2 .* quotation mark"),
        ("a,b,a\n1,2,3\n", "Columns 1, 3 are all named 'a'"),
        ("a,b\n1,2\n3,x\0\n", "Line 3 holds a NUL"),
        (b"a,b\n1,Malm\xf6\n" + "2,Växjö\n".encode(), "Line 2 is not valid utf-8.*--encoding"),
        (bytes(range(256)) * 4, "not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        ("<!DOCTYPE html><p>Sign in, please", "web page"),
    ],
)
def test_a_broken_file_is_refused_with_its_name_and_the_cause(read, content, message):
    with pytest.raises(nc.InputError, match=f"table.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"delimiter": "ab"},
        {"decimal": ";"},
        {"header_row": 0},
        {"header_row": 9},
        {"sheet": "a"},
        {"kinds": {"age": "text"}},
        {"columns": ["ag"]},
        {"exclude": ["ag"]},
        {"missing": ["ag=9"]},
        {"categorical": "age", "numeric": "age"},
    ],
)
def test_a_bad_option_is_refused(read, options):
    with pytest.raises(nc.InputError):
        read(CLEAN, **options)


def test_an_absent_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(nc.InputError, match="no such file"):
        nc.read_table(tmp_path / "absent.csv")
    with pytest.raises(nc.InputError, match="cannot be opened"):
        nc.read_table(tmp_path)


def test_options_settle_the_header_and_the_delimiter(read):
    frame = read("a note\n2019 2020\n1 2\n", header_row=2, delimiter="space")
    assert frame.to_dict("index") == {3: {"2019": 1, "2020": 2}}


def test_a_short_row_is_not_filled_silently(read):
    with pytest.warns(nc.NonnocereWarning, match="Row 3 has fewer cells"):
        assert read("a,b,c\n1,2,3\n4,5")["c"].isna().tolist() == [False, True]


def test_a_gap_in_the_header_does_not_make_a_data_row_the_header(read):
    assert list(read('"",a,b\n1,x,y\n2,z,w\n')) == ["Unnamed: 0", "a", "b"]
    assert list(read("a,,b\nx,y,z\nx,v,w\n")) == ["a", "Unnamed: 1", "b"]


def test_one_column_keeps_its_gaps_and_its_decimal_commas(read):
    assert read('dose\n1,5\n\n""\n2\n\n')["dose"].fillna(-1).tolist() == [1.5, -1, -1, 2]


def test_quoted_cells_keep_their_delimiters_and_line_breaks(read):
    frame = read('note,n\n"a, ""b"" ;\nc",1\nx,2\n')
    assert frame["note"].to_dict() == {2: 'a, "b" ;\nc', 3: "x"}


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ('id,note,x\n1,"frail,85\n2,ok,60\n3,6\'2",20\n4,ok,30', (2, 4)),
        ('id,x,note\n0,1,"two\nlines"\n1,85,"frail\n\n2,60,tall"', (4, 6)),
        ('Ward\nnote,id,x\n"frail,1,85\ntall",2,60\nok,3,1', (3, 4)),
        ('id,"note,x\n1,tall",a\n2,ok,b\n3,ok,b', (1, 2)),
    ],
)
def test_stray_quotation_marks_that_merge_rows_are_named(read, text, lines, delimiter):
    with pytest.warns(
        nc.NonnocereWarning, match="in line {} and closes in line {},".format(*lines)
    ):
        read(text.replace(",", delimiter))


def test_a_note_of_several_lines_is_not_taken_for_rows(read):
    assert len(read('id,note,x\n1,"frail, old\nlives alone\nno, not yet",85\n2,"a\nb",60')) == 2


def test_only_the_wanted_columns_are_parsed(read):
    text = "junk,Age ,junk\n1,50,x\n2,60,y\noops,70,z\n"
    assert read(text, columns=["age"]).to_dict("list") == {"age": [50, 60, 70]}
    assert list(read(text, exclude=["junk"])) == ["Age"]


@pytest.mark.parametrize(
    "text",
    [
        'age city dose\n41 "New York" 1.5\n7 Oslo NA\n',
        'age city dose\n41 "New York" 1.5\n7 Oslo \n',
        ' age  city        dose \n  41  "New York"   1,5\n   7  Oslo          NA\n',
    ],
)
def test_spaces_may_set_cells_apart(read, text):
    assert read(text).equals(read("age,city,dose\n41,New York,1.5\n7,Oslo,\n"))


def test_words_with_spaces_stay_one_column(read):
    assert read("dose given\n10 mg\n20 mg\n").columns.tolist() == ["dose given"]


def test_a_gap_among_lined_up_cells_is_refused(read):
    with pytest.raises(nc.InputError, match="Row 3 has 2 of 3 cells"):
        read("a    b    c\n1    2    3\n4         6\n", delimiter="space")


def test_rows_between_the_header_and_the_data(read):
    data = "41,1\n42,0\n43,1\n44,0\n"
    survey = 'age,arm\nHow old?,Group\n"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"\n'
    assert read(survey + data)["age"].to_dict() == {4: 41, 5: 42, 6: 43, 7: 44}
    with pytest.raises(nc.InputError, match=r"'years' in row 2 .*--first-row 3"):
        read("age,arm\nyears,0 or 1\n" + data)
    assert read("age,arm\nyears,0 or 1\n" + data, first_row=3)["age"].tolist() == [41, 42, 43, 44]
