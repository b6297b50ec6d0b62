"""Retrospectives, leave-one-out and jitter on stocks whose fleets differ in kind and in years."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from predicting_estimators import MEANS, fit_means, uneven_stock
from state_space_stocks import state_space_stock

import gadus
from gadus.diagnostics.peeling import peeled
from gadus.diagnostics.retrospective import retrospective
from gadus.estimators.specification import EstimatorSpec

STOCK = uneven_stock()


def last_years(stock):
    tables = {s.name: s.index for s in stock.surveys + stock.biomass_indices}
    return {
        name: stock.years[np.isfinite(table).reshape(len(table), -1).any(axis=1)][-1]
        for name, table in (tables | {"catch": stock.catch_numbers}).items()
    }


@pytest.mark.parametrize(("removed", "old"), [(1, 2015), (3, 2015), (10, 2014)])
def test_each_fleet_loses_its_own_last_years_unless_it_has_stopped(removed, old):
    running = {"spring": 2024, "autumn": 2023, "eggs": 2022, "catch": 2023}
    expected = {name: year - removed for name, year in running.items()}
    assert last_years(peeled(STOCK, removed)) == expected | {"old": old}
    assert last_years(STOCK) == running | {"old": 2015}


def test_a_last_year_of_zeros_is_no_survey_but_a_single_zero_is_one():
    blank, recruits = STOCK.surveys[0].index.copy(), STOCK.surveys[0].index.copy()
    blank[-1], recruits[:, 1:], recruits[-1, 0] = 0, np.nan, 0
    surveys = tuple(
        replace(STOCK.surveys[0], name=name, index=index)
        for name, index in (("blank", blank), ("recruits", recruits))
    )
    found = last_years(peeled(replace(STOCK, surveys=surveys), 1))
    assert (found["blank"], found["recruits"]) == (2022, 2023)


def test_the_report_says_which_years_rho_compares():
    fit = gadus.fit(MEANS, STOCK)
    fit.retro(3)
    text = " ".join(repr(fit).split())
    assert "last year (2021-2023)" in text and "with catches (2020-2022)" in text


def test_leave_one_out_covers_the_biomass_indices_that_the_model_fits():
    seen = []

    def spy(stock):
        seen.append([s.name for s in stock.surveys + stock.biomass_indices])
        return fit_means(stock)

    stock = replace(STOCK, surveys=STOCK.surveys[:1])
    assert list(gadus.fit(spy, stock).leave_one_out().without.unique()) == ["spring", "eggs"]
    assert seen == [["spring", "eggs"], ["eggs"], ["spring"]]
    at_age_only = gadus.fit(lambda data: replace(fit_means(data), biomass_indices=()), stock)
    with pytest.raises(gadus.InputError, match="at least two surveys"):
        at_age_only.leave_one_out()


@pytest.mark.slow
def test_settings_may_name_or_number_the_survey_that_is_left_out():
    stock, *_ = state_space_stock(1)
    # Fleet 2 is spring, and its weights must not pass to autumn.
    weights = [(2, year, age, 0.01) for year in range(2015, 2025) for age in (1, 2, 3, 4)]
    named = {"spring": {"sd_groups": [1]}}
    fit = gadus.fit("state-space", stock, named_surveys=named, observation_weights=weights)
    refits = fit.leave_one_out()
    alone = gadus.fit("state-space", replace(stock, surveys=stock.surveys[1:]))
    assert fit.tables["leave_one_out_failures"].empty
    np.testing.assert_allclose(refits.query("without == 'spring'").estimate, alone.summary.estimate)


@pytest.mark.slow
def test_random_starts_of_the_state_space_model_find_the_same_optimum():
    table = gadus.fit("state-space", state_space_stock(1)[0]).jitter(3)
    assert table.converged.all() and 0 < table.largest_change.max() < 0.01


@pytest.mark.slow
def test_the_peels_of_north_sea_cod_are_sams(shared_data):
    folder = shared_data / "sam" / "nscod-shipped"
    stock = gadus.load_stock(folder)
    spec = EstimatorSpec.resolve("state-space", stock, "sam", {})
    found = retrospective(spec, spec.fit(stock), 5, stock)
    rho = pd.read_csv(folder / "reference" / "mohn.csv", index_col="lag")
    for quantity, lag in (("ssb", 0), ("recruitment", 0), ("fbar", 1)):
        assert found.rho[quantity] == pytest.approx(rho.loc[lag, quantity], abs=0.005)
    sam = pd.read_csv(folder / "reference" / "retro.csv").groupby("peel").nll.first()
    ours = {removed: peel.neg_log_likelihood for removed, peel in found.peels.items()}
    assert not found.failures and ours == pytest.approx(sam.to_dict(), abs=0.002)
