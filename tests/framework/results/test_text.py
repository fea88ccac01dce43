import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from nonnocere.results.wording import rule_text


def words(result):
    return " ".join(str(result).split())


def test_a_certified_result_gives_the_rule_the_claim_and_its_assumptions():
    result = nc.certify(nc.load_study("synthetic", scenario="confounded"), 0.25, 0.05, 2)
    text = words(result)
    assert " ".join(rule_text(result).split()) in text
    assert "With 95% confidence, at most 25% of the patients treated" in text
    assert "τ = 0.25, α = 0.05, Γ = 2" in text
    assert "odds of treatment by more than a factor of 2" in text
    assert f"not certified - Share treated: {result.share_treated:.1%}" in text
    assert f"falls by {100 * result.benefit:.1f} points" in text


def test_an_average_guarantee_never_reads_as_a_confidence():
    result = nc.certify(nc.load_study("synthetic"), 0.2, bound="conformal")
    assert result.certified
    assert result.certificate.guarantee == "average"
    assert "Average guarantee only" in words(result)
    assert "confidence" not in words(result)
    assert "Certified rule" not in words(result)


def test_one_row_is_spoken_of_in_the_singular():
    result = nc.certify(nc.load_study("synthetic"), 0.2)
    text = words(attrs.evolve(result, capped_rows=1, rows_without_overlap=1))
    assert "1 row has a propensity" in text
    assert "1 row over the weight cap was counted as a bad outcome" in text


def flat_trial(rows, if_treated, if_control):
    """Each arm has exactly its risk, spread evenly over a covariate."""
    index = np.arange(rows)
    arm = index % 2 == 1
    lost = index // 2 % 100 * 37 % 100 < 100 * np.where(arm, if_treated, if_control)
    frame = pd.DataFrame({"x": index >= rows // 2, "arm": arm, "lost": lost})
    return nc.Study.from_frame(frame, "arm", "lost", design="trial")


@pytest.mark.parametrize(
    ("study", "tau", "reason"),
    [
        (flat_trial(4000, 0.4, 0.8), 0.2, "is not below 20%.*a higher τ"),
        (
            flat_trial(400, 0.17, 0.8),
            0.18,
            "rows the upper confidence limit is not below 18%.*more rows",
        ),
        (flat_trial(4000, 0.4, 0.1), 0.6, "better than treating nobody"),
    ],
)
def test_a_refusal_says_why_and_treats_nobody(study, tau, reason):
    result = nc.certify(study, tau, random_state=1)
    assert not result.certified
    assert not result.policy.predict(study.covariates).any()
    assert pd.Series([result.reason]).str.contains(reason).item(), result.reason
    assert " ".join(result.reason.split()) in words(result)
    assert "Treat nobody." in words(result)
