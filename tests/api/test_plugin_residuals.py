"""Residuals of a user's estimator, through the public names alone."""

import numpy as np
import pytest

import gadus

STOCK = gadus.load_stock("cod-3m")
INDEX = STOCK.surveys[0].index
# Errors of +0.3 and -0.3 in alternate years.
ERRORS = np.where(STOCK.years % 2, 0.3, -0.3)[:, None]
PREDICTED = np.where(INDEX > 0, INDEX, 1.0) * np.exp(-ERRORS)


def plugin(state=None, **fields):
    def mine(stock):
        fitted = gadus.SurveyFit(**{"name": "EU survey", "predicted": PREDICTED, **fields})
        ssb = gadus.Series((PREDICTED * stock.stock_weight * stock.maturity).sum(axis=1))
        return gadus.Fit(stock=stock, series={"ssb": ssb}, state=state, surveys=(fitted,))

    return mine


@pytest.mark.parametrize(("fields", "sd"), [({}, 0.3), ({"sd": 0.6}, 0.6), ({"sd": [2] * 8}, 2)])
def test_residuals_are_standardized_by_the_given_sd_or_by_their_own(fields, sd):
    residuals = gadus.fit(plugin(**fields), STOCK).tables["residuals"]
    expected = np.where(residuals.year % 2, 0.3, -0.3)
    assert len(residuals) == (INDEX > 0).sum()
    assert residuals.residual.to_numpy() == pytest.approx(expected)
    assert residuals.standardized.to_numpy() == pytest.approx(expected / sd)


def test_catchability_follows_from_the_state():
    none = np.zeros(INDEX.shape)
    state = gadus.State(PREDICTED / STOCK.ages, none, none + 1e-9)
    table = gadus.fit(plugin(state), STOCK).tables["catchability"]
    assert table.catchability.to_numpy() == pytest.approx(STOCK.ages)


@pytest.mark.slow
def test_the_report_shows_the_residuals(tmp_path):
    fit = gadus.fit(plugin(), STOCK)
    assert (fit.save(tmp_path / "fit") / "figures/survey-1-residuals.png").exists()
    assert "taken from its residuals: 0.30" in repr(fit)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"name": "EU"}, "'EU', which is not a survey"),
        ({"predicted": PREDICTED.T}, r"`predicted` for survey 'EU survey' with shape \(8, 20\)"),
        ({"sd": [0.2, 0.3]}, r"`sd` for survey .* must be \(8,\)"),
    ],
)
def test_a_survey_fit_that_does_not_match_the_stock_is_refused(fields, message):
    with pytest.raises(gadus.InputError, match=message):
        gadus.fit(plugin(**fields), STOCK)
