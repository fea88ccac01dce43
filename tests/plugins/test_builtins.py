"""Every registered component passes every check, so a new built-in is checked unasked."""

import pytest

import nonnocere as nc
from clinic import saved, trial

# Each of these runs the very code of `betting` or of `binomial`, on the same distributions.
REPEATED = ("bound-auto-simulated_coverage", "bound-auto-simulated_certifies")
CASES = nc.testing.cases()


def assert_sound(case):
    check = case.run()
    assert check.verdict != "failed", str(check)
    return check


@pytest.mark.parametrize(
    "component", dict.fromkeys(str(case).rpartition("-")[0] for case in CASES), ids=str
)
def test_a_registered_component_passes(component):
    own = [c for c in CASES if str(c).rpartition("-")[0] == component and str(c) not in REPEATED]
    checks = [assert_sound(case) for case in own]
    if not any(check.verdict == "passed" for check in checks):
        assert component.startswith("source-")
        pytest.skip(checks[0].detail)


@pytest.mark.parametrize("scenario", ["confounded", "trial", "transported"])
def test_each_synthetic_scenario_passes(scenario):
    report = nc.testing.check_source(nc.create("source", "synthetic", scenario=scenario))
    assert report.passed, str(report)


def test_the_file_source_passes(tmp_path):
    frame = trial().assign(p=0.5)
    options = {"treatment": "arm", "treated": "drug", "loss": "died", "propensity": "p"}
    source = nc.create("source", "file", path=saved(frame, tmp_path / "trial.csv"), **options)
    report = nc.testing.check_source(source)
    assert report.passed, str(report)


@pytest.mark.parametrize("options", [{"selection_gamma": 1.5}, {"max_ratio": 4.0}])
def test_transported_weights_pass_with_their_options(options):
    report = nc.testing.check_weights(nc.create("weights", "transported", **options))
    assert report.passed, str(report)


@pytest.mark.slow
@pytest.mark.parametrize("case", nc.testing.cases(thorough=True), ids=str)
def test_the_thorough_level(case):
    case.verify()
