"""One rule for any seed and order, learning from other patients, and the nearest certificate."""

import json

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import nonnocere as nc
from clinic import real, run
from nonnocere.guarantee import analysis
from nonnocere.guarantee.any_order import AnyOrder
from small_worlds import Between, Only, seldom, too_often, trial, trial_frame

pytestmark = pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")
PLANNED = ["rule", "chain", "centre", "predicted_z"]
BETTING = nc.create("bound", "betting")
TIMED = {"time": "days", "horizon": 100}


def patients(rng, rows, effect=-0.8):
    frame = pd.DataFrame({"age": rng.integers(30, 90, rows), "marker": rng.normal(size=rows)})
    frame = frame.assign(site=rng.choice(list("abcd"), rows), arm=rng.random(rows) < 0.5)
    odds = (frame["age"] - 60) / 20 + 0.5 * frame["marker"] - 0.7
    return frame.assign(risk=expit(odds + effect), if_control=expit(odds))


def frame_of(seed, rows=1600, change=None, unknown=None):
    rng = np.random.default_rng(seed)
    frame = patients(rng, rows)
    risk = frame.pop("risk") if change is None else change(frame.pop("risk"), frame)
    frame["loss"] = rng.random(rows) < np.where(frame["arm"], risk, frame.pop("if_control"))
    if unknown == "missing":
        frame["loss"] = (frame["loss"] * 1.0).mask(rng.random(rows) < frame["age"] / 400)
    elif unknown == "censored":
        event = np.where(frame["loss"], rng.integers(1, 100, rows), 999)
        leaves = rng.integers(1, 600, rows)
        frame = frame.assign(loss=event <= leaves, days=np.minimum(event, leaves))
    return frame


@pytest.mark.parametrize(
    ("unknown", "roles", "settings"),
    [
        *((None, {}, {"policy": name}) for name in nc.available("policy")),
        (None, {}, {"bound": "betting", "gamma": 1.1}),
        ("missing", {"missing_loss": "worst"}, {}),
        ("missing", {"missing_loss": "weight"}, {}),
        ("censored", {"missing_loss": "weight", **TIMED}, {}),
    ],
)
def test_no_seed_and_no_order_changes_the_rule_or_the_verdict(unknown, roles, settings):
    frame = frame_of(0, unknown=unknown)
    first, second = (
        nc.certify(trial(rows, **roles), 0.24, random_state=seed, **settings)
        for seed, rows in enumerate((frame, frame.sample(frac=1, random_state=1).iloc[:, ::-1]))
    )
    assert (first.certified, first.uses_seed, first.certificate.sizes["learning"]) == (
        True,
        False,
        0,
    )
    assert "No seed, and no order of the rows, could change" in " ".join(str(first).split())
    columns = ["rule", "verdict", "chosen"]
    pd.testing.assert_frame_equal(first.candidates[columns], second.candidates[columns])


@pytest.mark.parametrize(
    ("frame", "settings"),
    [
        (trial_frame(1600, 0, lambda x: 0.4 * x, 0.6), {}),
        (frame_of(0), {"method": nc.Tight(learning_share=0.2)}),
        (frame_of(0), {"min_benefit": 0.0}),
        (frame_of(0), {"bound": "conformal"}),
    ],
)
def test_a_study_is_split_if_its_controls_say_nothing_or_are_needed(frame, settings):
    result = nc.certify(trial(frame), 0.24, **settings)
    assert (result.uses_seed, result.certificate.sizes["learning"] > 0) == (True, True)


def test_a_share_of_zero_asks_for_free_rows_alone_and_is_refused_where_there_are_none():
    method, frame = nc.Tight(learning_share=0), trial_frame(1600, 0, 0.05, 0.6)
    result = nc.certify(trial(frame), 0.2, method=method)
    assert result.candidates.query("chosen")["rows"].item() == frame["arm"].sum()
    with pytest.raises(nc.InputError, match="learning_share = 0"):
        nc.certify(trial(frame, design="observational"), 0.2, method=method)


def shaped_by_the_treated(unknown=None, **roles):
    frame, other = frame_of(0, unknown=unknown), frame_of(1, unknown=unknown)
    changed = frame.mask(frame["arm"], other.assign(arm=True, age=other["age"] + 20), axis=0)
    first, second = (
        nc.certify(trial(each.astype(frame.dtypes), **roles), 0.24).candidates[PLANNED]
        for each in (frame, changed)
    )
    return not first.equals(second)


@pytest.mark.parametrize(
    ("unknown", "roles"),
    [
        (None, {}),
        ("missing", {"missing_loss": "weight"}),
        ("censored", {"missing_loss": "weight", **TIMED}),
    ],
)
def test_nothing_of_a_treated_row_but_its_arm_shapes_a_plan(unknown, roles):
    assert not shaped_by_the_treated(unknown, **roles)


class BetsButSaysItIgnoresOrder:
    guarantee, ignores_order = "high-probability", True
    upper, certifies = BETTING.upper, BETTING.certifies


def test_no_bound_reads_the_rows_in_the_order_of_the_file():
    """With the good outcomes first, a bound that bets would win before it met a bad one."""

    def certified():
        settings = {"bound": BetsButSaysItIgnoresOrder(), "method": nc.Tight(learning_share=0)}
        files = (trial_frame(2000, seed, 0.4).sort_values("loss") for seed in range(6))
        return [nc.certify(trial(frame), 0.3, **settings).certified for frame in files]

    assert not any(certified())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nonnocere.guarantee.split.shuffled", np.sort)
        assert too_often(certified())


def test_a_covariate_cut_on_every_row_would_be_caught(monkeypatch):
    def leaky(study, *given, real=analysis.divide):
        parts, age = real(study, *given), study.covariates["age"].to_numpy()
        rows = parts.learning_rows.rows[age[parts.learning_rows.rows] < np.quantile(age, 0.95)]
        return attrs.evolve(parts, learning_rows=attrs.evolve(parts.learning_rows, rows=rows))

    monkeypatch.setattr(analysis, "divide", leaky)
    assert shaped_by_the_treated()


GRID = patients(np.random.default_rng(2**40), 20_000)


def test_a_harm_that_only_the_treated_show_is_left_out():
    def harmed(risk, frame):
        return np.where(frame["site"] == "c", 0.8, risk)

    rules = [nc.certify(trial(frame_of(s, 2400, harmed)), 0.2).policy for s in range(8)]
    treats = np.array([rule.predict(GRID) for rule in rules])
    assert not seldom(treats.mean(axis=1) > 0.35, 0.9)
    assert not treats[:, GRID["site"] == "c"].any()


def test_controls_that_run_opposite_to_the_treated_still_give_a_rule():
    frame = frame_of(0, 3000, lambda risk, frame: (0.6 - frame["if_control"]).clip(0.01) ** 2 * 2)
    result = nc.certify(trial(frame.assign(loss=frame["loss"])), 0.15)
    treats = result.policy.predict(GRID)
    assert treats.mean() > 0.25
    assert GRID["age"][treats].mean() > 65


def registry(seed, rows=6000):
    frame = frame_of(seed + 10**6, 2 * rows)
    return frame[~frame["arm"]].drop(columns="arm")


@pytest.mark.parametrize(
    ("roles", "settings", "held_back"),
    [
        ({}, {}, False),
        ({}, {"min_benefit": 0.0, "max_share": 0.9}, False),
        ({"propensity": 0.5, "design": "observational"}, {"gamma": 1.1}, False),
        ({"design": "observational"}, {}, True),
        ({"cluster": "pair"}, {}, True),
    ],
)
def test_outside_rows_teach_and_only_what_a_model_needs_is_held_back(roles, settings, held_back):
    frame = frame_of(0, 2400).assign(pair=np.arange(2400) // 2)
    study = trial(frame, covariates=["age", "marker", "site"], **roles)
    result = nc.certify(study, 0.2, learn_from=registry(0).drop(columns="site"), **settings)
    assert result.share_treated > 0.4
    assert (result.certificate.sizes["learning"] > 0) == held_back
    assert result.certificate.learned_from["columns"] == ["age", "marker"]


def test_the_command_reads_the_outside_file_and_the_certificate_records_it(tmp_path):
    frame_of(0).to_csv(tmp_path / "trial.csv", index=False)
    frame_of(1).to_csv(other := tmp_path / "earlier.csv", index=False)
    flags = f"{tmp_path / 'trial.csv'} --treatment arm --loss loss --design trial --tau 0.24"
    run("certify", *flags.split(), "--learn-from", str(other), "--save", str(tmp_path / "r.json"))
    result = nc.load_result(tmp_path / "r.json")
    record = result.certificate.learned_from
    assert (record["file"], record["rows"], record["treated"] > 700) == (str(other), 1600, True)
    assert "among the outside rows" in " ".join(result.certificate.assumptions)


@pytest.mark.parametrize("columns", [["age", "marker", "site"], ["age", "site"]])
def test_the_studys_own_patients_among_the_outside_rows_are_refused(columns):
    frame = frame_of(0)
    study = trial(frame, covariates=columns)
    mixed = (
        frame
        if "marker" not in columns
        else pd.concat([registry(0), frame[:150].drop(columns="arm")])
    )
    with pytest.raises(nc.InputError, match=r"--learn-from.*in both files"):
        nc.certify(study, 0.24, learn_from=mixed)
    for seed in range(5):
        nc.certify(study, 0.24, learn_from=registry(seed, 2000), policy=Only())


def test_a_method_that_cannot_use_outside_rows_is_refused_by_name():
    with pytest.raises(nc.InputError, match="'paper' cannot use learn_from"):
        nc.certify(trial(frame_of(0)), 0.24, learn_from=registry(0), method="paper")


@pytest.mark.parametrize("bound", ["auto", "betting", "bentkus"])
def test_the_nearest_certificate_is_the_first_rule_at_the_least_limit_that_passes(bound):
    study, settings = trial(trial_frame(3000, 0, 0.2)), {"policy": Only(), "bound": bound}
    result = nc.certify(study, 0.19, **settings)
    limit = result.nearest.certificate.tau
    assert (result.certified, result.nearest.certified, result.nearest.policy) == (
        False,
        True,
        nc.EVERYONE,
    )
    assert (
        f"Not at 19%. With the same confidence, this rule's risk is at most {100 * limit:g}%"
        in " ".join(str(result).split())
    )
    assert nc.certify(study, limit, **settings).certified
    assert not nc.certify(study, limit - (0.001 if bound == "auto" else 0.02), **settings).certified


def test_there_is_none_if_another_claim_fails_or_a_rule_is_certified():
    study = trial(trial_frame(3000, 0, 0.2))
    settings = {"policy": Only(Between(high=0.6))}
    assert nc.certify(study, 0.19, max_share=0.9, **settings).nearest is not None
    assert nc.certify(study, 0.19, max_share=0.5, **settings).nearest is None
    assert nc.certify(study, 0.3, **settings).nearest is None


def test_it_is_saved_with_the_result_and_by_itself(tmp_path):
    flags = f"--source synthetic --tau 0.03 --json --save {tmp_path / 'r.json'}"
    found = json.loads(
        run("certify", *flags.split(), "--save-nearest", str(tmp_path / "n.json")).stdout
    )
    result, nearest = (nc.load_result(tmp_path / name) for name in ("r.json", "n.json"))
    result.report(tmp_path / "r.html")
    assert str(result.nearest) == str(nearest)
    assert nearest.certificate.tau == found["nearest"]["certificate"]["tau"] > 0.03
    assert "The nearest certificate" in (tmp_path / "r.html").read_text("utf-8")


def test_a_limit_taken_from_the_best_of_many_rules_would_be_wrong_too_often(monkeypatch):
    class Tenths:
        def chains(self, learning):
            yield nc.Chain([Between(low / 10, low / 10 + 0.1) for low in range(10)])

        def choose(self, passed, review):
            return passed[0]

    def too_low():
        results = (
            nc.certify(trial(trial_frame(2000, s, 0.3)), 0.1, method=Tenths()) for s in range(25)
        )
        return [r.nearest is not None and r.nearest.certificate.tau < 0.3 for r in results]

    def best_of_all(self, run, real=analysis.Analysis._nearest):
        (order,) = run.orders
        runs = (attrs.evolve(run, orders=[attrs.evolve(order, tests=(t,))]) for t in order.tests)
        return min((real(self, self.judge(each)) for each in runs), key=lambda each: each.tau)

    assert not too_often(too_low())
    monkeypatch.setattr(analysis.Analysis, "_nearest", best_of_all)
    assert too_often(too_low())


def test_several_chains_are_refused_under_an_average_guarantee():
    class Two:
        def chains(self, learning):
            return [nc.Chain([nc.EVERYONE], 0.5)] * 2

        def choose(self, passed, review):
            return passed[0]

    with pytest.raises(nc.InputError, match=r"'conformal'.*several chains"):
        nc.certify(trial(trial_frame(500, 0, 0.1)), 0.3, method=Two(), bound="conformal")


@pytest.mark.parametrize("runs", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_actg_175_gives_one_rule_for_any_seed_and_order(runs):
    frame = nc.read_table(real("actg175.csv"))
    names = "age wtkg hemo homo drugs karnof oprior z30 preanti race gender symptom cd40 cd80"
    roles = {"treated": 1, "control": 0, "loss_value": 1, "time": "days", "horizon": 730}
    roles |= {"missing_loss": "weight", "design": "trial", "covariates": names.split()}
    studies = (
        nc.Study.from_frame(frame.sample(frac=1, random_state=seed), "arms", "cens", **roles)
        for seed in range(runs)
    )
    results = [nc.certify(study, 0.15, random_state=seed) for seed, study in enumerate(studies)]
    assert all(result.certified for result in results)
    assert len({str(result.policy) for result in results}) == 1


def test_a_model_of_follow_up_that_can_follow_single_rows_is_never_fitted_on_tested_ones():
    study = trial(frame_of(0, unknown="missing"), missing_loss="weight")
    assert not nc.certify(study, 0.24).uses_seed
    assert nc.certify(study, 0.24, nuisance="boosting").certificate.sizes["learning"] > 0


def test_no_size_of_sample_has_a_lucky_shuffle():
    # One seed for every sample would err 11.6% of the time at this size.
    bound, size, counts = AnyOrder.of(nc.create("bound", "betting")), 1140, np.arange(280, 372)
    samples = (nc.Sample((np.arange(size) < k) * 0.98 + 0.01, 0.0, 1.0, False) for k in counts)
    passes = [bound.passes(sample, 0.304, 0.1) for sample in samples]
    assert 0.01 < stats.binom.pmf(counts, size, 0.3) @ passes <= 0.1


def test_beside_a_harm_a_group_is_still_left_out_for_its_loss():
    features = {"learning": "misleading outside rows", "claim": "benefit over everyone"}
    scenario = nc.testing.Scenario(harm=True, holds=True, **features)
    assert nc.certify(scenario.redraw(0), **scenario.settings).certified
