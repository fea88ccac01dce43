import numpy as np
import pytest

import nonnocere as nc

pytestmark = pytest.mark.filterwarnings("error::nonnocere.NonnocereWarning")


@pytest.fixture
def column(read):
    """Read cells as the column x of a file."""

    def column(cells, separator=",", **options):
        lines = [f'"{cell}"{separator}1' for cell in cells]
        return read("\n".join([f"x{separator}n", *lines]), **options)["x"]

    return column


def values(column):
    return column.astype(object).where(column.notna(), None).tolist()


@pytest.mark.parametrize(
    "cells",
    [
        ["M", "F"],
        ["F", "F"],
        ["T", "N"],
        ["Y", "N", "C"],
        ["Y", "N", "U"],
        ["None", "Mild"],
        ["+", "-"],
        ["00005", "00017"],
        ["12345678901234567", "12345678901234568"],
    ],
)
def test_levels_stay_levels(column, cells):
    found = column(cells)
    assert found.dtype == "category"
    assert values(found) == cells


def test_yes_and_no_are_booleans_in_any_case(column):
    assert values(column(["YES", "n", "", "True", "?"])) == [True, False, None, True, None]
    assert values(column(["T", "F"])) == [True, False]


@pytest.mark.parametrize("word", ["unknown", "None", "12 mg", "1_000", "0x10", "#DIV/0!"])
@pytest.mark.parametrize("rows", [2, 1200])
def test_a_stray_word_among_numbers_is_an_error_that_names_its_row(column, word, rows):
    cells = [*(f"{at}.5" for at in range(rows)), word]
    with pytest.raises(nc.InputError, match=f"'x' holds '{word}' in row {rows + 2} .*--missing"):
        column(cells)
    assert column(cells, missing=[word]).isna().sum() == 1
    assert column(cells, categorical=["x"]).iloc[-1] == word


def test_many_numbers_do_not_become_levels_even_among_more_words(column):
    with pytest.raises(nc.InputError, match="'not done' in row 2 "):
        column(["not done"] * 50 + list(range(20)))


def test_the_row_named_counts_titles_and_empty_rows(read):
    with pytest.raises(nc.InputError, match="'old' in row 7 "):
        read("Title\n\nage,n\n1,1\n\n2,1\nold,1\n")


@pytest.mark.parametrize("rows", [20, 1200])
@pytest.mark.parametrize("mark", ".,")
def test_numbers_are_read_to_the_last_digit(column, rows, mark):
    numbers = np.random.default_rng(0).normal(size=rows).tolist()
    cells = [repr(number).replace(".", mark) for number in numbers]
    assert values(column([*cells, "NA", ""], ";")) == [*numbers, None, None]


@pytest.mark.parametrize(
    ("cell", "separator", "point", "comma"),
    [("1,234", ",", 1234, 1.234), ("1,234", ";", 1234, 1.234), ("1.234", ";", 1.234, 1234)],
)
def test_a_mark_that_could_be_thousands_needs_the_flag(column, cell, separator, point, comma):
    with pytest.raises(nc.InputError, match=f"'{cell}' in row 3 .*--decimal"):
        column(["7", cell], separator)
    assert values(column([cell], separator, decimal="point")) == [point]
    assert values(column([cell], separator, decimal=",")) == [comma]


def test_other_cells_can_settle_the_decimal_mark(read, column):
    assert values(column(["1.234"])) == [1.234]
    assert values(column(["1,234", "0,5"], ";")) == [1.234, 0.5]
    assert read("x;y\n1,234;0,5\n")["x"].tolist() == [1.234]


def test_two_decimal_marks_in_one_column_are_refused(column):
    with pytest.raises(nc.InputError, match="'2,5' in row 4 "):
        column(["1.5", "3.5", "2,5"])


def test_spellings_of_missing_can_be_added_and_taken_away(read):
    text = "a,b,c\n99,99.0,NA\n1,2,EU\n"
    assert read(text, missing="99").iloc[0].isna().tolist() == [True, True, True]
    found = read(text, missing=["b=99"], not_missing=["c=NA"])
    assert found.iloc[0].isna().tolist() == [False, True, False]


def test_zeros_in_front_mean_a_code_unless_told_otherwise(column):
    assert values(column(["07", "12"])) == [7, 12]
    assert values(column(["0007", "0012"], numeric=["x"])) == [7, 12]


@pytest.mark.parametrize("copies", [1, 600])
@pytest.mark.parametrize(
    "cells",
    [
        ["00501", "60614", "?"],
        ["008", "820"],
        ["0389", "038", "38", "-99"],
        ["038.9", "250.01", "38.9"],
        ["12345678901234567", "12345678901234568", "?"],
    ],
)
def test_padded_and_long_codes_stay_distinct_labels(column, cells, copies):
    assert values(column(cells * copies)) == cells * copies


@pytest.mark.parametrize("others", [["EU", "APAC"], ["Europe", "Other", "Japan"], ["ZA", "BW"]])
def test_na_among_places_or_initials_names_both_flags(column, others):
    cells = ["NA", "NA", *others]
    with pytest.warns(nc.NonnocereWarning, match="2 rows.*--not-missing x=NA.*--missing x=NA"):
        assert column(cells).isna().sum() == 2
    assert values(column(cells, not_missing="x=NA")) == cells
    assert column(cells, missing="x=NA").isna().sum() == 2


@pytest.mark.parametrize("others", [["M", "F"], ["II", "III", "IV"], ["WHITE", "ASIAN"], ["North"]])
def test_na_among_other_words_is_missing_with_no_warning(column, others):
    assert column(["NA", "NA", *others]).isna().sum() == 2


@pytest.mark.parametrize("word", ["NA", "N/A"])
def test_choosing_rows_by_a_spelling_of_missing_names_the_flag(column, word):
    with pytest.raises(nc.InputError, match=f"--not-missing x={word}"):
        column([word, "EU"], where=f"x={word}")
    assert values(column([word, "EU"], where=f"x={word}", not_missing=f"x={word}")) == [word]
    with pytest.raises(nc.InputError, match="never holds"):
        column(["", "EU"], where=f"x={word}")


def test_case_is_merged_aloud_unless_the_column_is_named(column):
    with pytest.warns(nc.NonnocereWarning, match="'aa' was read as 'AA'.*--categorical"):
        assert values(column(["aa", "AA", "AA"])) == ["AA"] * 3
    assert values(column(["aa", "AA", "AA"], categorical=["x"])) == ["aa", "AA", "AA"]


def test_kinds_stop_a_later_file_from_being_guessed_again(column):
    assert values(column(["Y", "N"], kinds={"x": "unordered"})) == ["Y", "N"]
    assert values(column(["10", "9"], kinds={"x": "unordered"})) == ["10", "9"]
    assert values(column(["1", "0.0", "F"], kinds={"x": "boolean"})) == [True, False, False]
    for kind in ("numeric", "boolean"):
        with pytest.raises(nc.InputError, match="'high' in row 2 "):
            column(["high", "high"], kinds={"x": kind})


def test_a_label_takes_the_spelling_of_the_known_level(column):
    known = {"x": ["North", "007", "2", "NA", "AA", "aa"]}
    with pytest.warns(nc.NonnocereWarning, match="'NORTH' was read as 'North'"):
        found = column([" NORTH ", "7", "2.0", "NA", "aa", "Aa", "East"], levels=known)
    assert values(found) == ["North", "007", "2", "NA", "aa", "Aa", "East"]


def test_full_width_digits_are_numbers(column):
    assert column(["\uff18\uff11\uff0e\uff17", "\uff0d\uff12", "3"]).tolist() == [81.7, -2, 3]
    with pytest.raises(nc.InputError, match="--decimal"):
        column(["\uff11\uff0c\uff12\uff13\uff14", "3"])


@pytest.mark.parametrize("form", ["{} y", "{}kg/m2", "${}", "{} %"])
def test_numbers_with_one_unit_are_numbers(column, form):
    assert column([*map(form.format, range(30, 40)), "0"]).tolist() == [*range(30, 40), 0]


@pytest.mark.parametrize("odd", ["6 mo", "6"])
def test_mixed_units_are_refused(column, odd):
    with pytest.raises(nc.InputError, match=f"'{odd}' in row 22 .*in 'years'.*one unit"):
        column([*(f"{age} years" for age in range(30, 49)), "1 Year", odd])


@pytest.mark.parametrize(
    "cells",
    [["1a", "1b", "2a", "2b", "3a", "3b", "4a"], ["<30", "30-50", ">50"], ["1+", "2+", "neg"]],
)
def test_levels_that_start_with_a_digit_stay_levels(column, cells):
    assert column(cells).tolist() == cells


@pytest.mark.parametrize(
    ("limit", "number"), [(">85", 85), ("<0.6", 0.6), ("≥ 90", 90), ("10+", 10)]
)
def test_a_limit_is_read_as_its_number_on_request(column, limit, number):
    cells = [*map(str, range(30)), limit]
    with pytest.raises(nc.InputError, match=r"in row 32 .*--numeric") as caught:
        column(cells)
    assert "--categorical" not in str(caught.value)
    assert column(cells, numeric="x").tolist() == [*range(30), number]


def test_a_measurement_is_never_advised_to_be_levels(column):
    with pytest.raises(nc.InputError, match="--missing") as caught:
        column([*map(str, range(30)), "pending"])
    assert "--categorical" not in str(caught.value)
