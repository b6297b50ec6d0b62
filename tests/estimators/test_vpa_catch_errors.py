"""The VPA's estimate of the errors in catch at age."""

from dataclasses import replace

import numpy as np
import pytest
from vpa_builders import fished_stock, fit_vpa

from gadus.estimators.vpa.catch_errors import CatchErrors
from gadus.estimators.vpa.catches import Catches


def catches(numbers):
    years, ages = numbers.shape
    unknown = np.zeros((years, ages - 1), dtype=bool)
    return Catches(numbers, np.ones_like(numbers), unknown, np.full(years, np.nan), ())


def true_catches(rng, years=40, ages=10, selection_step=0.03):
    """Baranov's catches under an F whose level and pattern both wander."""
    log_f = np.log(0.4 / (1 + np.exp(3 - np.arange(ages))))
    alive, rows = 1000 * np.exp(-0.5 * np.arange(ages)), []
    for _ in range(years):
        log_f = log_f + rng.normal(0, 0.08) + rng.normal(0, selection_step, ages).cumsum()
        f = np.exp(log_f)
        rows.append(alive * f / (f + 0.2) * (1 - np.exp(-f - 0.2)))
        alive = np.append(1000 * rng.lognormal(0, 0.6), (alive * np.exp(-f - 0.2))[:-1])
    return np.array(rows)


@pytest.mark.parametrize("sd", [0.1, 0.4])
def test_the_errors_are_measured_and_partly_taken_out(sd):
    rng = np.random.default_rng(1)
    true = true_catches(rng)
    reported = catches(true * rng.lognormal(0, sd, true.shape))
    errors = CatchErrors.of(reported, None)
    left = np.log(errors.taken_out_of(reported).numbers / true)[:, :-1]
    assert errors.sd.mean() == pytest.approx(sd, rel=0.2)
    assert left.std() < 0.8 * sd
    assert errors.draw(200, rng)[..., :-1].std() == pytest.approx(left.std(), rel=0.2)


def test_changes_in_selection_are_not_taken_for_errors():
    reported = catches(true_catches(np.random.default_rng(2), selection_step=0.1))
    assert CatchErrors.of(reported, None).sd.mean() < reported.irregularity.mean() / 2


def test_means_and_draws_equal_dense_generalised_least_squares():
    rng, years, ages = np.random.default_rng(3), 9, 5
    numbers = true_catches(rng, years, ages + 1) * rng.lognormal(0, 0.3, (years, ages + 1))
    errors = CatchErrors.of(catches(numbers), 0.3)
    tau = abs(errors.of_changes).max()

    year, age = (index.ravel() for index in np.indices((years, ages)))
    fixed = np.hstack([np.equal.outer(each, np.unique(each)) for each in (year - age, year, age)])
    summed = np.kron(np.tri(years, years - 1, -1), np.tri(ages, ages - 1, -1))
    inverse = np.linalg.inv(0.3**2 * np.eye(year.size) + tau**2 * summed @ summed.T)
    weighted = inverse @ fixed
    projection = inverse - weighted @ np.linalg.pinv(fixed.T @ weighted, 1e-10) @ weighted.T

    taken = np.log(numbers / errors.taken_out_of(catches(numbers)).numbers)
    logs = np.log(numbers[:, :ages]).ravel()
    assert taken[:, :ages].ravel() == pytest.approx(0.3**2 * projection @ logs, abs=1e-8)
    assert not taken[:, -1].any()
    draws = errors.draw(20_000, rng)[..., :ages].reshape(20_000, -1)
    covariance = 0.3**2 * np.eye(year.size) - 0.3**4 * projection
    assert np.cov(draws.T) == pytest.approx(covariance, abs=0.003)
    assert np.exp(draws).mean() == pytest.approx(1, abs=0.003)


def test_shared_errors_and_the_draws_add_up_to_all_that_is_unknown():
    rng, years, ages = np.random.default_rng(5), 9, 5
    reported = catches(true_catches(rng, years, ages) * rng.lognormal(0, 0.3, (years, ages)))
    whole = CatchErrors.of(reported, 0.3)
    split = whole.with_shared(reported, np.full((years, ages), 0.2))
    unknown, rest = (each.draw(20_000, rng).reshape(20_000, -1) for each in (whole, split))
    effects = split.shared.effects
    assert effects @ effects.T + np.cov(rest.T) == pytest.approx(np.cov(unknown.T), abs=0.005)
    year_means = rest.reshape(-1, years, ages)[..., :-1].mean(axis=2)
    assert year_means.std(axis=0).max() < 1e-6


def test_precise_surveys_correct_a_cohort_whose_catches_are_all_too_high():
    stock, _ = fished_stock(years=24, noise=0.02)
    year, age = np.indices(stock.catch_numbers.shape)
    wrong = replace(stock, catch_numbers=stock.catch_numbers * np.where(year - age == 8, 1.6, 1))
    true = fit_vpa(stock, catch_sd=0).state.numbers[8, 0]
    assert fit_vpa(wrong, catch_sd=0).state.numbers[8, 0] > 1.4 * true
    assert fit_vpa(wrong, catch_sd=0.3).state.numbers[8, 0] == pytest.approx(true, rel=0.15)


def test_zeros_stay_and_a_short_series_is_not_smoothed():
    rng = np.random.default_rng(4)
    numbers = true_catches(rng) * rng.lognormal(0, 0.2, (40, 10))
    numbers[5], numbers[9, 2] = 0, 0
    errors = CatchErrors.of(catches(numbers), None)
    assert ((errors.taken_out_of(catches(numbers)).numbers == 0) == (numbers == 0)).all()
    assert errors.sd.mean() == pytest.approx(0.2, rel=0.2)
    short = catches(numbers[:4, :3])
    errors = CatchErrors.of(short, None)
    assert (errors.taken_out_of(short).numbers == short.numbers).all()
    assert errors.draw(500, rng).std() == pytest.approx(0.2, rel=0.05)
