import copy
import json
import os
import sys

import attrs
import jsonschema
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import nonnocere as nc
from clinic import FIXTURES, trial
from nonnocere import limits
from nonnocere.results.saving import schema

NAMES = ("fft", "linear", "everyone", "nobody")
SAVED = {name: (FIXTURES / f"format1_{name}.json").read_text("utf-8") for name in NAMES}
PATIENTS = pd.DataFrame(
    [
        (40, "Malmö", False),
        (70, "None", False),
        (69.9, "None", False),
        (np.nan, "Malmö", False),
        (40, "North", False),
        (40, "East", False),
        (40, "Malmö", True),
        (40, "Malmö", None),
        (72, "Malmö", False),
    ],
    columns=["age", "region", "smoker"],
)
# Files of these formats are in users' hands. Neither they nor these answers may be regenerated.
FORMAT_1 = {
    "fft": (
        "1. If smoker is yes (or is missing): do not treat.\n"
        '2. Otherwise, if region is not one of "Malmö", "None" (or is missing): do not treat.\n'
        "3. Otherwise, if age < 70 (and is not missing): treat.\n"
        "4. Otherwise: do not treat.",
        [1, 0, 1, 0, 0, 0, 0, 0, 0],
    ),
    "linear": (
        '1. If [smoker is yes] + 0.92 × [region is "North"] + 0.01 × age < 0.72 (a missing age '
        "counts as 57; [ ] is 1 if known to be true, else 0): treat.\n"
        "2. Otherwise: do not treat.",
        [1, 1, 1, 1, 0, 1, 0, 1, 0],
    ),
    "everyone": ("Treat everyone.", [1] * 9),
    "nobody": ("Treat nobody.", [0] * 9),
}
FORMAT_2 = {
    "claims": (
        "1. If smoker is yes (and is not missing): do not treat.\n"
        "2. Otherwise, if age < 61 (and is not missing): treat.\n"
        "3. Otherwise: do not treat.",
        [1, 0, 0, 0, 1, 1, 0, 1, 0],
    ),
    "approximate": (
        "1. If smoker is yes (and is not missing): do not treat.\n"
        "2. Otherwise, if age < 61 (a missing age counts as 58): treat.\n"
        "3. Otherwise: do not treat.",
        [1, 0, 0, 1, 1, 1, 0, 1, 0],
    ),
    "advice": (
        "Treat nobody.",
        [0, 0, 0, 0, 0, 0, 0, 0, 0],
    ),
}
YES, NO = "treat", "do not treat"
FORMAT_3 = {
    "arms": (None, ["low", "low", "low", "none", "low", "low", "high", "low", "low"]),
    "score": (67.0, [YES, YES, YES, NO, YES, YES, YES, YES, YES]),
    "nearest": (0.125, [YES, NO, NO, NO, YES, YES, NO, NO, NO]),
}
fuzz = settings(
    max_examples=int(os.environ.get("NONNOCERE_FUZZ", 150)),
    deadline=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)


@pytest.fixture(scope="module")
def study():
    return nc.Study.from_frame(trial(), "arm", "died", treated="drug", design="trial")


@pytest.fixture
def load(tmp_path):
    def load(content):
        text = json.dumps(content) if isinstance(content, dict) else content
        (tmp_path / "rule.json").write_bytes(text.encode() if isinstance(text, str) else text)
        return nc.load_result(tmp_path / "rule.json")

    return load


def edited(document, path, value):
    document = copy.deepcopy(document)
    part = document
    for key in path[:-1]:
        part = part[key]
    if value is ...:
        del part[path[-1]]
    else:
        part[path[-1]] = value
    return document


@pytest.mark.parametrize("name", NAMES)
def test_format_1_gives_the_same_text_and_decisions_for_ever(name):
    result = nc.load_result(FIXTURES / f"format1_{name}.json")
    text, decisions = FORMAT_1[name]
    assert result.certified == (name != "nobody")
    assert str(result.policy) == text
    assert result.policy.predict(PATIENTS).tolist() == decisions
    assert text.splitlines()[0] in str(result)


@pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")
@pytest.mark.parametrize("name", FORMAT_2)
def test_so_does_format_2_and_it_loads_whole(name, tmp_path):
    path, (text, decisions) = FIXTURES / f"format2_{name}.json", FORMAT_2[name]
    result = nc.load_result(path)
    assert str(result.policy) == text
    assert result.policy.predict(PATIENTS).tolist() == decisions
    result.report(tmp_path / "r.html")
    result.save(tmp_path / "r.json")
    first, again = (json.loads(each.read_bytes()) for each in (path, tmp_path / "r.json"))
    assert first.pop("certificate").items() <= again.pop("certificate").items()
    assert all(again[key] == value for key, value in first.items() if key != "format_version")


@pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")
@pytest.mark.parametrize("name", FORMAT_3)
def test_so_does_format_3(name, tmp_path):
    result = nc.load_result(path := FIXTURES / f"format3_{name}.json")
    certified = result.nearest or result
    assert (certified.certificate.tau, certified.policy.assign(PATIENTS).tolist()) == FORMAT_3[name]
    result.report(tmp_path / "r.html")
    result.save(tmp_path / "r.json")
    first, again = (json.loads(each.read_bytes()) for each in (path, tmp_path / "r.json"))
    assert first.pop("certificate").items() <= again.pop("certificate").items()
    assert all(again[key] == value for key, value in first.items() if key != "format_version")


def test_an_excluded_group_cannot_be_edited_away(load):
    document = json.loads((FIXTURES / "format2_claims.json").read_bytes())
    with pytest.raises(nc.InputError, match="text and data disagree"):
        load(edited(document, ["rule", "excluded"], []))


@pytest.mark.parametrize(
    "job",
    [
        lambda study: nc.certify(study, 0.3),
        lambda study: nc.certify(study, 0.3, policy="linear", method="paper"),
        lambda study: nc.certify(study, 0.001),
        lambda study: nc.audit(study, nc.EVERYONE, 0.9),
    ],
)
def test_a_result_loads_as_it_was_saved(study, tmp_path, job):
    result = job(study)
    result.save(tmp_path / "a.json")
    loaded = nc.load_result(tmp_path / "a.json")
    assert str(loaded) == str(result)
    for name in ("policy", "certificate", "diagnostics", "benefit", "breakdown_gamma"):
        assert getattr(loaded, name) == getattr(result, name)
    pd.testing.assert_frame_equal(loaded.candidates, result.candidates)
    loaded.save(tmp_path / "b.json")
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()


def test_the_file_is_strict_json_that_fits_the_schema(load, tmp_path):
    table = pd.DataFrame({"rule": ["a", "b", np.nan], "new": [np.inf, -np.inf, np.nan], "n": 1})
    result = attrs.evolve(load(SAVED["fft"]), candidates=table, breakdown_gamma=np.inf)
    result.save(tmp_path / "a.json")
    document = json.loads((tmp_path / "a.json").read_bytes(), parse_constant=pytest.fail)
    jsonschema.validate(document, schema())
    assert load(document).breakdown_gamma == np.inf
    pd.testing.assert_frame_equal(load(document).candidates, table, check_dtype=False)


def test_the_file_holds_no_patient_rows(tmp_path):
    frame = trial().assign(lab=np.random.default_rng(0).uniform(100, 999, 1500).round(6))
    result = nc.certify(nc.Study.from_frame(frame, "arm", "died", treated="drug"), 0.3)
    result.save(tmp_path / "a.json")
    text = (tmp_path / "a.json").read_text("utf-8")
    assert result.certified
    assert not any(str(value) in text for value in frame["lab"])
    lengths = []
    json.loads(text, object_hook=lambda d: lengths.extend(map(np.size, d.values())))
    assert max(lengths) < len(frame) / 5


def test_keys_from_a_later_release_are_ignored(load):
    document = json.loads(SAVED["fft"]) | {"later": 1, "engine": "x", "_engine": "x", "policy": 1}
    document["certificate"] |= {"later": 1}
    document["certificate"]["options"]["policy"]["later"] = [1]
    assert str(load(document)) == str(load(SAVED["fft"]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_passed_through_windows_loads(load, encoding):
    assert load(SAVED["fft"].replace("\n", "\r\n").encode(encoding)).certified


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["format_version"], 4, "format 4.*Upgrade"),
        (["format"], ..., "not a saved result"),
        (["rule", "policy"], "forest", "'forest', which is not installed"),
        (["rule", "data", "exits", 2, "if", "value"], 90, "text and data disagree"),
        (["rule", "text"], "Treat everyone.", "text and data disagree"),
        (["rule", "data", "exits"], [], "rule cannot be read"),
        (["certified"], False, "verdict and its rule disagree"),
        (["certificate", "tau"], 7, r"\$.certificate.tau"),
        (["certificate", "covariates", "age"], ..., "reads 'age'"),
        (["candidates", 1, "values"], [], "do not make a table"),
        (["benefit"], float("nan"), "not a finite number"),
        (["benefit"], 10**400, "not a finite number"),
        (["reason"], "\ud800", "no character"),
    ],
    ids=lambda value: str(value)[:20].encode(errors="ignore").decode(),
)
def test_an_edited_file_gets_a_clear_message(load, path, value, message):
    with pytest.raises(nc.InputError, match=f"rule.json: .*{message}"):
        load(edited(json.loads(SAVED["fft"]), path, value))


def test_a_file_cut_anywhere_is_said_to_be_cut_short(load):
    data = SAVED["fft"].encode()
    for length in [*range(0, len(data) - 2, 97), data.index("ö".encode()) + 1]:
        with pytest.raises(nc.InputError, match="cut short"):
            load(data[:length])


def test_other_files_and_oversized_ones_are_refused(load):
    for content, message in [
        ("age,arm\n1,2\n", "not JSON"),
        (b"\x80\x04\x95pickle", "not UTF-8"),
        ('{"a": 1, "a": 2}', "'a' twice"),
        (str([0] * (limits.RESULT_VALUES + 1)), "200,000 values"),
        ("[" * 100_000, "nested more than"),
        (" " * (limits.RESULT_BYTES + 1), "larger than the limit"),
    ]:
        with pytest.raises(nc.InputError, match=message):
            load(content)


def test_loading_imports_nothing_that_the_file_names(load, tmp_path, monkeypatch):
    (tmp_path / "named_by_file.py").write_text("class Rule: ...")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("named_by_file", "named_by_file.Rule", "named_by_file:Rule"):
        with pytest.raises(nc.InputError, match="not installed"):
            load(edited(json.loads(SAVED["fft"]), ["rule", "policy"], name))
    assert "named_by_file" not in sys.modules


@attrs.frozen
class Younger:
    age: float

    def predict(self, frame):
        return (frame["age"] < self.age).to_numpy()

    def to_data(self):
        return {"age": np.float32(self.age)}

    @classmethod
    def from_data(cls, data):
        return cls(data["age"])

    def __str__(self):
        return f"Treat below {self.age:g}."


class Ages:
    rule_type = Younger

    def propose(self, problem):
        yield Younger(60)

    @nc.hookimpl
    def nonnocere_policies(self):
        yield nc.Component("ages", Ages)


def test_a_plugins_rule_loads_only_where_the_plugin_is(study, tmp_path, monkeypatch):
    engine, path = nc.Engine(), tmp_path / "a.json"
    engine.register(Ages())
    result = engine.certify(study, 0.45, policy="ages")
    result.save(path)
    assert engine.load_result(path).policy == Younger(60)
    with pytest.raises(nc.InputError, match="'ages', which is not installed"):
        nc.load_result(path)
    with pytest.raises(nc.PluginError, match="register its plugin"):
        attrs.evolve(result, engine=None).save(tmp_path / "b.json")
    monkeypatch.setattr(Younger, "to_data", lambda self: {"age": 1})
    with pytest.raises(nc.PluginError, match="would not load again"):
        result.save(tmp_path / "b.json")
    monkeypatch.delattr(Younger, "to_data")
    with pytest.raises(nc.PluginError, match=r"Give it to_data\(\)"):
        result.save(tmp_path / "b.json")
    assert not (tmp_path / "b.json").exists()


def test_saving_replaces_no_table(load, tmp_path):
    result = load(SAVED["fft"])
    (tmp_path / "study.csv").write_text("kept")
    with pytest.raises(nc.InputError, match="may be an input"):
        result.save(tmp_path / "study.csv")
    assert (tmp_path / "study.csv").read_text() == "kept"


def places(value, path=()):
    keys = value if isinstance(value, dict) else range(len(value)) if type(value) is list else ()
    for key in list(keys)[: 3 if isinstance(value, list) else None]:
        yield (*path, key)
        yield from places(value[key], (*path, key))


DOCUMENTS = {name: json.loads(text) for name, text in SAVED.items()}
PLACES = [(name, path) for name, document in DOCUMENTS.items() for path in places(document)]
JSON = st.recursive(
    st.sampled_from([None, True, 0, 1.0, -1, 1e308, 2**70, "", "inf", "age", "numeric", "flag"])
    | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)


@fuzz
@given(
    place=st.sampled_from(PLACES) | st.sampled_from([p for p in PLACES if p[1][0] == "rule"]),
    value=st.just(...) | JSON,
)
def test_any_edit_gives_a_clear_error_or_a_result_that_decides_as_before(load, place, value):
    name, path = place
    try:
        result = load(edited(DOCUMENTS[name], path, value))
        decisions = result.policy.predict(PATIENTS).tolist()
    except nc.NonnocereError:
        return
    assert decisions == FORMAT_1[name][1]
    assert FORMAT_1[name][0].splitlines()[0] in str(result)


@fuzz
@given(at=st.integers(0, len(SAVED["everyone"])), junk=st.binary(max_size=4), cut=st.integers(0, 9))
def test_any_damage_gives_a_clear_error_or_the_same_rule(load, at, junk, cut):
    data = SAVED["everyone"].encode()
    try:
        result = load(data[:at] + junk + data[at + cut :])
    except nc.NonnocereError:
        return
    assert result.policy == nc.EVERYONE
