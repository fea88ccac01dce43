import math

import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from clinic import trial


@pytest.fixture(scope="module")
def study():
    return nc.load_study("synthetic")


@attrs.frozen
class Chebyshev:
    guarantee = "high-probability"

    def upper(self, sample: nc.Sample, alpha: float) -> float:
        spread = (sample.high - sample.low) / 2
        return min(sample.high, sample.values.mean() + spread / math.sqrt(len(sample) * alpha))


@attrs.frozen
class Under:
    column: str
    limit: int

    def predict(self, frame):
        return (frame[self.column] < self.limit).to_numpy()

    def __str__(self):
        return f"Treat if {self.column} is under {self.limit}."


class Decades:
    def propose(self, problem):
        for column in problem.covariates:
            yield from (Under(column, limit) for limit in range(30, 90, 10))


class Stranger:
    @nc.hookimpl
    def nonnocere_bounds(self):
        yield nc.Component("chebyshev", Chebyshev)

    @nc.hookimpl
    def nonnocere_policies(self):
        yield nc.Component("decades", Decades)


@pytest.mark.parametrize("method", ["paper", "tight"])
def test_outside_components_are_picked_by_name_and_change_the_answer(method):
    engine = nc.Engine()
    engine.register(Stranger())
    study = engine.load_study("synthetic", n=20_000)
    usual = engine.certify(study, 0.18, method=method)
    decades = engine.certify(study, 0.18, method=method, policy="decades")
    assert decades.policy == Under("X1", 60)  # its true risk is 0.15, and the next one's is 0.2
    assert usual.policy != decades.policy
    cautious = engine.certify(study, 0.18, method=method, policy="decades", bound="chebyshev")
    assert cautious.certificate.components["bound"] == "chebyshev"
    assert cautious.share_treated < decades.share_treated


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"tau": v}, "tau is .* between 0 and 1") for v in (0, 1, 20, np.nan, "0.2")),
        *(({"alpha": v}, "alpha is .* between 0 and 1") for v in (0, 1, -0.1)),
        *(({"gamma": v}, "gamma is .* at least 1") for v in (0.9, np.inf, np.nan)),
        ({"random_state": None}, "random_state is None"),
        ({"method": "tihgt"}, "Did you mean 'tight'"),
        ({"nuisance": "logistc"}, "Did you mean 'logistic'"),
        ({"study": pd.DataFrame()}, "Study.from_frame"),
        ({"bound": "binomial"}, "two-valued by design.*Use 'auto'"),
    ],
)
def test_bad_arguments_name_their_cause_and_mend(study, arguments, message):
    with pytest.raises(nc.InputError, match=message):
        nc.certify(**{"study": study, "tau": 0.2, **arguments})


def test_the_seed_alone_settles_the_result(study):
    first, again, other = (nc.certify(study, 0.2, random_state=seed) for seed in (1, 1, 2))
    assert first.certificate == again.certificate
    pd.testing.assert_frame_equal(first.candidates, again.candidates)
    assert not first.candidates.equals(other.candidates)


@pytest.mark.parametrize("method", ["paper", "tight"])
@pytest.mark.parametrize("policy", ["fft", "linear"])
def test_tests_stop_at_the_first_failure_and_a_rule_that_passed_is_returned(method, policy):
    study = nc.load_study("synthetic", n=20_000)
    result = nc.certify(study, 0.2, method=method, policy=policy)
    verdicts = result.candidates["verdict"].tolist()
    passed = verdicts.index("failed")
    assert verdicts == ["passed"] * passed + ["failed"] + ["not tested"] * len(
        verdicts[passed + 1 :]
    )
    chosen = result.candidates[result.candidates["chosen"]]
    assert chosen[["rule", "verdict"]].to_numpy().tolist() == [[str(result.policy), "passed"]]
    assert result.share_treated == pytest.approx(result.policy.predict(study.covariates).mean())


@pytest.mark.parametrize(
    ("design", "propensity", "expected"),
    [("trial", None, "constant"), ("observational", None, "flexible"), ("trial", 0.5, "known")],
)
def test_the_defaults_follow_the_design(design, propensity, expected):
    study = nc.Study.from_frame(
        trial(300), "arm", "died", treated="drug", design=design, propensity=propensity
    )
    for method, bound in (("tight", "auto"), ("paper", "bentkus")):
        used = nc.certify(study, 0.3, method=method).certificate.components
        assert (used["weights"], used["nuisance"], used["bound"]) == (design, expected, bound)


class AboveTheMedian:
    def predict(self, frame):
        return (frame["X1"] < frame["X1"].median()).to_numpy()


class OneAnswer:
    def predict(self, frame):
        return True


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (AboveTheMedian(), "that row's covariates alone"),
        (OneAnswer(), "one True or False for each row"),
        ("X1 < 50", "is not a rule"),
    ],
)
def test_a_rule_that_breaks_its_contract_is_refused(study, rule, message):
    class Policy:
        def propose(self, problem):
            yield rule

    with pytest.raises(nc.PluginError, match=message):
        nc.certify(study, 0.2, policy=Policy())


def test_a_policy_class_sees_the_learning_rows_alone(study):
    seen = []

    class Curious:
        def propose(self, problem):
            seen.append(problem.covariates)
            return ()

    result = nc.certify(study, 0.2, policy=Curious())
    assert [len(frame) for frame in seen] == [result.certificate.sizes["learning"]]
    assert not result.certified
