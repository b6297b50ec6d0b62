"""Set up and fit a survey-only model, given its description of mortality."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.randomness import rng_for
from gadus.estimators.estimator import FitContext
from gadus.estimators.surba.indices import Indices
from gadus.estimators.surba.model import Mortality, SurveyOnlyModel, SurveyTheta, SurveyYear
from gadus.estimators.surba.settings import SurveyOnlySettings
from gadus.estimators.warm_start import warm_restart
from gadus.inference.laplace.effects import (
    FIXED,
    FLAT,
    Block,
    Estimated,
    Sd,
    assemble,
    fixed_effect,
    innovations,
    random_effect,
    random_walk,
)
from gadus.inference.laplace.fitting import fit_marginal
from gadus.inference.laplace.least_squares import fit_least_squares
from gadus.inference.laplace.model import Problem, StepData
from gadus.inference.laplace.parameters import Parameter, flatten, jittered
from gadus.inference.laplace.result import LaplaceFit, Restart
from gadus.stocks.stock import Stock

# Weak priors, as (median, sd on the log or atanh scale).
INDEX_SD_PRIOR = (0.4, 1.0)
# Slow year effects are easily taken for changes in Z, which biases their correlation low; this
# prior leans the other way. Their sd is free, but is drawn to zero where the data barely show them.
YEAR_CORRELATION_PRIOR = (0.7, 0.7)
YEAR_SD_SPIKE = (2.0, 0.08)  # its height and width
AGE_CORRELATION_PRIOR = (0.1, 0.5)
UNSEEN_COHORT_SD = 1.0
# The fallback start has noisy indices and a smooth Z, where the mode is easiest to find.
FALLBACK_INDEX_SD, FALLBACK_SMOOTHING = 1.0, 0.3


@dataclass(frozen=True, kw_only=True)
class MortalityModel:
    """What sets SURBA and SURBA+ apart.

    sds: the parameters that `block` calls "sd_mortality".
    effects: tidy rows of the model's own effects, from the mortality states' estimates and SEs.
    tie_oldest: the first year's oldest age is the geometric mean of the three before it.
    """

    equations: Mortality
    block: Block
    steps: StepData
    sds: list[Parameter]
    notes: list[str]
    effects: Callable[[Array, Array], list[tuple[str, float, float]]] = lambda *_: []
    tie_oldest: bool = False


class Setup(NamedTuple):
    """A survey-only model with its data, as the Laplace engine takes it."""

    model: SurveyOnlyModel
    problem: Problem
    parameters: list[Parameter]
    linear: Array


class Solution(NamedTuple):
    setup: Setup
    result: LaplaceFit


def set_up(
    stock: Stock, indices: Indices, mortality: MortalityModel, settings: SurveyOnlySettings
) -> Setup:
    surveys, ages, estimated_q = indices.catchability_design.shape
    # Each survey and age has at most one 1 in the design. This gives its position, or -1.
    which_q = indices.catchability_design @ np.arange(1, estimated_q + 1) - 1
    model = SurveyOnlyModel(
        ages=ages,
        surveys=surveys,
        plus_group=stock.plus_group,
        mortality=mortality.equations,
        which_q=tuple(which_q.astype(int).ravel().tolist()),
        has_windows=bool(np.diff(indices.timing).any()),
        least_squares=settings.least_squares,
    )
    blocks = [
        _cohorts(indices, mortality.tie_oldest),
        mortality.block,
        _year_effects(surveys, bool(settings.year_effects)),
        Block(np.zeros(estimated_q), [fixed_effect(q) for q in np.eye(estimated_q)], linear=True),
    ]
    theta = _theta(stock, indices, settings, mortality.sds)
    problem, linear = assemble(blocks, theta, _years(indices, mortality), indices.years.size)
    if np.count_nonzero(indices.weight) <= problem.flat.sum() + 2:
        raise InputError(
            f"'{stock.name}' has {np.count_nonzero(indices.weight)} positive indices, too few for "
            f"the model's {problem.flat.sum()} cohort sizes and other free effects. Add years or "
            "ages."
        )
    return Setup(model, problem, flatten(theta), linear)


def estimate(
    setup: Setup, observations: float, settings: SurveyOnlySettings, context: FitContext
) -> Solution:
    """Fit the model, starting from the previous fit's solution if that has the same form."""
    start, shocks = setup, np.zeros(setup.problem.sd.size)
    if context.jitter:
        rng = rng_for(context.seed, "jitter")
        start = setup._replace(parameters=jittered(setup.parameters, context.jitter, rng))
        spread = np.where(setup.problem.flat, 0.5, 0.05)
        shocks = context.jitter * rng.standard_normal(shocks.size) * spread

    restart = warm_restart(context, setup, Solution)
    fit = partial(
        _fit, start, observations, settings, shocks, estimates_only=context.estimates_only
    )
    result = fit(restart)
    if result.message and restart:
        result = fit(None)
    return Solution(setup, result)


def estimate_from_fallback(
    setup: Setup, observations: float, settings: SurveyOnlySettings
) -> Solution:
    """Fit the same model from other starting values."""
    model, problem, parameters, _ = setup
    if model.least_squares:
        # Smaller sds mean heavier penalties. Their minimum is the start for the real ones.
        heavier, zeros = FALLBACK_SMOOTHING * _unit_sds(parameters), np.zeros(problem.sd.size)
        smooth = fit_least_squares(model, problem, heavier, zeros, observations, "sd_index")
        return Solution(setup, _fit(setup, observations, settings, zeros, smooth.restart))

    theta: SurveyTheta = problem.naming.theta(np.arange(len(parameters)))
    starts = np.array([parameter.start for parameter in parameters])
    starts[theta.sd_index] = FALLBACK_INDEX_SD
    starts[theta.sd_mortality] *= FALLBACK_SMOOTHING
    starts[[theta.year_correlation, theta.age_correlation]] = 0.0
    pairs = zip(parameters, starts.tolist(), strict=True)
    cautious = setup._replace(
        parameters=[replace(p, start=start) if p.estimated else p for p, start in pairs]
    )
    return Solution(setup, _fit(cautious, observations, settings, np.zeros(problem.sd.size), None))


def _fit(
    setup: Setup,
    observations: float,
    settings: SurveyOnlySettings,
    shocks: Array,
    restart: Restart | None,
    estimates_only: bool = False,
) -> LaplaceFit:
    """By least squares (SURBA eq. 5) or by marginal likelihood (SURBA+ eq. 6)."""
    model, problem, parameters, linear = setup
    free = problem.normal | problem.flat
    if model.least_squares:
        start, values = free * (restart.shocks if restart else shocks), _unit_sds(parameters)
        return fit_least_squares(model, problem, values, start, observations, "sd_index")
    places: SurveyTheta = problem.naming.theta(np.arange(len(parameters)))
    return fit_marginal(
        model,
        problem,
        parameters,
        free * shocks,
        fixed_effects=problem.flat if settings.method == "ml" else None,
        linear=linear,
        restart=restart,
        expected_information=settings.priors,
        average_over=[*places.sd_year, places.year_correlation] if settings.priors else (),
        estimates_only=estimates_only,
    )


def _unit_sds(parameters: list[Parameter]) -> Array:
    return np.array([1.0 if p.kind == "sd" else 0.0 for p in parameters])


def _cohorts(indices: Indices, tie_oldest: bool) -> Block:
    """Cohort sizes are free, except for those never seen, which are uncertain about their guess."""
    ages = indices.log_index.shape[-1]
    sds: list[Sd] = [FLAT if seen else UNSEEN_COHORT_SD for seen in indices.cohort_seen]
    # The cohorts run from the oldest, so the first year's ages are their first few in reverse.
    first_sds, log_n = sds[ages - 1 :: -1], indices.cohort_guess[ages - 1 :: -1]
    by_age = np.eye(ages)
    if tie_oldest:  # SURBA's constraint 4
        by_age[-1], first_sds[-1] = by_age[-4:-1].mean(axis=0), FIXED
    first_year = [random_effect(*effect) for effect in zip(by_age.T, first_sds, strict=True)]
    recruits = innovations(np.eye(ages)[0], sds[ages:])
    return Block(by_age @ log_n, [*first_year, recruits], linear=True)


def _year_effects(surveys: int, present: bool) -> Block:
    """Stationary AR(1) series, one for each survey."""
    times = 1.0 if present else FIXED
    effects = [
        random_walk(own, Estimated("sd_year", s, times), Estimated("sd_year_innovation", s, times))
        for s, own in enumerate(np.eye(surveys))
    ]
    return Block(np.zeros(surveys), effects)


def _years(indices: Indices, mortality: MortalityModel) -> SurveyYear:
    positive = indices.weight > 0
    follows_positive = np.zeros(positive.shape)
    follows_positive[..., 1:] = positive[..., 1:] & positive[..., :-1]
    return SurveyYear(
        log_index=indices.log_index,
        sqrt_weight=np.sqrt(indices.weight),
        zero_weight=indices.zero_weight,
        follows_positive=follows_positive,
        timing=indices.timing,
        log_recruits=indices.cohort_guess[positive.shape[-1] - 1 :],
        mortality=mortality.steps,
        last_mortality=jax.tree.map(lambda a: np.concatenate([a[:1], a[:-1]]), mortality.steps),
    )


def _theta(
    stock: Stock, indices: Indices, settings: SurveyOnlySettings, sd_mortality: list[Parameter]
) -> SurveyTheta:
    """The parameters, each with a start and a rough guess at how much the data say about it."""
    counts = indices.weight.sum(axis=(0, 2))
    years = indices.weight.any(axis=2).sum(axis=0)
    labels = [f"[{survey.name}]" if len(stock.surveys) > 1 else "" for survey in stock.surveys]
    serial, by_age = settings.year_effects == "ar1", settings.age_correlation

    def prior(median_and_sd: tuple[float, float]) -> tuple[float, float] | None:
        return median_and_sd if settings.priors else None

    return SurveyTheta(
        sd_index=[
            Parameter(f"sd_index{label}", 0.4, prior=prior(INDEX_SD_PRIOR), information=1.3 * n)
            for label, n in zip(labels, counts, strict=True)
        ],
        sd_year=[
            Parameter(
                f"sd_year{label}",
                start=0.25,
                estimated=bool(settings.year_effects),
                information=2 + n / 2,
                spike=prior(YEAR_SD_SPIKE),
            )
            for label, n in zip(labels, years, strict=True)
        ],
        year_correlation=Parameter(
            "year_correlation",
            start=0.5 if serial else 0.0,
            kind="correlation",
            estimated=serial,
            prior=prior(YEAR_CORRELATION_PRIOR),
            information=2 + years.sum() / 6,
        ),
        age_correlation=Parameter(
            "age_correlation",
            start=0.1 if by_age else 0.0,
            kind="correlation",
            estimated=by_age,
            prior=prior(AGE_CORRELATION_PRIOR),
            information=counts.sum() / 2,
        ),
        sd_mortality=sd_mortality,
    )
