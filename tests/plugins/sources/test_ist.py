import pandas as pd
import pytest

import nonnocere as nc
from clinic import real, saved


def test_pilot_patients_and_unknown_outcomes_are_left_out_on_the_record(tmp_path):
    flags = ["RSLEEP", "RCT", "RVISINF", "RHEP24", "RASP3", "RXHEP"]
    frame = pd.DataFrame(
        {
            "RATRIAL": ["Y", "N", "", "N", "N"],
            "FDEAD": ["Y", "N", "Y", "U", ""],
            "RXASP": ["Y", "N", "Y", "Y", "N"],
            "HOURLOCAL": [99, 8, 8, 8, 8],
            "DSIDEX": ["1", "2", "3", "4", "café"],
            **dict.fromkeys([*flags, *(f"RDEF{number}" for number in range(1, 9))], "N"),
            **{"RDELAY": 5, "RCONSC": "U", "SEX": "F", "AGE": 99, "RSBP": 140, "DAYLOCAL": 1},
            "STYPE": "PACS",
        }
    )
    study = nc.load_study("ist", path=saved(frame, tmp_path / "a.csv", encoding="cp1250"))
    assert study.treatment.tolist() == study.loss.tolist() == [True, False]
    assert "1 patients of the pilot phase, and 2 whose" in study.notes[0]
    assert study.covariates.loc[0, ["RCONSC", "SEX", "RDEF1", "AGE"]].tolist() == [
        "U",
        "F",
        "N",
        99,
    ]
    assert study.covariates["HOURLOCAL"].isna().tolist() == [True, False]


def test_without_a_file_the_error_says_where_to_get_it(monkeypatch):
    monkeypatch.delenv("NONNOCERE_DATA", raising=False)
    with pytest.raises(nc.InputError, match=r"doi:10\.7488/ds/104.*NONNOCERE_DATA"):
        nc.load_study("ist")


def test_the_published_file_gives_the_papers_counts():
    study = nc.load_study("ist", path=real("ist.csv"))
    assert (study.treatment.sum(), (~study.treatment).sum(), len(study.kinds)) == (9144, 9154, 23)
    assert (study.loss[study.treatment].sum(), study.loss[~study.treatment].sum()) == (2028, 2130)
    assert study.design == "trial"
    assert set(study.covariates["RDEF1"]) == {"Y", "N", "C"}
