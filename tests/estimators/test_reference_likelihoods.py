"""The fast likelihoods equal the plain loops that a reader checks against the papers."""

import numpy as np
import pytest
from joint_density import joint_density, random_shocks
from separable_stocks import fitted, separable_stock, with_survey

from gadus.estimators.growth import fitting as growth_fitting
from gadus.estimators.growth import reference as growth_reference
from gadus.estimators.growth.model import GrowthModel
from gadus.estimators.growth.settings import VonB2Settings, VonBSettings
from gadus.estimators.surba import reference
from gadus.estimators.surba.fitting import set_up
from gadus.estimators.surba.indices import read_indices
from gadus.estimators.surba.surba import SURBA
from gadus.estimators.surba.surba_plus import SurbaPlusSettings, walking_mortality
from gadus.stocks.loading import load_stock

pytestmark = pytest.mark.slow


def survey_of(stock):
    survey = stock.surveys[0]
    return survey.adjusted_index, survey.catchability, survey.timing[:, 0]


def surba_plus_setup(stock, **changes):
    settings = SurbaPlusSettings(**changes)
    indices = read_indices(stock, settings.zeros == "censored", None)
    return set_up(stock, indices, walking_mortality(stock, indices, settings), settings)


def test_the_published_surba_fit_is_the_minimum_of_the_plain_likelihood():
    stock = load_stock("cod-3ps")
    fit = fitted(SURBA, stock, "paper")
    n, log_z = fit.state.numbers, np.log(fit.state.z)
    best = {
        "first_year": n[0, :-1],
        "recruits": n[1:, 0],
        "s": (log_z[0] - log_z[0, 5])[:-1],
        "f": log_z[:-1, 5],
        "sigma": fit.surveys[0].sd[0],
    }

    def plain(values):
        penalties = {"lambda_f": 0.1, "lambda_s": 0.01, "breaks": [1994 - 1983, 1997 - 1983]}
        return reference.surba(*survey_of(stock), **values, **penalties)

    assert plain(best) == pytest.approx(fit.neg_log_likelihood, abs=1e-5)
    rng = np.random.default_rng(0)
    for name, value in best.items():
        move = rng.normal(0, 0.003, np.shape(value))
        for sign in (1, -1):
            assert plain(best | {name: value * (1 + sign * move)}) > plain(best)


def test_the_published_surba_plus_equals_its_plain_likelihood():
    stock = load_stock("cod-3ps")
    model, problem, _, _ = surba_plus_setup(
        stock, method="ml", restarts=[1994], break_years=[], sd_age_groups=[1, 3, 8]
    )
    shocks = random_shocks(problem, seed=1, sd=0.03)
    fast, states = joint_density(model, problem, [0.5, 0.3, 0, 0, 0.2, 0.1, 0.05], shocks)

    log_n, delta, _, _ = model.parts(states)
    first, later = problem.split(shocks)
    epsilon = np.vstack([first[12:24], later[:, 1:13]])  # after the cohort sizes
    cubics = {k: delta[k] - epsilon[k] for k in (0, 11)}
    for cubic in cubics.values():
        assert np.abs(np.diff(cubic, 4)).max() < 1e-10 < np.abs(np.diff(cubic, 3)).max()
    plain = reference.surba_plus(
        *survey_of(stock),
        first_year=np.exp(log_n[0]),
        recruits=np.exp(log_n[1:, 0]),
        epsilon=epsilon,
        cubics=cubics,
        sigma_epsilon=np.repeat([0.2, 0.1, 0.05], [2, 5, 5]),
        sigma_index=0.5,
    )
    assert fast == pytest.approx(plain, rel=1e-11)


def test_the_default_errors_and_a_plus_group_equal_their_plain_likelihood():
    stock, _, _ = separable_stock(1, plus_group=True)
    index = stock.surveys[0].index.copy()
    index[3, 2], index[5, 4], index[8] = 0, np.nan, np.nan
    stock = with_survey(stock, index=index)
    model, problem, _, _ = surba_plus_setup(stock)
    shocks, gaps = random_shocks(problem, seed=2), []
    for sd_index, sd_year, serial, by_age in [(0.3, 0.2, 0.6, 0.4), (0.6, 0.05, -0.3, 0.0)]:
        values = [sd_index, sd_year, serial, by_age, 0.2, 0.1, 0.05]
        fast, states = joint_density(model, problem, values, shocks)
        log_n, delta, year_effects, _ = model.parts(states)
        z = np.exp(delta.cumsum(axis=1))
        n = reference.numbers_at_age(np.exp(log_n[0]), np.exp(log_n[1:, 0]), z, plus_group=True)
        plain = reference.default_survey_errors(
            *survey_of(stock),
            n,
            z,
            year_effects=year_effects[:, 0],
            sigma_index=sd_index,
            sigma_year=sd_year,
            year_correlation=serial,
            age_correlation=by_age,
        )
        gaps.append(fast - plain)
    # What is left is the density of the walks in Z, which these four parameters do not touch.
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-9)


@pytest.mark.parametrize(
    ("settings", "walking"),
    [
        (VonBSettings(priors=False, cohort_effects=["w_inf", "k"]), {"w_inf": 0, "k1": 1}),
        (VonB2Settings(priors=False), {"k1": 1, "k2": 2}),
    ],
)
def test_the_growth_models_equal_their_plain_likelihood(settings, walking):
    ages, rng = np.arange(2, 9) + 0.8, np.random.default_rng(0)
    observed = 0.01 * ages**2.5 * np.exp(rng.normal(0, 0.1, (10, 7)))
    observed[0], observed[2, 3] = np.nan, np.nan
    problem, _ = growth_fitting.set_up(np.log(observed), ages, settings)
    sds = [0.1, 0.05, 0.3][: len(settings.names) - 1]
    fast, states = joint_density(GrowthModel(3.1), problem, [*sds, 0.16], random_shocks(problem, 3))

    w_inf, k1, *k2, odds = np.exp(states[0])
    plain = growth_reference.joint_neg_log_lik(
        observed[1:],
        ages,
        w_inf=w_inf,
        k1=k1,
        k2=sum(k2),
        rho=odds / (1 + odds),
        b=3.1,
        log_delta={name: states[1:, i] - states[0, i] for name, i in walking.items()},
        sigma_walk={name: sds[i] for name, i in walking.items()},
        sigma_e=0.16,
    )
    assert fast == pytest.approx(plain, rel=1e-11)
