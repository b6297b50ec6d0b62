"""From a stock to a Fit, for any survey-only model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from gadus.core.arrays import quietly
from gadus.core.wording import spans
from gadus.estimators.convergence import with_fallback
from gadus.estimators.estimator import FitContext
from gadus.estimators.fit import Fit, SurveyFit, interval_columns
from gadus.estimators.likelihood import (
    information_criteria,
    parameter_table,
    std_error_table,
    yearly_table,
    zero_variances,
)
from gadus.estimators.padding import padded_horizon
from gadus.estimators.series import Series
from gadus.estimators.surba.fitting import (
    MortalityModel,
    Solution,
    estimate,
    estimate_from_fallback,
    set_up,
)
from gadus.estimators.surba.indices import Indices, read_indices
from gadus.estimators.surba.model import SurveyTheta
from gadus.estimators.surba.prepare_data import surveyed_part
from gadus.estimators.surba.quantities import FittedCohorts
from gadus.estimators.surba.runaway import RUNAWAY_NOTE, with_correlation_held
from gadus.estimators.surba.settings import SurveyOnlySettings
from gadus.population.cohorts import mean_abundance
from gadus.stocks.stock import Stock

S = TypeVar("S", bound=SurveyOnlySettings)
LARGEST_LOG_ERROR = 10.0  # a log N with a larger standard error has no meaningful estimate


@quietly
def assess(
    name: str,
    describe_mortality: Callable[[Stock, Indices, S], MortalityModel],
    stock: Stock,
    settings: S,
    context: FitContext,
) -> Fit:
    """Fit the survey-only model called `name`."""
    stock, notes = surveyed_part(stock, name, settings.log_catchability)
    censored = settings.zeros == "censored"
    horizon = padded_horizon(stock.years, context.horizon)
    indices = read_indices(stock, censored, horizon)
    mortality = describe_mortality(stock, indices, settings)
    observations = indices.weight.sum()
    if indices.only_in_plus_group.any():  # the check below needs standard errors
        context = replace(context, estimates_only=False)
    solution = estimate(
        set_up(stock, indices, mortality, settings), observations, settings, context
    )

    # Older fish alone may explain a plus group. The best size of a cohort that was seen nowhere
    # else is then zero, and its logarithm has no optimum.
    if indices.only_in_plus_group.any() and not _fixes_every_cohort(solution):
        born = stock.years[0] - stock.ages[-1] + np.flatnonzero(indices.only_in_plus_group)
        notes.append(
            f"The cohorts of {spans(born)} were caught only within the plus group, which does not "
            "fix their sizes. Like cohorts never seen, they have a prior about their neighbours'."
        )
        indices = read_indices(stock, censored, horizon, plus_group_shows_cohorts=False)
        setup = set_up(stock, indices, mortality, settings)
        solution = estimate(setup, observations, settings, context)

    if held := with_correlation_held(solution, stock.years.size):
        notes.insert(0, RUNAWAY_NOTE)
        solution = estimate(held, observations, settings, context)

    report = partial(_report, stock, indices, mortality, settings, notes)
    if context.jitter:  # a test of random starts must show those that fail
        return report(solution)
    return with_fallback(
        report(solution),
        lambda: report(estimate_from_fallback(solution.setup, observations, settings)),
    )


def _fixes_every_cohort(solution: Solution) -> bool:
    errors = solution.setup.model.parts(solution.result.state_std_errors).log_n
    return not solution.result.message and bool((errors < LARGEST_LOG_ERROR).all())


def _report(
    stock: Stock,
    indices: Indices,
    mortality: MortalityModel,
    settings: SurveyOnlySettings,
    notes: list[str],
    solution: Solution,
) -> Fit:
    cohorts, (setup, result) = FittedCohorts(stock, solution), solution
    series = cohorts.series()
    young_z = series.pop("young_z")

    diagnostics: dict[str, float] = {"observations": int(np.count_nonzero(indices.weight))}
    if settings.least_squares or settings.method == "ml":
        count = setup.problem.flat.sum() + sum(p.estimated for p in result.parameters)
        if settings.least_squares:  # the paper counts its penalised effects as parameters too
            count += setup.problem.normal.sum() - np.count_nonzero(~indices.cohort_seen)
        # As in the SURBA paper, rows without weight count towards AICc and BIC.
        rows = sum(survey.index[: indices.last + 1].size for survey in stock.surveys)
        diagnostics |= information_criteria(result.neg_log_likelihood, int(count), rows)
    return Fit(
        stock=stock,
        converged=not result.message,
        message=result.message or zero_variances(result),
        neg_log_likelihood=result.neg_log_likelihood,
        diagnostics=diagnostics | result.diagnostics,
        assumptions=(*notes, *_assumptions(stock, settings), *mortality.notes),
        make_tables=lambda: {
            "parameters": _parameters(cohorts, indices, mortality),
            **_yearly_tables(stock, series, young_z),
        },
        warm_start=solution,
        series=series,
        state=cohorts.estimate,
        sampler=cohorts.draw if result.uncertainty else None,
        surveys=_survey_fits(cohorts, indices, settings),
    )


def _survey_fits(
    cohorts: FittedCohorts, indices: Indices, settings: SurveyOnlySettings
) -> tuple[SurveyFit, ...]:
    stock, state = cohorts.stock, cohorts.estimate
    (model, problem, _, _), result = cohorts.solution
    fitted = model.parts(result.states[: stock.years.size])
    catchability = np.exp(indices.log_catchability + indices.catchability_design @ fitted.log_q[0])
    if model.least_squares:
        theta = SurveyTheta(np.repeat(result.values, model.surveys), None, 0.0, 0.0, None)
    else:
        theta = problem.naming.theta(result.values)
    return tuple(
        SurveyFit(
            name=survey.name,
            catchability=catchability[s],
            power=np.ones(model.ages),
            sd=np.full(model.ages, theta.sd_index[s]),
            predicted=catchability[s]
            * mean_abundance(state.numbers, state.z, survey.timing)
            * np.exp(0.0 if survey.log_offset is None else survey.log_offset),
            age_correlation=float(theta.age_correlation),
            year_effects=fitted.year_effects[:, s] if settings.year_effects else None,
            year_effect_sd=float(theta.sd_year[s]) if settings.year_effects else 0.0,
            year_effect_correlation=float(theta.year_correlation),
        )
        for s, survey in enumerate(stock.surveys)
    )


def _assumptions(stock: Stock, settings: SurveyOnlySettings) -> list[str]:
    notes = [
        f"Numbers and biomass are relative, on the scale of survey '{stock.surveys[0].name}'. "
        "Z rests on its assumed catchability at age, and F is Z less the given M."
    ]
    if zeros := sum(np.count_nonzero(survey.adjusted_index == 0) for survey in stock.surveys):
        how = {
            "censored": "taken to lie below the survey's smallest positive index at that age",
            "missing": "left out",
        }
        notes.append(f"Zero indices ({zeros}) are {how[settings.zeros]}.")
    return notes


@quietly
def _parameters(
    cohorts: FittedCohorts, indices: Indices, mortality: MortalityModel
) -> pd.DataFrame:
    """Cohort sizes, the mortality's own effects, catchabilities and θ."""
    stock, years, (setup, result) = cohorts.stock, cohorts.stock.years, cohorts.solution
    fitted = setup.model.parts(result.states[: years.size])
    errors = setup.model.parts(result.state_std_errors[: years.size])

    first_cells = [(0, a) for a in range(stock.ages.size - 1, 0, -1)]
    rows = [
        (f"log_cohort[{years[y] - stock.ages[a]}]", fitted.log_n[y, a], errors.log_n[y, a])
        for y, a in first_cells + [(y, 0) for y in range(years.size)]
    ]
    rows += mortality.effects(fitted.mortality, errors.mortality)
    for j in range(fitted.log_q.shape[1]):
        s, a = np.argwhere(indices.catchability_design[..., j] * indices.weight.any(axis=0))[-1]
        name = f"log_q[{stock.surveys[s].name}, age {stock.ages[a]}]"
        rows.append((name, indices.log_catchability[s, a] + fitted.log_q[0, j], errors.log_q[0, j]))
    return parameter_table(result, rows)


def _yearly_tables(
    stock: Stock, series: dict[str, Series], young_z: Series
) -> dict[str, pd.DataFrame]:
    youngest, (first, last) = stock.ages[0], stock.mean_mortality_ages
    groups = {f"ages {youngest}-{first - 1}": young_z} if youngest < first else {}
    groups[f"ages {first}-{last}"] = series["zbar"]
    intervals = {name: interval_columns(z) for name, z in groups.items()}
    return {
        "std_errors": std_error_table(stock.years, series),
        "mortality_groups": yearly_table(stock.years, intervals),
    }
