from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gadus.stocks.catch_curve import catchability_pattern, mean_declines
from gadus.stocks.loading import load_stock

YEARS = range(1990, 2010)


def survey(name, z, q, scale=1.0, years=YEARS):
    numbers = scale * np.array(q) * np.exp(-np.cumsum([0, *z]))
    index = pd.DataFrame([numbers] * len(years), years, range(1, len(q) + 1))
    return {"name": name, "index": index, "timing": 0, "plus_group": False}


def stock_of(*surveys, **keys):
    return load_stock({"stock_weight": 1, "maturity": 1, "surveys": list(surveys), **keys})


def test_catchability_is_recovered_where_the_fishery_selects_as_the_survey_does():
    q = np.array([0.05, 0.3, 1, 1, 1, 1, 1])
    stock = stock_of(survey("a", 0.2 + 0.5 * q[:-1], q))
    np.testing.assert_allclose(stock.surveys[0].catchability, q, rtol=0.005)


@given(st.lists(st.floats(-2, 2), min_size=1, max_size=10), st.floats(0.05, 1))
def test_whatever_the_index_does_the_implied_z_is_at_least_m(declines, m):
    stock = stock_of(survey("a", declines, [1] * (len(declines) + 1)), natural_mortality=m)
    q = stock.surveys[0].catchability
    assert (np.diff(q) >= 0).all() and q[-1] == 1
    assert (mean_declines(stock.surveys[0], stock) + np.diff(np.log(q)) > m - 0.01).all()


def test_a_plus_group_does_not_bend_the_catch_curve():
    summed = survey("a", [0.6] * 4, [1, 1, 1, 1, 5]) | {"plus_group": True}
    stock = stock_of(summed, plus_group=True)
    assert stock.surveys[0].catchability.tolist() == [1] * 5
    assert catchability_pattern(stock.surveys[0], replace(stock, plus_group=False))[0] < 1


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("order", [1, -1])
def test_the_survey_with_most_ages_anchors_the_stock_in_any_order_and_units(scale, order):
    wide = survey("wide", [0.5] * 5, [0.2, 1, 1, 1, 1, 1], scale, YEARS[5:])
    stock = stock_of(*[survey("young", [0.5], [1, 1]), wide][::order])
    patterns = {survey.name: survey.catchability for survey in stock.surveys}
    assert patterns["young"] is None
    np.testing.assert_array_equal(
        patterns["wide"],
        stock_of(survey("a", [0.5] * 5, [0.2, 1, 1, 1, 1, 1])).surveys[0].catchability,
    )
