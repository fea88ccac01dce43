"""A cell means what it shows, whichever program saved it."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
import workbooks
from clinic import rows_of, run, saved
from workbooks import WRITERS

pytestmark = pytest.mark.filterwarnings("error::nonnocere.NonnocereWarning")

openpyxl = pytest.importorskip("openpyxl")
pyreadstat = pytest.importorskip("pyreadstat")

ROLES = {"treatment": "arm", "loss": "died", "design": "trial"}
RNG = np.random.default_rng(0)
STUDY = pd.DataFrame({"x": RNG.integers(5, 100, 1000), "arm": RNG.integers(0, 2, 1000)})
STUDY["died"] = 1 * (RNG.random(1000) < np.where(STUDY["arm"], 0.9 * (STUDY["x"] >= 50), 0.4))
NEW = [20, 35, 80, 95]


def in_percent(frame, path):
    """The frame with its first column as percentages, in CSV or xlsx."""
    if path.suffix == ".csv":
        return saved(frame.assign(**{frame.columns[0]: frame.iloc[:, 0].map("{}%".format)}), path)
    frame.to_excel(path, index=False)
    book = openpyxl.load_workbook(path)
    for cell in book.active["A"][1:]:
        cell.value, cell.number_format = cell.value / 100, "0%"
    book.save(path)
    return path


@pytest.fixture(scope="module")
def rules(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rules")
    paths = {kind: in_percent(STUDY, folder / f"study.{kind}") for kind in ("csv", "xlsx")}
    paths["fractions"] = saved(STUDY.assign(x=STUDY["x"] / 100), folder / "fractions.csv")
    for name, path in paths.items():
        nc.certify(nc.load_study("file", path=path, **ROLES), 0.2).save(folder / name)
    return folder


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("options", [{}, {"decimal": "comma"}])
def test_a_percentage_is_the_number_that_it_shows(tmp_path, kind, options):
    fractions = [0.07, 0.7 - 0.21, 0.12345, -0.5, 1, 12.5, 0]
    cells = [(number, workbooks.FORMATS[1 + at % 2]) for at, number in enumerate(fractions)]
    found = nc.read_table(WRITERS[kind](tmp_path / "a", cells), **options)
    assert found["x"].tolist() == [7, 49, 12.345, -50, 100, 1250, 0]


@pytest.mark.parametrize("kind", WRITERS)
def test_a_percent_sign_that_is_only_text_multiplies_nothing(tmp_path, kind):
    cells = [(80, '0"%"'), (0.5, "General")]
    assert nc.read_table(WRITERS[kind](tmp_path / "a", cells))["x"].tolist() == [80, 0.5]


def test_percentages_that_are_levels_match_however_they_are_spelt(tmp_path):
    path, known = workbooks.xlsx(tmp_path / "a", [(0.1, "0%"), (0.025, "0%")]), ["10.0%", "2,5 %"]
    assert nc.read_table(path, levels={"x": [*known, "10"]})["x"].tolist() == known


@pytest.mark.parametrize("study", ["csv", "xlsx"])
@pytest.mark.parametrize("kind", [*WRITERS, "csv", "xpt"])
def test_percentages_get_the_same_decisions_from_any_format_to_any(rules, tmp_path, study, kind):
    path, frame = tmp_path / f"new.{kind}", pd.DataFrame({"x": NEW})
    if kind == "csv":
        in_percent(frame, path)
    elif kind == "xpt":
        pyreadstat.write_xport(frame / 100, str(path), variable_format={"x": "PERCENT8.1"})
    else:
        WRITERS[kind](path, [(number / 100, "0%") for number in NEW])
    done = run("predict", rules / study, path)
    assert done.stderr == "Treat 2 of 4 patients.\n"
    assert [(row["x"], row["decision"] == "treat") for row in rows_of(done.stdout)] == [
        (f"{number}%", number < 50) for number in NEW
    ]


def test_fractions_and_percentages_are_never_mixed_silently(rules, tmp_path):
    def said(study, *cells):
        return run("predict", rules / study, workbooks.xlsx(tmp_path / "a", cells)).stderr

    with pytest.warns(nc.NonnocereWarning, match="0.95 was read as 0.95%"):
        nc.load_result(rules / "csv").policy.predict(pd.DataFrame({"x": [0.8, 0.95]}))
    assert said("csv", (1, "General"), (95, "General")) == "Treat 1 of 2 patients.\n"
    assert "holds '0.95' in row 4" in said("csv", (0.8, "0%"), (0.2, "0%"), (0.95, "General"))
    assert "80% as 80 or as 0.8" in said("fractions", (0.8, "0%"))


@pytest.mark.parametrize(("study", "sample"), [("csv", "xlsx"), ("xlsx", "csv")])
def test_a_population_has_the_studys_percentages(rules, tmp_path, study, sample):
    def load(path):
        roles = ROLES | {"design": "transported", "population": path}
        return nc.load_study("file", path=rules / f"study.{study}", **roles)

    patients = pd.DataFrame({"x": NEW})
    assert load(in_percent(patients, tmp_path / f"a.{sample}")).population["x"].tolist() == NEW
    with pytest.warns(nc.NonnocereWarning, match="'x' was in percent .* looks like fractions"):
        load(saved(patients / 100, tmp_path / "b.csv"))


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_propensity_may_be_a_percentage(tmp_path, kind):
    path = in_percent(pd.DataFrame({"p": 50, **STUDY[:200]}), tmp_path / f"a.{kind}")
    assert set(nc.load_study("file", path=path, propensity="p", **ROLES).propensity) == {0.5}


def test_a_workbook_whose_formats_cannot_be_read_says_so(tmp_path):
    path = workbooks.xls(tmp_path / "a", [(0.8, "0%")], style_bytes=16)
    with pytest.warns(nc.NonnocereWarning, match="shows 80% was read as 0.8"):
        nc.read_table(path)


@pytest.mark.parametrize("kind", [*WRITERS, "write_sav", "write_dta", "write_xport"])
def test_codes_that_a_format_pads_are_labels(tmp_path, kind):
    path, codes = tmp_path / "a", [501, 60614]
    if kind in WRITERS:
        WRITERS[kind](path, [(code, "00000") for code in codes])
    else:
        shown = {"write_sav": "N5", "write_dta": "%05.0f", "write_xport": "Z5."}[kind]
        frame = pd.DataFrame({"x": codes}, dtype=float)
        getattr(pyreadstat, kind)(frame, str(path), variable_format={"x": shown})
    assert nc.read_table(path)["x"].tolist() == ["00501", "60614"]
    assert nc.read_table(path, numeric="x")["x"].tolist() == codes


@pytest.mark.parametrize("kind", ["xlsx", "xlsb", "xls"])
def test_a_missing_code_in_a_date_cell_is_kept(tmp_path, kind):
    path = WRITERS[kind](tmp_path / "a", [(n, "yyyy-mm-dd") for n in (43831, -99, 0.5)])
    found = nc.read_table(path, categorical="x")["x"].tolist()
    assert found == [str(dt.date(2020, 1, 1)), "-99", "12:00:00"]
    assert nc.read_table(path, missing="-99")["x"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize("number", [-1e12, -1e20])
def test_a_date_before_any_calendar_is_a_number_or_a_clear_error(tmp_path, number):
    cells = [(number, "yyyy-mm-dd")]
    assert nc.read_table(workbooks.xlsx(tmp_path / "a", cells), numeric="x")["x"].item() == number
    with pytest.raises(nc.InputError, match="cannot be read"):
        nc.read_table(workbooks.xls(tmp_path / "b", cells))


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "Err:502", "#N/A"])
@pytest.mark.parametrize(
    "stored",
    [
        'office:value-type="string" office:string-value="" calcext:value-type="error"',
        'office:value-type="float" office:value="0"',
    ],
)
def test_an_error_in_ods_is_read_as_in_xlsx(tmp_path, stored, error):
    one = ('office:value-type="float" office:value="1.5"', "1.5")
    path = workbooks.ods_of(tmp_path / "a", [one, (stored, error), one])
    if error == "#N/A":
        assert nc.read_table(path)["x"].isna().tolist() == [False, True, False]
    else:
        with pytest.raises(nc.InputError, match=f"'{error}' in row 3"):
            nc.read_table(path)
