import attrs
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeClassifier

import nonnocere as nc
import sample_results as samples
from markup import report


def repeated(result, folder, **names):
    exec(report(result, folder).repeat, names)
    return names["result"]


def same(first, second):
    pd.testing.assert_frame_equal(first.candidates, second.candidates)
    return first.certificate == second.certificate


def study_of(scenario, **changes):
    return attrs.evolve(nc.load_study("synthetic", scenario=scenario, n=500), **changes)


STUMP = nc.create("policy", "fft", depth=1, bins=10)
PENALISED = nc.create("nuisance", "logistic", penalty=30.0)
UNWEIGHTED = {"selection_weight": None, "population_weight": None}


@pytest.mark.parametrize(
    ("study", "arguments"),
    [
        (study_of("confounded"), {"gamma": 1.23456789, "alpha": 0.05, "random_state": 7}),
        (study_of("unconfounded"), {"method": nc.Paper(levels=20), "nuisance": PENALISED}),
        (study_of("unconfounded"), {"method": nc.Tight(learning_share=0.4), "bound": "conformal"}),
        (study_of("trial"), {}),
        (study_of("trial"), {"nuisance": "logistic"}),
        (study_of("trial", **UNWEIGHTED), {"nuisance": PENALISED}),
        (study_of("trial", propensity=None, **UNWEIGHTED), {}),
        (study_of("trial", propensity=None, **UNWEIGHTED), {"nuisance": PENALISED}),
        (study_of("trial", propensity=None), {}),
        (study_of("transported", **UNWEIGHTED), {}),
        (study_of("transported", propensity=None), {}),
        (study_of("transported"), {"nuisance": PENALISED}),
        (
            study_of("transported"),
            {"weights": nc.create("weights", "transported", selection_gamma=2)},
        ),
    ],
)
def test_the_printed_call_gives_the_same_result(study, arguments, tmp_path):
    result = nc.certify(study, 0.35, policy=STUMP, **arguments)
    assert same(result, repeated(result, tmp_path, study=study))


def test_an_audit_is_repeated_as_an_audit(tmp_path):
    result, study = samples.result("audit passed"), samples.trial(samples.frame(seed=1))
    assert same(result, repeated(result, tmp_path, study=study, rule=samples.result("typed")))


def test_a_component_with_no_name_is_asked_for(tmp_path):
    study, model = study_of("unconfounded"), DecisionTreeClassifier(max_depth=1)
    result = nc.certify(study, 0.35, policy=STUMP, nuisance=model)
    assert "# nuisance: your own 'DecisionTreeClassifier'" in report(result, tmp_path).repeat
    assert "max_depth=1" in report(result, tmp_path).repeat
    assert same(result, repeated(result, tmp_path, study=study, nuisance=model))


def test_a_saved_option_cannot_add_code_to_the_call(tmp_path):
    result = samples.result("typed")
    options = result.certificate.options | {"policy": {"x=1/0,depth": 1}}
    result = attrs.evolve(result, certificate=attrs.evolve(result.certificate, options=options))
    with pytest.raises(nc.InputError, match="has no option"):
        repeated(result, tmp_path, study=samples.trial())
