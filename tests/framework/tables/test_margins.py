import pytest

import nonnocere as nc

pytestmark = pytest.mark.filterwarnings("error::nonnocere.NonnocereWarning")

HEAD, BODY = "id,age,dose\n", "".join(f"P{n},{30 + n},{n}.25\n" for n in range(6))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEAD}{BODY}Total,195,16.5\n", "Row 8 holds the sums"),
        (f"{HEAD}{BODY}Total,,16.5\n", "Row 8 holds the sums"),
        (f"{HEAD}{BODY}Exported on Monday,,\nby the registry,,\n", "Row 8 has no value"),
        (f"{HEAD},-,-\n{BODY}", "Row 2 has no value"),
    ],
)
def test_a_total_or_a_note_stays_with_a_warning(read, text, message):
    with pytest.warns(nc.NonnocereWarning, match=message):
        assert len(read(text, columns=["age", "dose"])) == text.count("\n") - 1


@pytest.mark.parametrize("rest", ["P6,195,3\n", "P6,,\nP7,40,1\nP8,,\n", "P6,inf,inf\n"])
def test_odd_subjects_are_not_taken_for_either(read, rest):
    assert len(read(HEAD + BODY + rest, columns=["age", "dose"])) == 6 + rest.count("\n")
