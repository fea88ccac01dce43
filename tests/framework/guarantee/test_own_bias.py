"""Weight schemes that read covariates, or declare another model of bias."""

import runpy

import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from venvs import ROOT
from wrong_rates import assert_within, too_many

CDependence = runpy.run_path(str(ROOT / "examples" / "c_dependence.py"))["CDependence"]


class ByGroup:
    """The frail have three times the Γ of the others, even at Γ = 1."""

    columns = ("group",)

    def example_covariates(self):
        return pd.DataFrame({"group": ["frail", "fit"]})

    def sensitivity(self, gamma):
        return nc.Sensitivity(assignment=gamma, assumption="The frail have thrice the bias.")

    def factor(self, gamma, covariates):
        return gamma * np.where(covariates["group"] == "frail", 3, 1)

    def allows(self, probability, true, gamma, covariates):
        odds, true_odds = 1 / probability - 1, 1 / true - 1
        factor = self.factor(gamma, covariates)
        return (odds / factor <= true_odds) & (true_odds <= odds * factor)

    def weights(self, probability, ratio, gamma, covariates):
        odds, factor = 1 / probability - 1, self.factor(gamma, covariates)
        return nc.Weights(1 + odds / factor, 1 + odds * factor)


class WrongGroup(ByGroup):
    def weights(self, probability, ratio, gamma, covariates):
        return super().weights(probability, ratio, gamma, covariates.assign(group="fit"))


class TooNarrow(CDependence):
    def weights(self, probability, ratio, gamma):
        return super().weights(probability, ratio, 1 + 0.999 * (gamma - 1))


class Unworded(CDependence):
    def sensitivity(self, gamma):
        return nc.Sensitivity(assignment=gamma)


def study(seed, stated=0.5, rows=1500):
    """Among the frail, those who would lose are treated with chance 1/4, and the others 7/12.

    So half are treated, and their risk of 0.25 looks like 0.125. The fit have a risk of 0.16.
    """
    frail, lose, arm = np.random.default_rng(seed).random((3, rows))
    frail = frail < 0.5
    lose = lose < np.where(frail, 0.25, 0.16)
    arm = arm < np.where(frail, np.where(lose, 1 / 4, 7 / 12), 0.5)
    frame = pd.DataFrame({"x": 1.0, "group": np.where(frail, "frail", "fit"), "arm": arm})
    return nc.Study.from_frame(
        frame.assign(loss=lose | ~arm), "arm", "loss", propensity=stated, adjust_for=["group"]
    )


def test_the_suite_judges_a_scheme_by_the_model_that_it_declares():
    for scheme in (CDependence(), ByGroup()):
        report = nc.testing.check_weights(scheme)
        assert report.passed, str(report)
    for scheme, words in ((TooNarrow(), "that its model allows"), (WrongGroup(), "group=frail")):
        report = nc.testing.check_weights(scheme, only="contains_true_weight")
        assert words in report.failures[0].counterexample.description


def test_with_one_propensity_and_gamma_1_its_weights_do_not_cancel():
    def wrong(scheme):  # The risk of treating everyone is 0.205.
        studies = (study(seed, rows=6000) for seed in range(20))
        return sum(nc.certify(each, 0.2, 0.01, weights=scheme).certified for each in studies)

    assert_within(wrong(ByGroup()), 20, 0.01)
    assert too_many(wrong(WrongGroup()), 20, 0.01)


@pytest.mark.parametrize("method", ["tight", "paper"])
def test_the_certificate_states_the_schemes_own_assumption(method):
    result = nc.certify(study(0), 0.6, weights=ByGroup(), method=method)
    assert result.certified
    assert result.certificate.assumptions[0] == "The frail have thrice the bias."


@pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")
@pytest.mark.parametrize(("gamma", "status"), [(1.05, "warning"), (1.2, "passed")])
def test_a_wrong_propensity_is_judged_by_the_schemes_own_model(gamma, status):
    # 0.65 for 0.5 is off by 0.15, and by a factor of 1.86 in the odds.
    result = nc.certify(study(0, 0.65, 4000), 0.6, gamma=gamma, weights=CDependence())
    assert {check.name: check.status for check in result.checks}["allocation"] == status


def test_what_cannot_be_stated_or_read_is_refused():
    with pytest.raises(nc.PluginError, match="must state"):
        nc.certify(study(0), 0.3, weights=Unworded())
    with pytest.raises(nc.InputError, match="reads 'group', which the study lacks"):
        nc.certify(nc.load_study("synthetic"), 0.3, weights=ByGroup())
