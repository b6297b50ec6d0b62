"""The Bayesian VPA from stock to Fit."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.randomness import rng_for
from gadus.estimators.estimator import Estimator, FitContext
from gadus.estimators.fit import Fit
from gadus.estimators.series import Series
from gadus.estimators.vpa.mode import Mode, find_mode
from gadus.estimators.vpa.problem import Problem, build_problem
from gadus.estimators.vpa.results import gaussian_draws, states, survey_fits
from gadus.estimators.vpa.settings import VpaSettings
from gadus.estimators.vpa.start import WarmStart, starting_values
from gadus.estimators.vpa.tables import make_tables, named_draws
from gadus.population.cohorts import State, stock_quantities
from gadus.stocks.stock import Stock

# A hard posterior gets a second run with smaller steps, of which every third is kept.
SECOND_RUN = {"target_acceptance": 0.97, "thinning": 3}
RECENT_SURVEYS, CONFLICT = 5, 1.5


def fit_vpa(stock: Stock, settings: VpaSettings, context: FitContext) -> Fit:
    """Find the Gaussian approximation, and report it or run NUTS from it."""
    previous = context.previous
    if not (isinstance(previous, Fit) and isinstance(previous.warm_start, WarmStart)):
        previous = None
    open_years = previous.warm_start.open_years if previous else 0
    # A peel may end before the years to ignore, so only the whole series is held to them.
    strays = set(settings.ignore_catch_at_age) - set(stock.years.tolist())
    if strays and context.horizon is None:
        raise InputError(
            f"bayesian-vpa settings: ignore_catch_at_age names {min(strays)}, but '{stock.name}' "
            f"runs from {stock.years[0]} to {stock.years[-1]}. Remove that year."
        )
    # Only NUTS compiles anything, so only it gains from padding.
    horizon = context.horizon if settings.method == "nuts" else None
    problem = build_problem(stock, settings, horizon, open_years)
    with np.errstate(all="ignore"):
        mode = find_mode(problem, *starting_values(problem, previous, context))
        if not mode.converged and (previous or context.jitter):
            mode = find_mode(problem, *starting_values(problem, None, FitContext()))
    if not np.isfinite(mode.covariance).all():
        unknown = Series(np.full(len(stock.years), np.nan))
        return Fit(
            stock=stock,
            series=dict.fromkeys(("ssb", "biomass", "recruitment", "zbar", "fbar"), unknown),
            absolute=True,
            converged=False,
            message="the data and priors leave some cohort's size undetermined",
            assumptions=problem.assumptions,
        )
    fit = (_approximate if settings.method == "fast" else _sample)(problem, mode, context.seed)
    return replace(fit, assumptions=(*fit.assumptions, *_conflicts(fit)))


def _conflicts(fit: Fit) -> Iterator[str]:
    """Lasting year effects mean that the fit has believed the other data and not a survey."""
    for survey, fitted in zip(fit.stock.surveys, fit.surveys, strict=True):
        if fitted.year_effects is None:
            continue
        effects = fitted.year_effects[(survey.adjusted_index > 0).any(axis=1)]
        if effects.size < 2 * RECENT_SURVEYS:
            continue
        ratio = np.exp(effects[-RECENT_SURVEYS:].mean() - effects[:-RECENT_SURVEYS].mean())
        if not 1 / CONFLICT < ratio < CONFLICT:
            yield (
                f"Survey '{survey.name}' disagrees with the other data: its last {RECENT_SURVEYS} "
                f"years are {ratio:.2g} times what the fit implies, and this is put down to year "
                "effects. Hidden catch, a change in M or drifting catchability would look the "
                "same. Compare a fit with year_effects = false."
            )


def _approximate(problem: Problem, mode: Mode, seed: int) -> Fit:
    rng = rng_for(seed, "vpa-draws")
    vectors = gaussian_draws(problem, mode, problem.settings.draws, rng)
    quantities = _quantities(problem, states(problem, vectors, rng))
    return replace(
        _report(problem, quantities, mode.parameters, mode.variances),
        converged=mode.converged,
        message="" if mode.converged else f"the mode was not found in {mode.steps} steps",
        diagnostics={"steps": mode.steps, "catch_sd": problem.catch_sd},
        sampler=partial(_gaussian_states, problem, mode),
        make_tables=partial(_gaussian_tables, problem, mode, seed),
    )


def _sample(problem: Problem, mode: Mode, seed: int) -> Fit:
    # JAX and BlackJAX take two seconds to import, which the fast mode need not pay.
    from gadus.estimators.vpa.posterior import log_posterior
    from gadus.inference.mcmc.diagnostics import judge
    from gadus.inference.mcmc.nuts import Target, run_nuts

    settings, count = problem.settings, len(problem.used)
    root = np.eye(count)
    root[np.ix_(problem.used, problem.used)] = np.linalg.cholesky(mode.covariance)
    target = Target(log_posterior, problem.data, problem.structure)
    centre, root = (
        np.r_[mode.parameters, mode.variances],
        block_diag(root, mode.variance_root),
    )

    start = time.perf_counter()
    first_run = {"target_acceptance": settings.target_acceptance, "thinning": 1}
    for run, effort in enumerate((first_run, SECOND_RUN), start=1):
        chains = run_nuts(
            target,
            centre,
            root,
            rng_for(seed, "vpa-nuts", run),
            chains=settings.chains,
            warmup=settings.warmup,
            draws=settings.draws,
            target_acceptance=max(effort["target_acceptance"], settings.target_acceptance),
            thinning=int(effort["thinning"]),
        )
        pooled = chains.draws.reshape(-1, len(centre))
        vectors, variances = pooled[:, :count], pooled[:, count:]
        quantities = _quantities(problem, states(problem, vectors, rng_for(seed, "vpa-draws")))
        by_chain = {
            name: draws.reshape(settings.chains, settings.draws, -1)
            for name, draws in quantities.items()
        }
        watched = {name: by_chain[name] for name in ("ssb", "recruitment", "fbar")}
        verdict = judge(chains, watched)
        if verdict.converged or not verdict.worth_more_effort:
            break

    named = named_draws(problem, vectors, variances)
    return replace(
        _report(problem, quantities, np.median(vectors, axis=0), np.median(variances, axis=0)),
        converged=verdict.converged,
        message=verdict.message,
        diagnostics={
            **verdict.diagnostics,
            "runs": run,
            "sampling_seconds": time.perf_counter() - start,
            "catch_sd": problem.catch_sd,
        },
        sampler=partial(_resampled_states, problem, vectors),
        posterior={
            **by_chain,
            **{
                name: draws.reshape(settings.chains, settings.draws)
                for group in named
                for name, draws in zip(group.names, group.draws.T, strict=True)
            },
            "diverging": chains.divergent,
        },
        make_tables=partial(make_tables, named),
    )


def _quantities(problem: Problem, draws: State) -> dict[str, Array]:
    stock = problem.stock
    quantities = stock_quantities(draws, stock)
    blim = (stock.blim.for_scale(absolute=True) or stock.blim).of(quantities["ssb"], stock.years)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {**quantities, "ssb_over_blim": quantities["ssb"] / blim[:, None]}


def _report(problem: Problem, quantities: dict[str, Array], vector: Array, variances: Array) -> Fit:
    """What both methods report alike, with the state and the surveys at one central point."""
    state = states(problem, vector[None])
    return Fit(
        stock=problem.stock,
        series={name: Series.from_draws(draws) for name, draws in quantities.items()},
        absolute=True,
        state=State(state.numbers[0], state.f[0], state.m[0]),
        surveys=survey_fits(problem, vector, variances),
        assumptions=problem.assumptions,
        warm_start=WarmStart(variances, len(problem.data.fishery.open_years)),
    )


def _gaussian_states(problem: Problem, mode: Mode, count: int, rng: np.random.Generator) -> State:
    return states(problem, gaussian_draws(problem, mode, count, rng), rng)


def _resampled_states(
    problem: Problem, vectors: Array, count: int, rng: np.random.Generator
) -> State:
    return states(problem, rng.choice(vectors, count, replace=count > len(vectors)), rng)


def _gaussian_tables(problem: Problem, mode: Mode, seed: int) -> dict[str, Any]:
    rng, count = rng_for(seed, "vpa-draws"), problem.settings.draws
    vectors = gaussian_draws(problem, mode, count, rng)
    noise = rng.standard_normal((count, len(mode.variances)))
    variances = mode.variances + noise @ mode.variance_root.T
    return make_tables(named_draws(problem, vectors, variances))


BAYESIAN_VPA = Estimator(name="bayesian-vpa", function=fit_vpa, settings=VpaSettings, absolute=True)
