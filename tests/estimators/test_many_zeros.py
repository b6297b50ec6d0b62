"""Stocks with sporadic recruitment, a collapse, and surveys with many zeros."""

from pathlib import Path

import numpy as np
import pytest
from separable_stocks import fitted, separable_stock, with_survey

import gadus
from gadus.estimators.surba.indices import read_indices
from gadus.estimators.surba.surba import SURBA
from gadus.estimators.surba.surba_plus import SURBA_PLUS

CASES = Path(__file__).parents[1] / "data/many_zeros"


@pytest.mark.slow
@pytest.mark.parametrize("case", "abc")
@pytest.mark.parametrize("model", [SURBA, SURBA_PLUS], ids=lambda model: model.name)
def test_the_defaults_converge_to_an_ssb_that_follows_the_surveys(model, case):
    stock = gadus.load_stock(CASES / case)
    fit = fitted(model, stock)
    assert fit.converged
    assert any("only within the plus group" in note for note in fit.assumptions)
    mature = sum(survey.index for survey in stock.surveys) * stock.stock_weight * stock.maturity
    assert np.corrcoef(np.log(mature.sum(axis=1)), np.log(fit.series["ssb"].estimate))[0, 1] > 0.9
    assert fit.series["recruitment"].log_std_error.max() < 1


@pytest.mark.parametrize("plus_group", [True, False])
def test_a_plus_group_alone_need_not_show_a_cohort(plus_group):
    stock, _, _ = separable_stock(0, plus_group=plus_group)
    born = stock.years[:, None] - stock.ages
    index = np.where((born == 2003) & (stock.ages < 6), 0, stock.surveys[0].index)
    stock, cohorts = with_survey(stock, index=index), np.arange(1994, 2013)
    expected = [2003] if plus_group else []
    usual = read_indices(stock, True, None)
    assert usual.cohort_seen.all()
    assert cohorts[usual.only_in_plus_group].tolist() == expected
    strict = read_indices(stock, True, None, plus_group_shows_cohorts=False)
    assert cohorts[~strict.cohort_seen].tolist() == expected
