"""From a stock to a Fit, for any survey-only model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gadus.estimators.estimator import FitContext
from gadus.estimators.fit import Fit, SurveyFit, interval_columns
from gadus.estimators.likelihood import information_criteria, parameter_rows, zero_variances
from gadus.estimators.series import Series
from gadus.estimators.surba.fitting import MortalityModel, Solution, solve
from gadus.estimators.surba.indices import Indices, read_indices
from gadus.estimators.surba.model import Errors, log_survival
from gadus.estimators.surba.prepare_data import surveyed_part
from gadus.estimators.surba.quantities import Population
from gadus.estimators.surba.settings import SurveyOnlySettings
from gadus.stocks.stock import Stock


def assess(
    name: str,
    describe: Callable[[Stock, Indices, Any], MortalityModel],
    stock: Stock,
    settings: SurveyOnlySettings,
    context: FitContext,
) -> Fit:
    """Fit the model whose mortality `describe` sets out."""
    stock, notes = surveyed_part(stock, name, settings.log_catchability)
    indices = read_indices(stock, settings.zeros == "censored", context.horizon)
    mortality = describe(stock, indices, settings)
    solution = solve(stock, indices, mortality, settings, context)
    model, result, years = solution.model, solution.result, stock.years.size

    units = model.parts(np.eye(result.states.shape[1]))[1][:, None]
    z_design = np.moveaxis(model.mortality.log_z(units, mortality.steps), 0, -1)
    z_design = np.broadcast_to(z_design, (indices.years.size, *z_design.shape[1:]))[:years]
    population = Population(stock, result.states, z_design, result.uncertainty)
    with np.errstate(all="ignore"):  # a failed fit may have run off to infinity
        series, state = population.series(), population.estimate
        surveys = _survey_fits(population, indices, solution, settings)

    count = solution.fixed_effects + sum(p.estimated for p in solution.parameters)
    diagnostics: dict[str, Any] = {"observations": np.count_nonzero(indices.weight)}
    if mortality.penalised or settings.method == "ml":
        # As in the SURBA paper, rows without weight count towards AICc and BIC.
        rows = sum(survey.index[: indices.last + 1].size for survey in stock.surveys)
        diagnostics |= information_criteria(result.neg_log_likelihood, count, rows)
    return Fit(
        stock=stock,
        converged=not result.message,
        message=result.message or zero_variances(solution.parameters, result),
        neg_log_likelihood=result.neg_log_likelihood,
        diagnostics=diagnostics | result.diagnostics,
        assumptions=(*notes, *_assumptions(stock, settings), *mortality.notes),
        make_tables=lambda: _tables(population, indices, mortality, solution, series),
        warm_start=solution,
        series=series,
        state=state,
        sampler=population.draw if result.uncertainty else None,
        surveys=surveys,
    )


def _survey_fits(
    population: Population, indices: Indices, solution: Solution, settings: SurveyOnlySettings
) -> tuple[SurveyFit, ...]:
    stock, state, model = population.stock, population.estimate, solution.model
    _, _, year_effects, estimated = model.parts(population.states[: stock.years.size])
    catchability = np.exp(indices.log_catchability + indices.catchability_design @ estimated[0])
    values, each = solution.result.values, np.ones(model.surveys)
    errors = model.errors(values) if model.normalised else Errors(values * each, 0 * each, 0, 0, ())
    return tuple(
        SurveyFit(
            name=survey.name,
            catchability=catchability[s],
            power=np.ones(model.ages),
            sd=np.full(model.ages, errors.sd_index[s]),
            predicted=catchability[s]
            * state.numbers
            * np.exp(log_survival(state.z, survey.timing))
            * np.exp(0.0 if survey.log_offset is None else survey.log_offset),
            age_correlation=float(errors.age_correlation),
            year_effects=year_effects[:, s] if settings.year_effects else None,
            year_effect_sd=float(errors.sd_year[s]) if settings.year_effects else 0.0,
            year_effect_correlation=float(errors.year_correlation),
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


def _tables(
    population: Population,
    indices: Indices,
    mortality: MortalityModel,
    solution: Solution,
    series: dict[str, Series],
) -> dict[str, pd.DataFrame]:
    stock, states, years = population.stock, population.states, population.stock.years
    errors = np.full(states.shape, np.nan)
    if population.uncertainty:
        errors = np.sqrt(population.uncertainty.variance(np.eye(states.shape[1])))
    log_n, effects, _, log_q = solution.model.parts(states[: years.size])
    log_n_se, effects_se, _, log_q_se = solution.model.parts(errors[: years.size])

    first_cells = [(0, a) for a in range(stock.ages.size - 1, 0, -1)]
    rows = [
        (f"log_cohort[{years[y] - stock.ages[a]}]", log_n[y, a], log_n_se[y, a])
        for y, a in first_cells + [(y, 0) for y in range(years.size)]
    ]
    rows += mortality.effects(effects, effects_se)
    for j in range(log_q.shape[1]):
        surveys, ages = np.nonzero(indices.catchability_design[..., j] * indices.weight.any(axis=0))
        value = indices.log_catchability[surveys[-1], ages[-1]] + log_q[0, j]
        name = f"log_q[{stock.surveys[surveys[-1]].name}, age {stock.ages[ages[-1]]}]"
        rows.append((name, value, log_q_se[0, j]))
    rows += parameter_rows(solution.parameters, solution.result)

    first, last = stock.mean_mortality_ages
    spans = [(stock.ages[0], first - 1), (first, last)][int(first == stock.ages[0]) :]
    groups = {f"ages {a}-{b}": (stock.ages >= a) & (stock.ages <= b) for a, b in spans}
    return {
        "parameters": pd.DataFrame(rows, columns=["parameter", "estimate", "std_error"]),
        "std_errors": _stacked(
            years,
            {
                name: {"estimate": s.estimate, "log_std_error": s.log_std_error}
                for name, s in series.items()
                if s.log_std_error is not None
            },
        ),
        "mortality_groups": _stacked(
            years, {name: interval_columns(population.mean_z(a)) for name, a in groups.items()}
        ),
    }


def _stacked(years: Any, columns: dict[str, dict[str, Any]]) -> pd.DataFrame:
    frames = [pd.DataFrame({"quantity": name, "year": years, **c}) for name, c in columns.items()]
    return pd.concat(frames, ignore_index=True)
