import dataclasses
import importlib.metadata
import pickle
import types

import attrs
import pytest

import nonnocere as nc
from nonnocere import registry


@attrs.frozen
class Loose:
    guarantee = "high-probability"
    margin: float = 1.0

    def upper(self, sample, alpha):
        return sample.high


class Mine:
    @nc.hookimpl
    def nonnocere_bounds(self):
        yield nc.Component("loose", Loose)


def plugin(**hooks):
    module = types.ModuleType("stranger")
    vars(module).update(hooks)
    return module


def yielding(*components):
    return nc.hookimpl(lambda: iter(components))


def test_the_built_ins_are_all_there():
    engine = nc.Engine()
    expected = {
        "source": "file ist star synthetic",
        "nuisance": "boosting constant known logistic",
        "weights": "observational transported trial",
        "policy": "fft linear",
        "bound": "auto bentkus bernstein betting binomial conformal hoeffding",
    }
    for kind, names in expected.items():
        assert set(names.split()) <= set(engine.available(kind))


def test_an_engine_keeps_its_plugins_to_itself_and_through_a_pickle():
    engine = nc.Engine()
    engine.register(Mine())
    assert engine.create("bound", "loose", margin=2) == Loose(2)
    assert "loose" in pickle.loads(pickle.dumps(engine)).available("bound")
    assert "loose" not in nc.Engine().available("bound") + nc.available("bound")


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        (
            {"nonnocere_bounds": yielding(nc.Component("bentkus", Loose))},
            r"'bentkus' comes from both nonnocere \S+ and stranger",
        ),
        ({"nonnocere_bound": yielding()}, "Did you mean 'nonnocere_bounds'"),
        ({"nonnocere_bounds": lambda: ()}, "Put @nonnocere.hookimpl on nonnocere_bounds"),
        ({}, "has no hooks"),
        ({"nonnocere_bounds": yielding(Loose)}, r"Yield nonnocere.Component\(name, factory\)"),
        ({"nonnocere_bounds": nc.hookimpl(lambda: 1 / 0)}, "stranger failed.*division by zero"),
    ],
)
def test_a_faulty_plugin_is_refused_whole(hooks, message):
    engine = nc.Engine()
    sound = {"nonnocere_sources": yielding(nc.Component("extra", Loose))} if hooks else {}
    with pytest.raises(nc.PluginError, match=message):
        engine.register(plugin(**hooks, **sound))
    assert "extra" not in engine.available("source")
    engine.register(Mine())
    assert "loose" in engine.available("bound")


def test_a_broken_installed_plugin_is_named_and_the_rest_work(monkeypatch):
    broken = importlib.metadata.EntryPoint("aaa", "no_such_module", "nonnocere")
    points = [broken, *importlib.metadata.entry_points(group="nonnocere")]
    monkeypatch.setattr(importlib.metadata, "entry_points", lambda group: points)
    with pytest.warns(nc.NonnocereWarning, match="'aaa'.*No module named 'no_such_module'"):
        engine = nc.Engine()
    assert "fft" in engine.available("policy")


@pytest.mark.parametrize(
    ("kind", "name", "options", "message"),
    [
        ("bounds", "auto", {}, "no kind 'bounds'. Did you mean 'bound'"),
        ("bound", "hoefding", {}, "Did you mean 'hoeffding'"),
        ("policy", "fft", {"deep": 2}, "no option 'deep'.*'depth', 'bins'"),
        ("policy", "fft", {"depth": "2"}, "'depth'.*is '2'. Give a whole number"),
        ("policy", "fft", {"depth": True}, "'depth'.*is True. Give a whole number"),
        ("policy", "fft", {"depth": 0}, "'depth' must be >= 1"),
        ("source", "synthetic", {"scenario": "x"}, "Give 'unconfounded' or 'confounded'"),
        ("source", "file", {}, "needs the option 'path'"),
        ("weights", "transported", {"selection_gamma": 0.5}, "selection_gamma is 0.5"),
        ("weights", "transported", {"max_ratio": 0}, "max_ratio is 0"),
    ],
)
def test_a_wrong_name_or_option_says_what_would_be_right(kind, name, options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.create(kind, name, **options)


@pytest.mark.parametrize(
    ("bound", "message"),
    [
        (Loose, r"Give an instance: Loose\(\)"),
        (object(), r"no method upper\(\)"),
        (types.SimpleNamespace(upper=min, guarantee="sure"), "must set guarantee"),
    ],
)
def test_an_instance_must_meet_its_contract(bound, message):
    with pytest.raises(nc.PluginError, match=message):
        nc.certify(nc.load_study("synthetic", n=100), 0.2, bound=bound)


@dataclasses.dataclass(slots=True)
class Plain:
    """A bound, the factory of one, and a plugin. Like any plain dataclass, it has no hash."""

    name: str = "plain"
    guarantee = "high-probability"

    def upper(self, sample, alpha):
        return nc.create("bound", "hoeffding").upper(sample, alpha)

    def __call__(self, name: str = "built"):
        return Plain(name)

    @nc.hookimpl
    def nonnocere_bounds(self):
        yield nc.Component(self.name, self)


def test_a_plain_dataclass_is_a_plugin_a_factory_and_a_component():
    engine, plugin = nc.Engine(), Plain()
    for each in (plugin, Plain("second"), Mine()):
        engine.register(each)
    result = engine.certify(nc.load_study("synthetic"), 0.4, bound="second")
    assert result.certificate.options["bound"] == {"name": "built"}
    with pytest.raises(nc.PluginError, match="already registered"):
        engine.register(plugin)


@attrs.frozen
class Young:
    def predict(self, frame):
        return frame["X1"].to_numpy() < 45

    def to_data(self):
        return {"young": True}

    @classmethod
    def from_data(cls, data):
        return cls()


class TheirLinear:
    rule_type = Young

    def propose(self, problem):
        yield Young()


THEIRS = plugin(
    nonnocere_policies=yielding(nc.Component("linear", TheirLinear)),
    nonnocere_bounds=yielding(nc.Component("loose", Loose)),
)


@pytest.fixture
def linear_is_new(monkeypatch):
    monkeypatch.setitem(registry._RESERVED, "policy", "fft score")


@pytest.mark.usefixtures("linear_is_new")
def test_an_installed_plugin_keeps_a_name_that_a_newer_built_in_took(monkeypatch):
    point = types.SimpleNamespace(name="aaa", dist=None, load=lambda: THEIRS)
    points = [point, *importlib.metadata.entry_points(group="nonnocere")]
    built_in = nc.create("policy", "linear")
    monkeypatch.setattr(importlib.metadata, "entry_points", lambda group: points)
    with pytest.warns(nc.NonnocereWarning, match="comes from aaa. .* is 'nonnocere.linear'"):
        engine = nc.Engine()
    assert isinstance(engine.create("policy", "linear"), TheirLinear)
    assert "loose" in engine.available("bound")
    assert engine.create("policy", "nonnocere.linear") == built_in
    assert nc.create("policy", "nonnocere.linear") == built_in
    with pytest.raises(nc.PluginError, match="both aaa and stranger"):
        engine.register(plugin(nonnocere_policies=THEIRS.nonnocere_policies))


@pytest.mark.usefixtures("linear_is_new")
def test_a_saved_rule_is_read_by_whichever_namesake_saved_it(tmp_path):
    plain, extended, study = nc.Engine(), nc.Engine(), nc.load_study("synthetic")
    path = tmp_path / "rule.json"
    with pytest.warns(nc.NonnocereWarning, match="comes from stranger"):
        extended.register(THEIRS)
    for saver, name in ((plain, "linear"), (extended, "nonnocere.linear")):
        (result := saver.certify(study, 0.2, policy=name)).save(path)
        assert result.policy.columns
        assert plain.load_result(path).policy == extended.load_result(path).policy == result.policy
    extended.certify(study, 0.2, policy="linear").save(path)
    assert extended.load_result(path).policy == Young()
    with pytest.raises(nc.InputError, match="If a plugin's own 'linear' saved it, install"):
        plain.load_result(path)
