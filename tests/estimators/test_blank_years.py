"""A year in which a survey has only zeros."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from separable_stocks import with_survey
from vpa_builders import fished_stock

import gadus
from gadus.estimators.blank_years import without_blank_years

CASE = Path(__file__).parents[1] / "data/zero_survey_year"
TRUE_SSB_2009 = 1025
FAST = {"bayesian-vpa": {"method": "fast"}, "survey-index": {}}


def ssb_of(fit):
    return fit.summary.query("quantity == 'ssb'").set_index("year")


@pytest.mark.parametrize("model", FAST)
def test_the_interval_of_that_year_holds_the_true_ssb(model):
    fit = gadus.fit(model, CASE, **FAST[model])
    assert fit.converged
    year = ssb_of(fit).loc[2009]
    assert year.lower < TRUE_SSB_2009 < year.upper
    assert year.estimate == pytest.approx(TRUE_SSB_2009, rel=0.25)
    assert "0 at every age in 2009: taken as not run" in " ".join(repr(fit).split())


@pytest.mark.parametrize("year", [2000, 2008, 2017])
@pytest.mark.parametrize(
    ("model", "catches"), [("bayesian-vpa", True), ("survey-index", True), ("survey-index", False)]
)
def test_zeros_in_one_of_two_surveys_give_the_fit_that_a_gap_gives(model, catches, year):
    stock, _ = fished_stock()
    stock = stock if catches else replace(stock, catch_numbers=None)
    zeros, gap = (
        with_survey(stock, index=np.where(stock.years[:, None] == year, x, stock.surveys[0].index))
        for x in (0, np.nan)
    )
    assert gadus.fit(model, zeros, **FAST[model]).summary.equals(
        gadus.fit(model, gap, **FAST[model]).summary
    )


def test_the_zero_of_a_survey_with_one_age_is_kept():
    stock, _ = fished_stock()
    index = np.full(stock.maturity.shape, np.nan)
    index[:, 0] = np.arange(len(index))
    kept, notes = without_blank_years(with_survey(stock, index=index))
    assert kept.surveys[0].index[0, 0] == 0 and not notes


def test_survey_index_follows_cohorts_through_a_year_that_caught_only_immature_fish():
    stock, truth = fished_stock(noise=0.001)
    stock = replace(stock, maturity=stock.maturity * (stock.ages > 1), surveys=stock.surveys[:1])
    index = stock.surveys[0].index.copy()
    recruits = index[15, 0] / 0.3 * np.exp(0.2)  # at about Z = 0.4; they are 0.25 mature in `truth`
    index[15, 1:] = 0
    fit = gadus.fit("survey-index", with_survey(stock, index=index))
    assert fit.converged and "No spawners were caught in 2015" in repr(fit)
    assert ssb_of(fit).estimate[2015] == pytest.approx(truth[15] - 0.25 * 0.2 * recruits, rel=0.1)
