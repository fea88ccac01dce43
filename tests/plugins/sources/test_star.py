import pandas as pd
import pytest

import nonnocere as nc
from clinic import real, saved

LABELS = {
    "g1classtype": {1: "SMALL CLASS", 2: "REGULAR CLASS", 3: "REGULAR + AIDE CLASS"},
    "gender": {1: "MALE", 2: "FEMALE"},
    "race": {1: "WHITE", 2: "BLACK", 3: "ASIAN"},
    "g1promote": {1: "YES, PROMOTION RECOMMENDED", 2: "NO, PROMOTION NOT RECOMMENDED"},
    "g1specin": {1: "YES", 2: "NO"},
    "g1surban": {1: "INNER CITY", 3: "RURAL"},
    "g1freelunch": {1: "FREE LUNCH", 2: "NON-FREE LUNCH"},
    "birthmonth": {3: "MARCH", 4: "ARPIL", 5: "MAY"},
    "g1tcareer": {2: "APPRENTICE", 4: "LADDER LEVEL 1"},
}


@pytest.fixture
def codes():
    """Seven invented students. Two have an aide and one lacks a score."""
    frame = pd.DataFrame({name: (list(labels) * 4)[:7] for name, labels in LABELS.items()})
    frame = frame.assign(g1present=150, g1absent=2, g1tyears=7, g1tmathss=500, g1tlistss=500)
    return frame.assign(g1treadss=[400, 500, 1, 600, 700, 1, None])


def test_labels_codes_and_spss_give_one_study(codes, tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    study = nc.load_study("star", path=saved(codes.replace(LABELS), tmp_path / "labels.csv"))
    assert study.treatment.tolist() == [True, False, True, False]
    assert study.loss.tolist() == [True, True, False, False]
    saved(codes.astype(float).rename(columns=str.upper), tmp_path / "codes.tab", sep="\t")
    pyreadstat.write_sav(codes, str(tmp_path / "a.sav"), variable_value_labels=LABELS)
    for name in ("codes.tab", "a.sav"):
        assert nc.load_study("star", path=tmp_path / name).data_hash == study.data_hash


def test_the_baseline_set_has_nothing_measured_after_treatment(codes, tmp_path):
    later = ["g1promote", "g1specin", "g1present", "g1absent"]
    path = saved(codes.drop(columns=later), tmp_path / "a.csv")
    assert len(nc.load_study("star", path=path, covariates="baseline").kinds) == 7


def test_an_unknown_code_is_refused(codes, tmp_path):
    with pytest.raises(nc.InputError, match="'gender' holds '9' in row 2"):
        nc.load_study("star", path=saved(codes.assign(gender=9), tmp_path / "a.csv"))


def test_without_a_path_the_data_folder_is_tried(codes, tmp_path, monkeypatch):
    monkeypatch.setenv("NONNOCERE_DATA", str(tmp_path))
    with pytest.raises(nc.InputError, match=r"has no star_students\.csv.*doi:10\.7910"):
        nc.load_study("star")
    saved(codes, tmp_path / "star_students.csv")
    assert len(nc.load_study("star")) == 4


def test_the_published_file_gives_the_papers_counts():
    study = nc.load_study("star", path=real("star_students.csv"))
    assert (len(study), study.treatment.sum(), len(study.kinds)) == (4218, 1805, 11)
    assert (study.loss[study.treatment].sum(), study.loss[~study.treatment].sum()) == (788, 1329)
    assert study.covariates.isna().any(axis=1).sum() == 126
    assert study.design == "trial"
    assert [n for n, kind in study.kinds.items() if kind == "ordered"] == [
        "birthmonth",
        "g1tcareer",
    ]
    assert (study.covariates["birthmonth"].cat.codes == 3).sum() > 300
