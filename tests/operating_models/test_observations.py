from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from study_builders import LIFE, exact_fit, realisation_of

from gadus.operating_models.true_population import TruePopulation
from gadus.population.fishing import FishingTarget

LONG = LIFE | {"years": [1600, 2099], "fbar": 0.2}


def observed(realisation):
    return realisation.observe(realisation.past)


def caught(realisation):
    past = realisation.past
    return past.numbers * past.f / past.z * (1 - np.exp(-past.z))


def log_errors(kind, errors, replicate):
    realisation = realisation_of(replicate, life_history=LONG, **{kind: errors})
    if kind == "catch":
        return np.log(observed(realisation).catch_numbers / caught(realisation))
    alive = realisation.past.numbers * np.exp(-realisation.past.z / 2)
    return np.log(observed(realisation).surveys[0].index / alive)


@pytest.mark.slow
@settings(max_examples=6)
@given(
    kind=st.sampled_from(["surveys", "catch"]),
    sd=st.floats(0.1, 0.6),
    by_age=st.floats(-0.3, 0.8),
    year_sd=st.floats(0, 0.5),
    by_year=st.floats(0, 0.7),
)
def test_errors_have_the_asked_variance_and_correlation(kind, sd, by_age, year_sd, by_year):
    asked = {"sd": sd, "age_correlation": by_age}
    asked |= {"year_effect_sd": year_sd, "year_effect_correlation": by_year}
    e = np.array([log_errors(kind, asked, replicate) for replicate in range(4)])
    total = sd**2 + year_sd**2
    moments = [
        (e * e).mean(),
        (e[..., 1:] * e[..., :-1]).mean(),
        (e[..., 2:] * e[..., :-2]).mean(),
        (e[:, 1:] * e[:, :-1]).mean(),
    ]
    expected = [by_age**lag * sd**2 + year_sd**2 for lag in (0, 1, 2)] + [by_year * year_sd**2]
    np.testing.assert_allclose(moments, expected, atol=0.12 * total)
    assert abs(e.mean()) < 0.16 * np.sqrt(total)


def test_the_index_follows_catchability_drift_power_and_timing():
    exact = {"sd": 0, "timing": 0.8, "catchability": [0.25, 0.5, 1]}
    realisation = realisation_of(surveys=exact | {"catchability_factor": {2001: 1, 2011: 2}})
    alive = realisation.past.numbers * np.exp(-0.8 * realisation.past.z)
    q = observed(realisation).surveys[0].index / alive
    np.testing.assert_allclose(q[[0, 6, 11]], np.outer([1, 1.5, 2], [0.25, 0.5, 1, 1, 1, 1]))
    index = observed(realisation_of(surveys=exact | {"power": 0.5})).surveys[0].index
    np.testing.assert_allclose(index / index[0], np.sqrt(alive / alive[0]))


def test_the_stated_catchability_is_the_true_pattern_without_its_level():
    fit = exact_fit(realisation_of())
    realisation = realisation_of(fit=fit, surveys={"sd": 0, "timing": 0})
    survey = observed(realisation).surveys[0]
    np.testing.assert_allclose(survey.catchability, [1 / 3, 2 / 3, 1, 1, 1, 1])
    np.testing.assert_allclose(survey.index, 0.03 * survey.catchability * realisation.past.numbers)
    misled = observed(
        realisation_of(fit=fit, surveys={"sd": 0, "timing": 0, "stated_catchability": 1})
    )
    np.testing.assert_allclose(misled.surveys[0].catchability, 1)
    np.testing.assert_allclose(misled.surveys[0].index, survey.index)


def test_a_real_surveys_gaps_and_offsets_carry_over_and_a_lapsed_one_stops():
    fit = exact_fit(realisation_of())
    real = fit.stock.surveys[0]
    index, ended = real.index.copy(), real.index.copy()
    index[4], index[:, 0], ended[5:] = np.nan, np.nan, np.nan
    surveys = (
        replace(real, index=index, log_offset=np.full(index.shape, 0.5)),
        replace(real, name="old", index=ended),
    )
    fits = (fit.surveys[0], replace(fit.surveys[0], name="old"))
    fit = replace(fit, stock=replace(fit.stock, surveys=surveys), surveys=fits)
    population = TruePopulation(realisation_of(fit=fit, future=1, surveys={"sd": 0}))
    population.step(FishingTarget("fbar", 0.1))
    current, old = population.observe(2012).surveys
    np.testing.assert_array_equal(np.isnan(current.index), np.isnan(index[[*range(12), 11]]))
    np.testing.assert_allclose(current.adjusted_index[:4, 1:], old.index[:4, 1:])
    assert np.isnan(old.index[5:]).all()


def test_surveys_have_their_own_errors_years_and_ages():
    added = {"spring": {"ages": [1, 2], "years": [2005, 2030], "timing": 0.1}, "twin": {}}
    surveys = {"missing_years": [2007], "named": {"survey": {"missing_years": []}}, "added": added}
    first, spring, twin = observed(realisation_of(surveys=surveys)).surveys
    np.testing.assert_array_equal(first.index, observed(realisation_of()).surveys[0].index)
    assert np.isfinite(spring.index).sum(axis=0).tolist() == [6, 6, 0, 0, 0, 0]
    assert spring.catchability is None
    assert not np.isclose(twin.index, first.index).any()


def test_zeros_fall_where_fish_are_scarce():
    calm = {"recruitment": {"sd": 0}}
    whole = observed(realisation_of(surveys={"sd": 0}, **calm)).surveys[0].index
    index = (
        observed(realisation_of(surveys={"sd": 0, "zero_fraction": 0.25}, **calm)).surveys[0].index
    )
    assert (index == 0).mean() == 0.25
    assert whole[index == 0].max() < index[index > 0].min()


def test_catch_is_misreported_and_unaged_as_asked():
    catch = {"reported": {2005: 1, 2006: 0.5}, "total_only_years": [2002], "total_sd": 0.1}
    realisation = realisation_of(catch=catch)
    stock, true = observed(realisation), caught(realisation)
    share = stock.catch_total / (true * stock.catch_weight).sum(axis=1)
    np.testing.assert_allclose(np.delete(share, 2), [1] * 5 + [0.5] * 6)
    assert 1e-6 < abs(np.log(share[2])) < 0.4
    assert np.isnan(stock.catch_numbers).all(axis=1).tolist() == (stock.years == 2002).tolist()
    np.testing.assert_allclose(stock.catch_numbers[6:], true[6:] / 2)


def test_sampled_weights_have_the_asked_error_and_hide_the_true_ones():
    realisation = realisation_of(life_history=LONG, weights={"sd": 0.15, "timing": 0.8})
    stock = observed(realisation)
    for seen, timing in (("sampled_weight", 0.8), ("stock_weight", 0), ("catch_weight", 0.5)):
        error = np.log(getattr(stock, seen) / realisation.weight(timing))
        assert np.sqrt((error**2).mean()) == pytest.approx(0.15, rel=0.05)
    assert stock.sampled_weight_timing == 0.8


def test_a_users_survey_error_is_the_same_each_time_a_year_is_observed():
    surveys = {"sd": 0, "error": lambda index, year, rng: rng.poisson(np.nan_to_num(index) / 1e3)}
    population = TruePopulation(realisation_of(surveys=surveys))
    early, late = (population.observe(year).surveys[0].index for year in (2005, 2011))
    np.testing.assert_array_equal(early, late[:6])
    np.testing.assert_array_equal(late, late.round())
    with pytest.raises(ValueError, match="2012"):
        population.observe(2012)


@pytest.mark.parametrize(
    ("missed", "future", "said"),
    [
        (range(2001, 2012, 2), [2012, 2014, 2016], "every 2 years"),
        ([2003, 2004, 2006, 2007, 2009, 2010], [2014, 2017], "every 3 years"),
        ([2009], list(range(2012, 2018)), "taken to be annual"),
    ],
)
def test_a_survey_keeps_a_regular_cycle_and_says_what_it_assumes(missed, future, said):
    fit = exact_fit(realisation_of(surveys={"missing_years": list(missed)}))
    model = realisation_of(0, fit, 6).model
    run = model.stock.years[np.isfinite(model.surveys[0].design.index).any(axis=1)]
    assert run[run > 2011].tolist() == future
    assert said in " ".join(model.assumptions)
