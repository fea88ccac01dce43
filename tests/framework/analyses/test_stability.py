import json

import numpy as np
import pytest

import nonnocere as nc
from clinic import run, saved, trial
from markup import report
from nonnocere.seeds import derive

SETTINGS = {"tau": 0.2, "max_share": 0.9, "random_state": 3}


@pytest.fixture(scope="module")
def study():
    frame = trial(900).rename(columns={"age": "<b>age"})
    return nc.Study.from_frame(frame, "arm", "died", treated="drug", design="trial")


@pytest.fixture(scope="module")
def found(study):
    return nc.stability(study, repeats=6, **SETTINGS)


def test_the_shares_are_those_of_certify_under_other_seeds(study, found):
    seeds = [derive(3, "stability", number) for number in range(6)]
    rules = [nc.certify(study, **SETTINGS | {"random_state": seed}).policy for seed in seeds]
    treats = np.array([rule.predict(study.covariates) for rule in rules])
    assert len(set(map(str, rules))) > 1
    assert found.certified == treats.any(axis=1).mean()
    np.testing.assert_allclose(found.votes, treats.mean(axis=0))
    for name in study.kinds:
        assert found.columns[name] == np.mean([name in rule.columns for rule in rules])


def test_the_result_is_that_of_the_given_seed_and_no_other_is_offered(study, found):
    plain = nc.certify(study, **SETTINGS)
    assert (found.result.certificate, found.result.policy) == (plain.certificate, plain.policy)
    assert "This is no certificate" in str(found)
    assert str(derive(3, "stability", 0)) not in str(found) + str(found.result.diagnostics)


def test_a_saved_result_keeps_counts_alone_and_gives_the_same_section(study, found, tmp_path):
    found.result.save(tmp_path / "rule.json")
    loaded = nc.load_result(tmp_path / "rule.json")
    summary, page = loaded.diagnostics["stability"], report(loaded, tmp_path)
    rows = np.add(summary["treat"], summary["do_not_treat"])
    assert rows.sum() == len(study)
    assert rows @ np.arange(len(rows)) == round(6 * found.votes.sum())
    assert page.source == report(found.result, tmp_path).source
    assert page.says(f"certified in {round(6 * found.certified)} of 6 other splits")
    assert page.says("This is no certificate")
    assert page.says(f"<b>age {round(6 * found.columns['<b>age'])} of")


def test_splits_that_certify_nothing_treat_nobody(study, tmp_path):
    found = nc.stability(study, repeats=2, **SETTINGS | {"tau": 0.001})
    assert found.certified == found.votes.max() == found.columns.max() == 0
    assert report(found.result, tmp_path).says("certified in 0 of 2 other splits")


def test_the_command_prints_it_and_keeps_json_whole(tmp_path):
    flags = ["--treatment=arm", "--treated=drug", "--loss=died", "--tau=0.2", "--stability=2"]
    file = saved(trial(600), tmp_path / "study.csv")
    assert "of 2 other splits" in run("certify", file, *flags).stdout
    assert json.loads(run("certify", file, *flags, "--json").stdout)["stability"]["repeats"] == 2


def test_no_split_is_made_where_no_seed_matters(study, tmp_path):
    found = nc.stability(study, 0.2, learn_from=trial(900, 1).rename(columns={"age": "<b>age"}))
    assert not found.result.uses_seed
    assert (found.repeats, found.certified) == (0, 1)
    np.testing.assert_array_equal(found.votes, found.result.policy.predict(study.covariates))
    assert str(found).startswith("No seed can change this rule")
    assert report(found.result, tmp_path).says(found)


def test_no_repeats_is_refused(study):
    with pytest.raises(nc.InputError, match="repeats"):
        nc.stability(study, 0.1, repeats=0)
