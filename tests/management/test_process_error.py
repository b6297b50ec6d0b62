"""Survival error and failed year classes in forecasts."""

from dataclasses import replace

import numpy as np
import pytest
from management_builders import steady_fit
from study_builders import model_of

from gadus.core.errors import InputError
from gadus.core.randomness import rng_for
from gadus.management.assessors import assessment_of
from gadus.management.forecast import Forecast
from gadus.management.projection import project
from gadus.population.fishing import FishingTarget

SD = np.array([np.nan, 0.1, 0.2, 0.3, 0.0])
RECENT = FishingTarget("multiple", 1.0)


def with_error(sd=SD, **options):
    fit = steady_fit(**options)
    return replace(fit, state=replace(fit.state, survival_sd=sd))


@pytest.mark.parametrize("scale_sd", [0.0, 1e-9], ids=["no sampler", "a sampler without it"])
def test_every_projected_year_adds_the_stated_survival_error(scale_sd):
    fit, rng = with_error(scale_sd=scale_sd), rng_for(1)
    first = Forecast.of(fit.draw(8000, rng), fit.stock, True, rng)
    second, _ = first.step(RECENT)
    for forecast, variances in ((first, [0.01, 0.04, 0.09]), (second, [0.01, 0.05, 0.13])):
        errors = np.log(forecast.numbers / fit.state.numbers[-1] + 1e-300)[:, 1:4]
        assert errors.var(axis=0) == pytest.approx(variances, rel=0.06)
        assert errors.mean(axis=0) == pytest.approx(0, abs=0.015)


def test_a_projection_says_so_and_gives_every_option_the_same_errors():
    projection = project(with_error(), ["recent", "0.3"], draws=200)
    assert any("error of log sd 0.00-0.30" in note for note in projection.assumptions)
    ssb = projection.table.query("quantity == 'ssb'")
    recent, same = (rows[["lower", "upper"]].to_numpy() for _, rows in ssb.groupby("option"))
    assert recent == pytest.approx(same)
    assert (recent[:, 1] > 1.2 * recent[:, 0]).all()


def test_an_assessor_forecasts_without_it():
    fit = with_error()
    forecast = assessment_of(fit, fit.stock).carried_to(2013, {}).forecast
    assert forecast.numbers[0, 1:] == pytest.approx(fit.state.numbers[-1, 1:])


def test_a_survival_sd_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match="survival_sd"):
        project(with_error(np.ones(3)), ["recent"], draws=5)


def failed_year_classes():
    """Three of the nine year classes with known parents are 0."""
    fit = steady_fit()
    fit.state.numbers[[2, 4, 6], 0] = 0.0
    return fit


def test_a_forecast_resamples_failed_year_classes_and_fits_its_curve_without_them():
    fit, rng = failed_year_classes(), rng_for(1)
    forecast = Forecast.of(fit.draw(3000, rng), fit.stock, True, rng)
    assert (forecast.run(RECENT, 1).recruitment == 0).mean() == pytest.approx(1 / 3, abs=0.03)
    assert forecast.pair_count == 6


@pytest.mark.parametrize("kind", ["resampled", "resampled-per-spawner"])
def test_a_truth_resamples_failed_year_classes(kind):
    pool = model_of(failed_year_classes(), 2, recruitment={"model": kind}).recruitment.pool
    assert (pool.values == 0).mean() == pytest.approx(1 / 3)
