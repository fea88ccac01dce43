import datetime as dt
import shutil
import zipfile

import pandas as pd
import pytest

from clinic import FIXTURES, rows_of, run, workbook

TREE = FIXTURES / "format1_fft.json"


@pytest.fixture
def predict(tmp_path):
    def predict(text, *flags, rule=TREE):
        (tmp_path / "new.csv").write_text(text, "utf-8")
        return run("predict", rule, tmp_path / "new.csv", *flags)

    return predict


def test_each_row_comes_back_as_typed_with_its_decision_and_step(predict):
    done = predict(
        "id;smoker;age;region;lab\n007;No;69,50;Malmö ;-1,5\n008;Y;NA;None;junk\n\n"
        "009;no;70;None;\n010;no;30;North;3\n"
    )
    assert [list(row.values())[:-1] for row in rows_of(done.stdout)] == [
        ["007", "No", "69,50", "Malmö ", "-1,5", "treat", "3"],
        ["008", "Y", "NA", "None", "junk", "do not treat", "1"],
        ["009", "no", "70", "None", "", "do not treat", "4"],
        ["010", "no", "30", "North", "3", "do not treat", "2"],
    ]
    assert rows_of(done.stdout)[0]["condition"] == "age < 70 (and is not missing)"
    assert done.stderr == "Treat 1 of 4 patients. Skipped 1 empty row.\n"


def test_a_label_in_another_case_is_matched_and_a_strange_one_is_reported(predict):
    done = predict("SMOKER,age,region\nno,30,MALMÖ\nno,30,Malmoe\n")
    assert [row["decision"] for row in rows_of(done.stdout)] == ["treat", "do not treat"]
    assert "'MALMÖ' was read as 'Malmö'" in done.stderr
    assert "'Malmoe', first in row 3 (1 such in all)" in done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("smoker,region\nno,North\n", "no column 'age'"),
        ("smoker,age,region\nno,old,North\n", "'old' in row 2"),
        ("smoker,age,region\nno,inf,North\n", "inf in row 2"),
        ("smoker,age,region\nquit,30,North\n", "'quit' in row 2"),
    ],
)
def test_a_bad_file_gives_status_2_and_no_decisions(predict, tmp_path, text, message):
    done = predict(text, "--output", tmp_path / "out.csv")
    assert done.exit_code == 2
    assert message in done.stderr
    assert not (tmp_path / "out.csv").exists()


def test_reading_flags_apply(predict):
    done = predict("smoker,age,region\nno,-9,None\n", "--missing", "age=-9")
    assert rows_of(done.stdout)[0]["step"] == "4"


def test_the_files_own_columns_are_not_overwritten(predict):
    row = rows_of(predict("smoker,age,region,decision\nno,30,None,mine\n").stdout)[0]
    assert (row["decision"], row["new_decision"]) == ("mine", "treat")


def test_no_patients_give_a_header_alone(predict):
    assert predict("smoker,age,region\n").stdout == "smoker,age,region,decision,step,condition\n"


def test_an_uncertified_result_says_so(predict):
    done = predict("name,ward\nx,1\n", rule=FIXTURES / "format1_nobody.json")
    assert rows_of(done.stdout)[0]["decision"] == "do not treat"
    assert "Nothing was certified" in done.stderr


def test_the_output_goes_to_a_file_but_never_over_an_input(predict, tmp_path):
    text, rule = "smoker,age,region\nno,30,Malmö\n", shutil.copy(TREE, tmp_path / "rule.json")
    assert predict(text, "--output", tmp_path / "out.csv").stdout == ""
    assert (tmp_path / "out.csv").read_text("utf-8-sig") == predict(text).stdout
    for name in ("new.csv", "rule.json", "out.xlsx"):
        assert predict(text, "--output", tmp_path / name, rule=rule).exit_code == 2
    assert rule.read_bytes() == TREE.read_bytes()


def test_a_labelled_file_is_decided_and_written_by_its_labels(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    pyreadstat.write_sav(
        pd.DataFrame({"smoker": [2, 2], "age": [30, None], "region": [1, 2]}),
        str(tmp_path / "new.sav"),
        variable_value_labels={"smoker": {1: "Yes", 2: "No"}, "region": {1: "None", 2: "North"}},
    )
    rows = rows_of(run("predict", TREE, tmp_path / "new.sav").stdout)
    assert [list(row.values())[:4] for row in rows] == [
        ["No", "30", "None", "treat"],
        ["No", "", "North", "do not treat"],
    ]


PATIENTS = pd.DataFrame({"smoker": "no", "age": [30, 40, 50], "region": "None"})
IDS = ["123456789012345678", "123456789012345679", ""]
CLOCKS = ["01:00:00", "25:00:00", "49:00:00"]


def passed_through(path):
    return [row["extra"] for row in rows_of(run("predict", TREE, path).stdout)]


def test_long_identifiers_pass_through_whole(tmp_path):
    whole = pd.array([int(IDS[0]), int(IDS[1]), None], "Int64")
    PATIENTS.assign(extra=whole).to_parquet(tmp_path / "new.parquet")
    assert passed_through(tmp_path / "new.parquet") == IDS
    PATIENTS.assign(extra=[777, 888, None]).to_excel(tmp_path / "short.xlsx", index=False)
    with (
        zipfile.ZipFile(tmp_path / "short.xlsx") as old,
        zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new,
    ):
        for name in old.namelist():
            xml = old.read(name).decode()
            new.writestr(name, xml.replace(">777<", f">{IDS[0]}<").replace(">888<", f">{IDS[1]}<"))
    assert passed_through(tmp_path / "new.xlsx") == IDS


@pytest.mark.parametrize(
    ("writer", "shown", "hour"),
    [
        ("write_sav", "TIME8", 3600),
        ("write_xport", "TIME8.", 3600),
        ("write_dta", "%tcHH:MM:SS", 3.6e6),
    ],
)
def test_durations_pass_through_whole(tmp_path, writer, shown, hour):
    write = getattr(pytest.importorskip("pyreadstat"), writer)
    frame = PATIENTS.assign(extra=[hour, 25.0 * hour, 49 * hour])
    write(frame, str(tmp_path / "new"), variable_format={"extra": shown})
    assert passed_through(tmp_path / "new") == CLOCKS


def test_a_sheets_durations_pass_through_whole(tmp_path):
    rows = [["no", 30, "None", dt.timedelta(hours=hours)] for hours in (1, 25, 49)]
    path = workbook(tmp_path / "new.xlsx", data=[[*PATIENTS.columns, "extra"], *rows])
    assert passed_through(path) == CLOCKS
