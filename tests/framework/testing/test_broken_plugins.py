"""Plausible mistakes of all five kinds, each caught at the default level by the check for it."""

import copy

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.linear_model import LogisticRegression

import nonnocere as nc
from nonnocere.testing import check_bound, check_nuisance, check_policy, check_source, check_weights

BETTING = nc.create("bound", "betting")


def caught(check, cases):
    """A test that each component fails the named check, with these words in its counterexample."""

    @pytest.mark.parametrize(("name", "only", "words"), cases)
    def test(name, only, words):
        report = check(globals()[name](), only=only)
        assert not report.passed
        assert words in report.failures[0].counterexample.description

    return test


class Bound:
    """Hoeffding's bound, for the classes below to spoil."""

    guarantee = "high-probability"

    def upper(self, sample, alpha):
        return sample.from_unit(self.on_unit(sample.to_unit(), alpha))

    def on_unit(self, values, alpha):
        return values.mean() + np.sqrt(np.log(1 / alpha) / (2 * len(values)))


def clopper_pearson(count, size, alpha):
    return special.betainccinv(count + 1, size - count, alpha) if count < size else 1.0


class Normal(Bound):
    def on_unit(self, values, alpha):
        return values.mean() - special.ndtri(alpha) * values.std() / np.sqrt(len(values))


class NormalWhenLarge(Bound):
    def on_unit(self, values, alpha):
        return (Normal if len(values) >= 30 else Bound).on_unit(self, values, alpha)


class NormalFromAThousand(Bound):
    def on_unit(self, values, alpha):
        return (Normal if len(values) >= 1000 else Bound).on_unit(self, values, alpha)


class EitherOfTwoTests(Bound):
    """Bets on the values in both orders, each at the full α."""

    def certifies(self, sample, tau, alpha):
        orders = (sample, attrs.evolve(sample, values=sample.values[::-1]))
        return any(BETTING.certifies(each, tau, alpha) for each in orders)


class Bootstrap(Bound):
    def on_unit(self, values, alpha):
        resampled = np.random.default_rng(0).choice(values, (200, len(values)))
        return np.quantile(resampled.mean(axis=1), 1 - alpha)


class RangeFromSample(Bound):
    def on_unit(self, values, alpha):
        return values.mean() + np.ptp(values) * np.sqrt(np.log(1 / alpha) / (2 * len(values)))


class AssumesUnitRange(Bound):
    def upper(self, sample, alpha):
        return min(sample.high, self.on_unit(sample.values, alpha))


class Unclipped(Bound):
    def upper(self, sample, alpha):
        return sample.low + (sample.high - sample.low) * self.on_unit(sample.to_unit(), alpha)


class Exact(Bound):
    """Clopper-Pearson on whether a value is above the bottom: valid, and tight on two values."""

    ignores_order = True
    spends = 1.0

    def on_unit(self, values, alpha):
        return clopper_pearson(np.count_nonzero(values), len(values), self.spends * alpha)


class SlightlyBold(Exact):
    spends = 1.001


class BoldWhenLarge(Exact):
    def on_unit(self, values, alpha):
        return super().on_unit(values, alpha * (1.05 if len(values) > 1000 else 1))


class SlightlyBoldTest(Exact):
    def certifies(self, sample, tau, alpha):
        return self.upper(sample, 1.01 * alpha) < tau


class RoundsToEnds(Exact):
    def on_unit(self, values, alpha):
        return super().on_unit(values.round(), alpha)


class NeverRefuses(RoundsToEnds):
    needs_two_values = True


class TwoSidedTest(Bound):
    def certifies(self, sample, tau, alpha):
        margin = (sample.high - sample.low) * np.sqrt(np.log(2 / alpha) / (2 * len(sample)))
        return abs(sample.values.mean() - tau) > margin


class PeeksAsItGoes(Bound):
    def certifies(self, sample, tau, alpha):
        seen = np.arange(1, len(sample) + 1)
        margins = (sample.high - sample.low) * -special.ndtri(alpha) / (2 * np.sqrt(seen))
        return (sample.values.cumsum() / seen + margins < tau)[9:].any()


class SortsInPlace(Bound):
    def upper(self, sample, alpha):
        sample.values.sort()
        return super().upper(sample, alpha)


class Unseeded(Bound):
    def on_unit(self, values, alpha):
        return super().on_unit(values, alpha) + np.random.default_rng().random() / 100


class UsesFirstHalf(Bound):
    ignores_order = True

    def on_unit(self, values, alpha):
        return super().on_unit(values[: len(values) // 2 + 1], alpha)


class SaysItIsExact(Bound):
    exact_on_two_values = True


class PlainMean(Bound):
    guarantee = "average"

    def on_unit(self, values, alpha):
        return values.mean()


test_a_broken_bound_is_caught = caught(
    check_bound,
    [
        ("Normal", "exact_coverage", "With n = 1,"),
        ("NormalWhenLarge", "simulated_coverage", "upper was below it"),
        ("NormalFromAThousand", "exact_coverage", "With n = 20000,"),
        ("NormalFromAThousand", "simulated_coverage", "With n = 3000,"),
        ("EitherOfTwoTests", "borderline_coverage", "certifies passed"),
        ("Bootstrap", "exact_coverage", "upper is below it"),
        ("Bootstrap", "simulated_coverage", "at its top with chance 0.02"),
        ("RangeFromSample", "exact_coverage", "upper is below it"),
        ("AssumesUnitRange", "exact_coverage", "the range [-40, 1000]"),
        ("Unclipped", "result_in_range", "from_unit"),
        ("SlightlyBold", "exact_coverage", "an exact sum"),
        ("BoldWhenLarge", "exact_coverage", "With n = 2000,"),
        ("SlightlyBoldTest", "exact_certifies", "certifies passes"),
        ("RoundsToEnds", "exact_coverage", "two_valued=False"),
        ("NeverRefuses", "refuses_other_samples", "upper accepted"),
        ("TwoSidedTest", "exact_certifies", "certifies passes"),
        ("PeeksAsItGoes", "simulated_certifies", "certifies passed"),
        ("SortsInPlace", "input_left_alone", "wrote to sample.values"),
        ("Unseeded", "deterministic", "and later"),
        ("UsesFirstHalf", "ignores_order", "order"),
        ("SaysItIsExact", "exact_on_two_values", "Clopper-Pearson"),
        ("PlainMean", "average_risk", "the next patient lost"),
    ],
)


class SaysNothing(Bound):
    def upper(self, sample, alpha):
        return sample.high


class Chebyshev(Bound):
    def on_unit(self, values, alpha):
        return values.mean() + (4 * len(values) * alpha) ** -0.5


class MarkovOnOneValue(Bound):
    """Exactly tight at every n, and sensitive to order."""

    def on_unit(self, values, alpha):
        return 1 - alpha * (1 - values[0])

    def certifies(self, sample, tau, alpha):
        return self.upper(sample, alpha) <= tau


class ConformalRiskControl(Bound):
    guarantee = "average"

    def on_unit(self, values, alpha):
        return (values.sum() + 1) / (len(values) + 1)


@pytest.mark.parametrize(
    ("bound", "loose"),
    [
        (SaysNothing, True),
        (Chebyshev, True),
        (Exact, False),
        (MarkovOnOneValue, True),
        (ConformalRiskControl, False),
    ],
)
def test_a_valid_bound_passes_however_loose_or_tight(bound, loose):
    report = check_bound(bound())
    assert report.passed, str(report)
    assert ("It is loose" in str(report)) == loose


def test_the_exact_rate_is_the_binomial_sum():
    found = check_bound(SlightlyBold(), only="exact_coverage").failures[0].counterexample
    # One low value gives the bound 1 − 1.001α, and a mean just above that is missed by it.
    assert found.observed == pytest.approx(stats.binom.pmf(0, 1, 1 - 0.1001), rel=1e-4)
    assert found.allowed == 0.1


class Weights:
    def sensitivity(self, gamma):
        return nc.Sensitivity(assignment=gamma)

    def weights(self, probability, ratio, gamma):
        odds = 1 / probability - 1
        return nc.Weights(1 + odds / gamma, 1 + odds * gamma)


class Swapped(Weights):
    def weights(self, probability, ratio, gamma):
        return super().weights(probability, ratio, 1 / gamma)


class Clipped(Weights):
    def weights(self, probability, ratio, gamma):
        return super().weights(probability.clip(0.01, 1), ratio, gamma)


class WinsorisedWhenLarge(Weights):
    def weights(self, probability, ratio, gamma):
        least = np.quantile(probability, 0.01) if len(probability) >= 1000 else 0
        return super().weights(probability.clip(least, 1), ratio, gamma)


class SplitsGamma(Weights):
    def weights(self, probability, ratio, gamma):
        return super().weights(probability, ratio, gamma**0.5)


class IgnoresGamma(Weights):
    def weights(self, probability, ratio, gamma):
        return super().weights(probability, ratio, 1.0)


class DeclaresNothing(IgnoresGamma):
    def sensitivity(self, gamma):
        return nc.Sensitivity()


class Padded(Weights):
    def weights(self, probability, ratio, gamma):
        return super().weights(probability, ratio, 1.1 * gamma)


class Selected:
    def sensitivity(self, gamma):
        return nc.Sensitivity(selection=gamma)

    def weights(self, probability, ratio, gamma):
        nominal = self.scaled(ratio) / probability
        return nc.Weights(nominal / gamma, nominal * gamma)

    def scaled(self, ratio):
        return ratio


class Normalised(Selected):
    def scaled(self, ratio):
        return ratio / ratio.mean()


class Inverted(Selected):
    def scaled(self, ratio):
        return 1 / ratio


test_a_broken_weight_scheme_is_caught = caught(
    check_weights,
    [
        ("Swapped", "lower_below_upper", "the lower is above the upper"),
        ("Clipped", "contains_true_weight", "the true weight is 10000"),
        ("WinsorisedWhenLarge", "contains_true_weight", "the true weight is"),
        ("SplitsGamma", "contains_true_weight", "At Γ = 2, probability 0.5"),
        ("IgnoresGamma", "widen_with_gamma", "are equal"),
        ("DeclaresNothing", "declares_its_bias", "less bias than Γ"),
        ("Padded", "meet_without_bias", "do not meet"),
        ("Selected", "lower_below_upper", "NaN"),
        ("Normalised", "rows_weighed_alone", "but alone"),
        ("Inverted", "rise_with_ratio", "a smaller ratio"),
    ],
)


@attrs.frozen
class Below:
    column: str
    cut: float

    def predict(self, frame):
        return frame[self.column].to_numpy(float) < self.cut

    def __str__(self):
        return f"Treat if {self.column} < {self.cut}."


class Cuts:
    """Cuts of the first covariate by name."""

    rule = Below

    def propose(self, problem):
        name = self.column(problem.covariates)
        return [self.rule(name, float(cut)) for cut in self.cuts(problem.covariates[name])]

    def column(self, frame):
        return min(frame.columns)

    def cuts(self, values):
        return np.quantile(values, [0.3, 0.6])


def cuts_with(**members):
    """A policy class whose rules have these members in place of their own."""
    rule = type("Rule", (Below,), members)
    return type("Policy", (Cuts,), {"rule": rule, "rule_type": rule})


def _centred(rule, frame):
    return (frame[rule.column] - frame[rule.column].mean()).to_numpy() < rule.cut - 60


def _writes(rule, frame):
    frame["treat"] = Below.predict(rule, frame)
    return frame["treat"].to_numpy()


UsesOtherRows = cuts_with(predict=_centred)
WritesToFrame = cuts_with(predict=_writes)
SpoilsSmallFrames = cuts_with(predict=lambda r, frame: Below.predict(r, frame) | (len(frame) < 20))
ReadsByPosition = cuts_with(predict=lambda rule, frame: frame.iloc[:, 0].to_numpy(float) < 0)
PrintsRounded = cuts_with(__str__=lambda rule: f"Treat if {rule.column} < {rule.cut // 100}.")
ListsNoColumns = cuts_with(columns=())
ExplainsBackwards = cuts_with(
    steps=(nc.Step("young", True), nc.Step(None, False)),
    explain=lambda rule, frame: rule.predict(frame).astype(int),
)
DrawsAnotherRule = cuts_with(
    predict=lambda rule, frame: Below.predict(rule, frame),
    structure=lambda rule: nc.Branch(nc.conditions.Missing(rule.column, True), True, False),
)
SavesRounded = cuts_with(
    to_data=lambda rule: [rule.column, round(rule.cut, -1)],
    from_data=classmethod(lambda cls, data: cls(*data)),
)


class Jitters(Cuts):
    def cuts(self, values):
        return np.random.default_rng().uniform(30, 90, 20)


class CutsAtFirstRows(Cuts):
    def cuts(self, values):
        return values[:3]


class FirstColumn(Cuts):
    def column(self, frame):
        return frame.columns[0]


class NumbersOnly(Cuts):
    def propose(self, problem):
        problem.covariates.to_numpy(float)
        return super().propose(problem)


class ClaimsMissing(Cuts):
    handles_missing = True

    def cuts(self, values):
        return super().cuts(values.astype(int))


class ClaimsEveryone(Cuts):
    includes_everyone = True


class SortsTheRisks(Cuts):
    def propose(self, problem):
        problem.risk.sort()
        return super().propose(problem)


class ForgetsToYield:
    def propose(self, problem):
        return nc.EVERYONE


test_a_broken_policy_class_is_caught = caught(
    check_policy,
    [
        ("UsesOtherRows", "rows_decided_alone", "alone"),
        ("SpoilsSmallFrames", "guarantee_holds", "the certified claim was false"),
        ("WritesToFrame", "input_left_alone", "changed the frame"),
        ("SortsTheRisks", "input_left_alone", "problem.risk"),
        ("ReadsByPosition", "column_order", "Read columns by name"),
        ("FirstColumn", "column_order", "with the columns reversed"),
        ("CutsAtFirstRows", "row_order", "with the rows shuffled"),
        ("Jitters", "deterministic", "when asked again"),
        ("PrintsRounded", "readable_text", "both print as"),
        ("ListsNoColumns", "declared_columns", "KeyError"),
        ("DrawsAnotherRule", "exact_structure", "read by its structure"),
        ("ExplainsBackwards", "explained_steps", "the other way"),
        ("SavesRounded", "saved_form", "comes back from"),
        ("NumbersOnly", "every_kind_of_covariate", "ValueError (test_broken_plugins.py, line"),
        ("ClaimsMissing", "missing_values", "missing values"),
        ("ClaimsEveryone", "includes_everyone", "no rule treats everyone"),
        ("ForgetsToYield", "proposes_rules", "not iterable"),
    ],
)


@attrs.frozen
class Model:
    predict: object


class Nuisance:
    """A logistic model of age and the marker."""

    label = 1

    def fit(self, covariates, labels, random_state):
        fitted = self.estimator().fit(self.read(covariates), labels)
        return Model(lambda frame: fitted.predict_proba(self.read(frame))[:, self.label])

    def estimator(self):
        return LogisticRegression()

    def read(self, frame):
        return frame[["age", "marker"]].to_numpy(float) / [20, 1]


class ScalesEachFrame(Nuisance):
    def read(self, frame):
        values = super().read(frame)
        return values - values.mean(axis=0)


class WrongClass(Nuisance):
    label = 0


class Balanced(Nuisance):
    def estimator(self):
        return LogisticRegression(class_weight="balanced")


class OneEstimator(Nuisance):
    def __init__(self):
        self.kept = LogisticRegression()

    def estimator(self):
        return self.kept


class Subsamples(Nuisance):
    def fit(self, covariates, labels, random_state):
        rows = np.random.default_rng().random(len(labels)) < 0.5
        return super().fit(covariates[rows], labels[rows], random_state)


class ByPosition(Nuisance):
    def read(self, frame):
        return frame.to_numpy(float)[:, :2] / 20


class ImputesInPlace(Nuisance):
    def read(self, frame):
        frame["age"] = frame["age"].fillna(60).astype(float)
        return super().read(frame)


class ClipsPropensity(Nuisance):
    limits = (0.1, 0.9)

    def fit(self, covariates, labels, random_state):
        model = super().fit(covariates, labels, random_state)
        return Model(lambda frame: model.predict(frame).clip(*self.limits))


class ClipsTheTop(ClipsPropensity):
    limits = (0, 0.99)


class GivesLogOdds(Nuisance):
    def fit(self, covariates, labels, random_state):
        model = super().fit(covariates, labels, random_state)
        return Model(lambda frame: special.logit(model.predict(frame)))


test_a_broken_nuisance_is_caught = caught(
    check_nuisance,
    [
        ("ScalesEachFrame", "ignores_calibration_rows", "alone"),
        ("WrongClass", "predicts_the_label", "P(label is true)"),
        ("Balanced", "predicts_the_label", "do not balance"),
        ("ClipsPropensity", "not_clipped", "never go below 0.1,"),
        ("ClipsTheTop", "not_clipped", "never go above 0.99,"),
        ("OneEstimator", "keeps_no_state", "once another model is fitted"),
        ("Subsamples", "seeded", "the same seed"),
        ("ByPosition", "column_order", "by name"),
        ("ImputesInPlace", "input_left_alone", "fit changed"),
        ("GivesLogOdds", "gives_probabilities", "in [0, 1]"),
        ("Nuisance", "awkward_input", "On missing values"),
    ],
)


@attrs.frozen
class Source:
    random_state: int = 0

    def load(self):
        rng = self.rng()
        frame = pd.DataFrame({"x": rng.random(500), "arm": rng.random(500) < 0.7})
        frame = self.edit(frame.assign(died=rng.random(500) < 0.2, p=0.7))
        return nc.Study.from_frame(frame, "arm", "died", design="trial", propensity="p")

    def rng(self):
        return np.random.default_rng(self.random_state)

    def edit(self, frame):
        return frame


class NoSeed(Source):
    def rng(self):
        return np.random.default_rng()


class OneSeed(Source):
    def rng(self):
        return np.random.default_rng(42)


class Oversamples(Source):
    def edit(self, frame):
        return pd.concat([frame, frame[frame["died"]]])


class Rounded(Source):
    def edit(self, frame):
        return frame.assign(x=(frame["x"] * 60).round(), sex=frame.index % 2 == 0)


class OversamplesRounded(Rounded):
    def edit(self, frame):
        return Oversamples.edit(self, super().edit(frame))


class ResamplesRounded(Rounded):
    def edit(self, frame):
        return super().edit(frame).sample(1000, replace=True, random_state=0)


class KeepsDayOfDeath(Source):
    def edit(self, frame):
        return frame.assign(day=(frame["x"] * 100).where(frame["died"]))


class KeepsDose(Source):
    def edit(self, frame):
        return frame.assign(dose=(1 + frame["x"]) * frame["arm"])


class ControlPropensity(Source):
    def edit(self, frame):
        return frame.assign(p=0.3)


class GivesFrame(Source):
    def load(self):
        return super().load().covariates


class IntegerArms(Source):
    def load(self):
        study = copy.copy(super().load())  # the constructor would convert them
        object.__setattr__(study, "treatment", study.treatment.astype(int))
        return study


class ThreeArms(Source):
    """A trial with a numeric outcome."""

    chances = (0.5, 0.2)

    def load(self):
        rng = self.rng()
        arm = rng.choice(["none", "low", "high"], 900, p=[0.3, 0.5, 0.2])
        frame = pd.DataFrame({"x": rng.random(900), "arm": arm, "score": 6 * rng.random(900)})
        return nc.Study.from_frame(
            self.edit(frame),
            "arm",
            "score",
            design="trial",
            control="none",
            choose_from=["low", "high"],
            propensity=dict(zip(["low", "high"], self.chances, strict=True)),
            loss_range=(0, 6),
        )


class SwapsChances(ThreeArms):
    chances = (0.2, 0.5)


class OversamplesOneArm(ThreeArms):
    def edit(self, frame):
        return pd.concat([frame, frame[frame["arm"] == "high"]])


class KeepsLaterScore(ThreeArms):
    def edit(self, frame):
        return frame.assign(later=frame["score"] ** 2)


class KeepsHighDose(ThreeArms):
    def edit(self, frame):
        return frame.assign(high=frame["arm"] == "high")


class StuckWorld(nc.testing.World):
    def redraw(self, random_state):
        return super().redraw(0)


class StuckTruth:
    def load(self):
        return StuckWorld(subjects=[[1], [1]], risk=0.2).redraw(0)


test_a_broken_source_is_caught = caught(
    check_source,
    [
        ("NoSeed", "deterministic", "A second load"),
        ("OneSeed", "seeded", "the same rows"),
        ("Oversamples", "no_copied_rows", "repeat a whole row"),
        ("OversamplesRounded", "no_copied_rows", "a multiple of 2 times"),
        ("ResamplesRounded", "no_copied_rows", "more pairs agree"),
        ("KeepsDayOfDeath", "no_outcome_in_covariates", "'day' tells the loss"),
        ("KeepsDose", "no_outcome_in_covariates", "'dose' tells the treatment"),
        ("ControlPropensity", "propensity_matches_arms", "mean propensity of 0.300"),
        ("SwapsChances", "propensity_matches_arms", "of them are 'low'"),
        ("OversamplesOneArm", "no_copied_rows", "repeat a whole row"),
        ("KeepsLaterScore", "no_outcome_in_covariates", "'later' tells the loss"),
        ("KeepsHighDose", "no_outcome_in_covariates", "'high' tells the treatment"),
        ("GivesFrame", "loads_a_study", "DataFrame"),
        ("IntegerArms", "loads_a_study", "study.treatment"),
        ("StuckTruth", "truth_is_consistent", "redraw"),
    ],
)


@pytest.mark.parametrize(
    ("check", "component"),
    [
        (check_weights, Weights()),
        (check_policy, Cuts()),
        (check_nuisance, LogisticRegression()),
        (check_source, Source()),
        (check_source, Rounded()),
        (check_source, ThreeArms()),
    ],
)
def test_the_unspoiled_components_pass(check, component):
    report = check(component)
    assert report.passed, str(report)
