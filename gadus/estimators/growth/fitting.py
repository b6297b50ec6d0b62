"""Fit a growth model to a stock's weights."""

import numpy as np
import pandas as pd

from gadus.core.errors import InputError
from gadus.core.randomness import rng_for
from gadus.estimators.estimator import FitContext
from gadus.estimators.fit import GrowthFit
from gadus.estimators.growth.curves import Curves
from gadus.estimators.growth.model import Cohort, Growth, prior_cost
from gadus.estimators.growth.settings import VonB2Settings, VonBSettings
from gadus.estimators.growth.weights import first_guess, observed_weights
from gadus.estimators.likelihood import information_criteria, zero_variances
from gadus.inference.laplace.blocks import FLAT, Block, Shocks, assemble
from gadus.inference.laplace.fitting import fit_marginal
from gadus.inference.laplace.parameters import Parameter, jittered
from gadus.stocks.stock import Stock

# Weak priors. On the main effects, the sd about their first guesses, on the log or logit scale;
# on the random walks, (median, sd of the logarithm).
MAIN_EFFECT_SD = {"w_inf": 1.0, "k": 2.0, "k1": 2.0, "k2": 1.5, "rho": 1.5}
WALK_PRIOR = {"w_inf": (0.05, 1.0), "k": (0.03, 1.0), "k1": (0.03, 1.0), "k2": (0.2, 1.0)}


def fit_growth(
    stock: Stock, settings: VonBSettings | VonB2Settings, context: FitContext
) -> GrowthFit:
    """Fit by marginal maximum likelihood."""
    names = (
        ["w_inf", "k", "rho"]
        if isinstance(settings, VonBSettings)
        else ["w_inf", "k1", "k2", "rho"]
    )
    weights, timing, notes = observed_weights(stock)
    first_age, last_age = settings.ages or (stock.ages[0], stock.ages[-1])
    if first_age > last_age:
        raise InputError(f"ages = [{first_age}, {last_age}] is backwards. Write [first, last].")
    ages = np.arange(first_age, last_age + 1)
    years = np.arange(stock.years[0], stock.years[-1] + settings.forecast_years + 1)

    seen = np.isfinite(weights)
    born = stock.years[:, None] - stock.ages
    last_year = max(stock.years[-1], context.horizon or 0) + settings.forecast_years
    cohorts = np.arange(born[seen].min() - 1, last_year - min(first_age, stock.ages[0]) + 1)
    log_weight = np.full((cohorts.size, stock.ages.size), np.nan)
    log_weight[born[seen] - cohorts[0], np.nonzero(seen)[1]] = np.log(weights[seen])

    model = Growth(settings.exponent)
    guess = first_guess(weights, stock.ages + timing, settings.exponent, len(names) == 4)
    prior_mean = np.tile(guess, (cohorts.size, 1))
    prior_precision = np.zeros_like(prior_mean)
    if settings.priors:
        prior_precision[0] = [MAIN_EFFECT_SD[name] ** -2 for name in names]
    if settings.w_inf_prior:
        prior_mean[0, 0] = np.log(settings.w_inf_prior[0])
        prior_precision[0, 0] = settings.w_inf_prior[1] ** -2
    steps = Cohort(
        log_weight=np.nan_to_num(log_weight),
        observed=1.0 * np.isfinite(log_weight),
        age=np.tile(stock.ages + timing, (cohorts.size, 1)),
        prior_mean=prior_mean,
        prior_precision=prior_precision,
    )

    walking = np.array([name in settings.cohort_effects for name in names[:-1]])
    parameters = [
        Parameter(
            f"sd_{name}",
            WALK_PRIOR[name][0],
            "sd",
            bool(walks),
            WALK_PRIOR[name] if settings.priors else None,
        )
        for name, walks in zip(names, walking, strict=False)
    ]
    parameters.append(Parameter("sd_error", 0.15, information=1.8 * seen.sum()))
    if context.jitter:
        parameters = jittered(parameters, context.jitter, rng_for(context.seed, "jitter"))
    unit = np.eye(len(names))
    block = Block(
        guess, Shocks(unit, FLAT), Shocks(unit[:, :-1], 1.0 * walking, np.arange(walking.size))
    )
    problem, _ = assemble([block], steps, cohorts.size, walking.size)
    result = fit_marginal(model, problem, parameters, np.zeros(problem.sd.size), problem.flat)

    # Likelihood and information criteria leave the priors out, so that formulations compare.
    neg_log_likelihood = result.neg_log_likelihood - prior_cost(result.states, steps)
    count = len(names) + sum(parameter.estimated for parameter in parameters)
    curves = Curves(model, cohorts, result, np.append(walking * result.values[:-1], 0.0))
    predicted = np.exp(
        model.log_weight(result.states[curves.step(born)], (stock.ages + timing)[:, None], np)[
            ..., 0
        ]
    )
    residual = np.log(weights / predicted)
    fitted = {
        "year": np.broadcast_to(stock.years[:, None], seen.shape)[seen],
        "age": np.broadcast_to(stock.ages, seen.shape)[seen],
        "observed": weights[seen],
        "predicted": predicted[seen],
        "residual": residual[seen],
    }
    return GrowthFit(
        stock=stock,
        converged=not result.message,
        message=result.message or zero_variances(parameters, result),
        neg_log_likelihood=neg_log_likelihood,
        diagnostics={
            "observations": int(seen.sum()),
            "mse": float(np.mean(residual[seen] ** 2)),
            **information_criteria(neg_log_likelihood, count, int(seen.sum())),
            **result.diagnostics,
        },
        assumptions=tuple(notes),
        make_tables=lambda: {
            **curves.tables(names, parameters, years[-1] - ages[0]),
            "fitted": pd.DataFrame(fitted),
        },
        years=years,
        ages=ages,
        weight={t: curves.weights(years, ages, t) for t in (0.0, 0.5)},
    )
