from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from vpa_builders import fished_stock, fit_vpa

from gadus.core.errors import InputError
from gadus.estimators.survey_index import SURVEY_INDEX
from gadus.stocks.loading import load_stock


def fit(stock, preset=None, **changes):
    return SURVEY_INDEX.fit(stock, SURVEY_INDEX.configure(stock, preset, changes))


@given(st.integers(0, 1000), st.booleans())
def test_precise_surveys_give_the_truth_or_its_trend(seed, catches):
    stock, ssb = fished_stock(seed, noise=0.001)
    result = fit(stock if catches else replace(stock, catch_numbers=None))
    ratio = result.series["ssb"].estimate / ssb
    assert result.absolute == catches
    np.testing.assert_allclose(ratio, 1.0 if catches else 0.3, rtol=0.12)


@pytest.mark.slow
@given(st.integers(0, 1000), st.floats(-9, 9), st.integers(-99, 99), st.booleans())
def test_index_units_and_year_labels_leave_status_unchanged(seed, log_factor, shift, catches):
    stock, _ = fished_stock(seed)
    stock = stock if catches else replace(stock, catch_numbers=None)
    surveys = tuple(replace(s, index=s.index * np.exp(log_factor)) for s in stock.surveys)
    other = replace(stock, years=stock.years + shift, surveys=surveys[:: -1 if catches else 1])
    first, second = fit(stock).series, fit(other).series
    for name in ("ssb_over_blim", "zbar"):
        np.testing.assert_allclose(first[name].estimate, second[name].estimate, rtol=1e-5)


def test_unsurveyed_ages_and_years_are_filled_along_cohorts():
    stock, ssb = fished_stock(noise=0.001)
    index = stock.surveys[0].index.copy()
    index[:, [0, -1]] = index[[0, 8]] = np.nan
    result = fit(replace(stock, surveys=(replace(stock.surveys[0], index=index),)))
    assert result.stock.years[0] == 2001
    np.testing.assert_allclose(result.series["ssb"].estimate, ssb[1:], rtol=0.15)


def test_on_3m_cod_it_is_above_the_vpa_where_the_paper_says():
    stock = load_stock("cod-3m")
    ours, vpa = fit(stock, "paper").series["ssb"], fit_vpa(stock, "run6").series["ssb"]
    assert (ours.estimate > vpa.estimate)[np.isin(stock.years, [1989, 2006, 2007])].all()
    lower, upper = ours.quantiles([0.025, 0.975])
    assert ((lower < ours.estimate) & (ours.estimate < upper)).all()


def test_unusable_reference_years_are_refused():
    with pytest.raises(InputError, match="1988-2001, 2006-2007"):
        fit(load_stock("cod-3m"), reference_years=[2002, 2005])
    with pytest.raises(InputError, match="needs catch at age"):
        fit(load_stock("cod-3ps"), reference_years=[1990, 2000])
