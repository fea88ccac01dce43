import numpy as np
import pytest

import nonnocere as nc


@pytest.mark.parametrize(
    ("name", "options", "lower", "upper"),
    [
        ("observational", {}, 1 + 3 / 2, 1 + 2 * 3),
        ("trial", {}, 1.5 / (2 * 0.25), 2 * 1.5 / 0.25),
        ("transported", {}, 1.5 / 2 * (1 + 3 / 2), 2 * 1.5 * (1 + 2 * 3)),
        ("transported", {"selection_gamma": 3}, 1.5 / 3 * (1 + 3 / 2), 3 * 1.5 * (1 + 2 * 3)),
    ],
)
def test_the_weights_at_a_chance_of_a_quarter_and_of_none(name, options, lower, upper):
    found = nc.create("weights", name, **options).weights(np.array([0.25, 0]), np.full(2, 1.5), 2)
    assert found.lower.tolist() == pytest.approx([lower, np.inf])
    assert found.upper.tolist() == pytest.approx([upper, np.inf])


def transported(*, population, known):
    """The simulated trial, with or without its population sample and its known ratio."""
    whole = nc.load_study("synthetic", scenario="trial", n=20_000)
    frame = whole.covariates.assign(a=whole.treatment, l=whole.loss, r=whole.selection_weight)
    return nc.Study.from_frame(
        *(frame, "a", "l"),
        covariates=["X1", "X2"],
        design="trial",
        population=whole.population.assign(r=whole.population_weight) if population else None,
        selection_weight="r" if known else None,
        truth=whole.truth,
    )


@pytest.mark.parametrize("name", ["trial", "transported"])
@pytest.mark.parametrize(
    ("population", "known", "model"),
    [
        (True, True, "known"),
        (True, False, "flexible"),
        (False, True, "known"),
        (False, False, None),
    ],
)
def test_selection_is_handled_with_a_sample_a_known_ratio_both_or_neither(
    name, population, known, model
):
    study = transported(population=population, known=known)
    limit = {"max_ratio": 1.3} if known and not population else {}
    result = nc.certify(study, 0.3, gamma=2, weights=nc.create("weights", name, **limit))
    assert result.certificate.components.get("selection") == model
    assert result.certified
    assert study.truth.treatment_risk(result.policy) < 0.3
    if not population:  # the share treated is then unknown, and only this centre needs none
        assert set(result.candidates["centre"]) == {0.3}


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "state the largest weight"), ({"max_ratio": 1}, "above max_ratio")],
)
def test_a_known_ratio_alone_needs_its_largest_value(options, message):
    study = transported(population=False, known=True)
    with pytest.raises(nc.InputError, match=message):
        nc.certify(study, 0.3, weights=nc.create("weights", "trial", **options))


def test_a_population_that_the_scheme_ignores_draws_a_warning():
    with pytest.warns(nc.NonnocereWarning, match="population sample .* not used"):
        nc.certify(nc.load_study("synthetic", scenario="trial"), 0.3, weights="observational")
