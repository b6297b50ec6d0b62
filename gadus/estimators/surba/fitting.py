"""Set up and fit a survey-only model, given its description of mortality."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.randomness import rng_for
from gadus.estimators.estimator import FitContext
from gadus.estimators.surba.indices import Indices
from gadus.estimators.surba.model import Mortality, Step, SurveyModel
from gadus.estimators.surba.settings import SurveyOnlySettings
from gadus.inference.laplace.blocks import FLAT, HELD, NO_GROUP, Block, Shocks, assemble
from gadus.inference.laplace.fitting import MarginalFit, Restart, fit_marginal
from gadus.inference.laplace.least_squares import fit_least_squares
from gadus.inference.laplace.parameters import Parameter, jittered
from gadus.stocks.stock import Stock

# Weak priors, as (median, sd on the log or atanh scale).
INDEX_SD_PRIOR = (0.4, 1.0)
# Slow year effects are easily taken for changes in Z, which biases their correlation low; this
# prior leans the other way. Their sd has no prior, so that it can reach zero.
YEAR_CORRELATION_PRIOR = (0.8, 0.8)
AGE_CORRELATION_PRIOR = (0.1, 0.5)
UNSEEN_COHORT_SD = 1.0


@dataclass(frozen=True, kw_only=True)
class MortalityModel:
    """What sets SURBA and SURBA+ apart.

    block: its groups count through `parameters`; one more stands for the surveys' error sd.
    effects: tidy rows of the model's own effects, from the mortality states' estimates and SEs.
    tie_oldest: the first year's oldest age is the geometric mean of the three before it.
    penalised: fit by penalised least squares, with no integration.
    """

    equations: Mortality
    block: Block
    steps: Any
    parameters: list[Parameter]
    notes: list[str]
    effects: Callable[[Array, Array], list[tuple[str, float, float]]] = lambda *_: []
    tie_oldest: bool = False
    penalised: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    model: SurveyModel
    parameters: list[Parameter]
    result: MarginalFit
    fixed_effects: int


def solve(
    stock: Stock,
    indices: Indices,
    mortality: MortalityModel,
    settings: SurveyOnlySettings,
    context: FitContext,
) -> Solution:
    """Estimate the model, from the previous fit's solution if that has the same form."""
    surveys, ages, size = indices.catchability_design.shape
    design = indices.catchability_design.reshape(surveys * ages, size)
    model = SurveyModel(
        ages=ages,
        surveys=surveys,
        plus_group=stock.plus_group,
        mortality=mortality.equations,
        catchability=tuple((design @ np.arange(1, size + 1) - 1).astype(int).tolist()),
        normalised=not mortality.penalised,
    )
    blocks = [
        _cohorts(indices, mortality.tie_oldest),
        _regrouped(mortality.block, 2 * surveys),
        _year_effects(surveys, bool(settings.year_effects)),
        Block(np.zeros(size), Shocks(np.eye(size), FLAT), linear=True),
    ]
    parameters = _error_parameters(stock, indices, settings) + mortality.parameters
    groups = 2 * surveys + len(mortality.parameters) + 1
    problem, linear = assemble(blocks, _steps(indices, mortality), indices.years.size, groups)
    free = problem.normal | problem.flat
    if np.count_nonzero(indices.weight) <= problem.flat.sum() + 2:
        raise InputError(
            f"'{stock.name}' has {np.count_nonzero(indices.weight)} positive indices, too few for "
            f"the model's {problem.flat.sum()} cohort sizes and other free effects. Add years or "
            "ages."
        )

    shocks = np.zeros(free.size)
    if context.jitter:
        rng = rng_for(context.seed, "jitter")
        parameters = jittered(parameters, context.jitter, rng)
        shocks = context.jitter * rng.standard_normal(free.size) * np.where(problem.flat, 0.5, 0.05)
    shocks *= free

    def attempt(restart: Restart | None) -> MarginalFit:
        if mortality.penalised:
            start = restart.shocks * free if restart else shocks
            unit = np.zeros(len(parameters))
            return fit_least_squares(model, problem, unit, start, indices.weight.sum())
        fixed = problem.flat if settings.method == "ml" else None
        return fit_marginal(
            model, problem, parameters, shocks, fixed, linear, restart, settings.priors
        )

    if mortality.penalised:
        reported, effects = (
            [Parameter("sd_index", 1.0)],
            int(free.sum() - (~indices.cohort_seen).sum()),
        )
    else:
        reported, effects = parameters, int(problem.flat.sum())
    restart = _restart(context, model, free.size, reported)
    result = attempt(restart)
    if result.message and restart:
        result = attempt(None)
    return Solution(model, reported, result, effects)


def _restart(
    context: FitContext, model: SurveyModel, size: int, parameters: list[Parameter]
) -> Restart | None:
    previous = context.previous.warm_start if context.previous and not context.jitter else None
    if not isinstance(previous, Solution) or previous.result.message or previous.model != model:
        return None
    forms = [[(p.estimated, p.prior) for p in each] for each in (previous.parameters, parameters)]
    restart = previous.result.restart
    return restart if restart and restart.shocks.size == size and forms[0] == forms[1] else None


def _cohorts(indices: Indices, tie_oldest: bool) -> Block:
    """Cohort sizes are free, but for those never seen, which are uncertain about their guess."""
    ages = indices.log_index.shape[-1]
    sd = np.where(indices.cohort_seen, FLAT, UNSEEN_COHORT_SD)
    origin, loading = indices.cohort_guess[ages - 1 :: -1].copy(), np.eye(ages)
    if tie_oldest:
        origin[-1], loading[-1], sd[0] = origin[-4:-1].mean(), loading[-4:-1].mean(axis=0), HELD
    root = Shocks(loading, sd[ages - 1 :: -1])
    return Block(origin, root, Shocks(np.eye(ages, 1), sd[ages:, None]), linear=True)


def _year_effects(surveys: int, present: bool) -> Block:
    own, sd = np.arange(surveys), 1.0 if present else HELD
    loading = np.eye(surveys)
    return Block(np.zeros(surveys), Shocks(loading, sd, own), Shocks(loading, sd, surveys + own))


def _regrouped(block: Block, first: int) -> Block:
    def moved(shocks: Shocks) -> Shocks:
        group = np.asarray(shocks.group)
        return replace(shocks, group=np.where(group == NO_GROUP, NO_GROUP, group + first))

    return replace(block, root=moved(block.root), later=block.later and moved(block.later))


def _steps(indices: Indices, mortality: MortalityModel) -> Step:
    positive = indices.weight > 0
    linked = np.zeros(positive.shape)
    linked[..., 1:] = positive[..., 1:] & positive[..., :-1]
    return Step(
        log_index=indices.log_index,
        root_weight=np.sqrt(indices.weight),
        zero_weight=indices.zero_weight,
        linked=linked,
        timing=indices.timing,
        recruits=indices.cohort_guess[positive.shape[-1] - 1 :],
        mortality=mortality.steps,
        last_mortality=jax.tree.map(lambda a: np.concatenate([a[:1], a[:-1]]), mortality.steps),
    )


def _error_parameters(
    stock: Stock, indices: Indices, settings: SurveyOnlySettings
) -> list[Parameter]:
    """In the order of `Errors`."""

    priors, effects = settings.priors, bool(settings.year_effects)
    counts = indices.weight.sum(axis=(0, 2))
    years = indices.weight.any(axis=2).sum(axis=0)
    errors, year_effects = [], []
    for survey, count, span in zip(stock.surveys, counts, years, strict=True):
        label = f"[{survey.name}]" if len(stock.surveys) > 1 else ""
        prior = INDEX_SD_PRIOR if priors else None
        errors.append(Parameter(f"sd_index{label}", 0.4, "sd", True, prior, 1.3 * count))
        year_effects.append(Parameter(f"sd_year{label}", 0.25, "sd", effects, None, 2 + span / 2))

    def correlation(name: str, wanted: bool, start: float, prior: Any, info: float) -> Parameter:
        return Parameter(
            name, start * wanted, "correlation", wanted, prior if priors else None, info
        )

    serial, by_age = settings.year_effects == "ar1", settings.age_correlation
    return [
        *errors,
        *year_effects,
        correlation("year_correlation", serial, 0.5, YEAR_CORRELATION_PRIOR, 2 + years.sum() / 6),
        correlation("age_correlation", by_age, 0.1, AGE_CORRELATION_PRIOR, counts.sum() / 2),
    ]
