"""Set up the state-space model for the Laplace engine, and search for its estimates."""

from dataclasses import dataclass, replace
from functools import partial

import jax
import numpy as np

from gadus.core.arrays import Array
from gadus.core.randomness import rng_for
from gadus.estimators.estimator import FitContext
from gadus.estimators.likelihood import ZERO_SD
from gadus.estimators.padding import padded_horizon
from gadus.estimators.state_space.model import (
    CURVES,
    NONE,
    CatchAtAgeModel,
    Observations,
    RecruitmentYear,
    StateSpaceTheta,
    StateSpaceYear,
    YearConditions,
)
from gadus.estimators.state_space.observations import (
    Fleet,
    cell_groups,
    closed_years,
    observations,
)
from gadus.estimators.state_space.parameters import declare_theta
from gadus.estimators.state_space.settings import StateSpaceSettings
from gadus.estimators.state_space.start import rough_state
from gadus.estimators.state_space.structure import StateSpaceStructure, structure
from gadus.estimators.warm_start import warm_restart
from gadus.inference.laplace.effects import FIXED, FLAT, Block, Estimated, assemble, random_walk
from gadus.inference.laplace.fitting import fit_marginal
from gadus.inference.laplace.model import Problem
from gadus.inference.laplace.parameters import Parameter, flatten, jittered
from gadus.inference.laplace.result import LaplaceFit, Restart
from gadus.population.cohorts import Biology, State, stock_quantities
from gadus.population.recruitment import StockRecruit, stock_recruit_pairs
from gadus.stocks.stock import Stock

# The search stops this near the optimum, in squared standard errors. A last Newton step follows.
TOLERANCE = 5e-4


@dataclass(frozen=True, eq=False)
class StateSpaceSetup:
    """The model with its data, and where the search starts."""

    model: CatchAtAgeModel
    problem: Problem
    parameters: list[Parameter]
    shocks: Array
    states: Array  # that those shocks give


@dataclass(frozen=True, eq=False)
class StateSpaceSolution:
    setup: StateSpaceSetup
    result: LaplaceFit


def estimate(
    stock: Stock,
    fleets: list[Fleet],
    settings: StateSpaceSettings,
    context: FitContext,
    f_factor: float,
) -> StateSpaceSolution:
    """Start from the previous fit if it has the same form, and otherwise from the data."""
    setup = set_up(stock, fleets, settings, padded_horizon(stock.years, context.horizon), f_factor)
    if context.jitter:
        setup = _jittered(setup, context)
    fit = partial(_fit, estimates_only=context.estimates_only)
    if restart := warm_restart(context, setup, StateSpaceSolution):
        result = fit(setup, restart)
        if not result.message:
            return StateSpaceSolution(setup, result)
    if setup.model.recruitment == "hockey-stick":
        setup = _with_best_break(setup, stock)
    result = fit(setup)
    if result.message and (simpler := _without_idle_correlations(setup, result)):
        setup, result = simpler, fit(simpler)
    return StateSpaceSolution(setup, result)


def with_expected_information(failed: StateSpaceSolution) -> StateSpaceSolution:
    """The same model, for data on which the usual approximation has no optimum (see `marginal`)."""
    return StateSpaceSolution(failed.setup, _fit(failed.setup, expected_information=True))


def _fit(
    setup: StateSpaceSetup,
    restart: Restart | None = None,
    expected_information: bool = False,
    estimates_only: bool = False,
) -> LaplaceFit:
    model, problem, parameters = setup.model, setup.problem, setup.parameters
    # These decide how much of a recent trend in the surveys is believed. Without priors the
    # standard errors stay those of SAM and TMB.
    theta: StateSpaceTheta = problem.naming.theta(np.arange(len(parameters)))
    places = [*theta.sd_year, theta.year_correlation, *theta.sd_f_trend]
    return fit_marginal(
        model,
        problem,
        parameters,
        setup.shocks,
        restart=restart,
        expected_information=expected_information,
        tolerance=TOLERANCE,
        average_over=[place for place in places if parameters[place].prior],
        estimates_only=estimates_only,
    )


def set_up(
    stock: Stock,
    fleets: list[Fleet],
    settings: StateSpaceSettings,
    horizon: int | None = None,
    f_factor: float = 1.0,
) -> StateSpaceSetup:
    """The arrays run on to the `horizon` without observations, so that refits compile once."""
    sharing = structure(stock, fleets, settings)
    fished = np.tile(1.0 * (sharing.f.keys != NONE), (stock.years.size, 1))
    if settings.zeros == "censored":
        fished[closed_years(stock)] = 0.0
    scaling = cell_groups(settings.catch_scaling, fleets, stock, "catch_scaling")
    extra_sd = cell_groups(settings.extra_sd, fleets, stock, "extra_sd")
    data = observations(stock, fleets, settings, fished, scaling, extra_sd)
    model = _model(stock, fleets, settings, sharing, data)

    rough = rough_state(stock, data, fished, f_factor)
    count = max(stock.years[-1], horizon or 0) - stock.years[0] + 1
    years = _years(stock, settings, rough, fished, data, count)
    states = _rough_states(model, rough, sharing, years)
    names = {"scaling": list(scaling), "extra_sd": list(extra_sd)}
    theta = declare_theta(model, sharing, fleets, settings, years, states, names)
    problem, _ = assemble(_blocks(model, sharing, theta), theta, years, count)

    parameters = flatten(theta)
    shocks = shocks_between(model, problem, np.array([p.start for p in parameters]), states)
    return StateSpaceSetup(model, problem, parameters, shocks, states)


def shocks_between(model: CatchAtAgeModel, problem: Problem, values: Array, states: Array) -> Array:
    """The shocks that give these states. Each moves one state, so G' picks them out."""
    years = jax.tree.map(lambda a: a[1:], problem.steps)
    expected = model.transition(states[:-1], problem.naming.theta(values), years)
    return problem.by_shock(np.vstack([states[0], states[1:] - expected]))


def _blocks(
    model: CatchAtAgeModel, sharing: StateSpaceStructure, theta: StateSpaceTheta
) -> list[Block]:
    """The shocks of equations 1 to 3. The first year's log N and log F have no density."""

    def walks(starts: list, steps: list) -> Block:
        directions = np.eye(len(steps))
        effects = [random_walk(*each) for each in zip(directions, starts, steps, strict=True)]
        return Block(np.zeros(len(steps)), effects)

    numbers = [Estimated("sd_numbers", key) for key in model.numbers_sd_keys]
    if model.recruitment in CURVES:  # the model's likelihood holds their density
        numbers[0] = numbers[0]._replace(times=FLAT)
    f_steps = [Estimated("sd_f", key) for key in sharing.f_sd.static]
    past_ssb = Block(np.zeros(model.first_age if model.recruitment in CURVES else 0), [])
    present = list(enumerate(1.0 if sd.estimated else FIXED for sd in theta.sd_year))
    year_effects = walks(
        [Estimated("sd_year", s, times) for s, times in present],
        [Estimated("sd_year_innovation", s, times) for s, times in present],
    )
    f_trend = walks(
        [Estimated("sd_f_trend", 0)] * model.f_trend,
        [Estimated("sd_f_trend_innovation", 0)] * model.f_trend,
    )
    return [
        walks([FLAT] * len(numbers), numbers),
        walks([FLAT] * len(f_steps), f_steps),
        past_ssb,
        year_effects,
        f_trend,
    ]


def _model(
    stock: Stock,
    fleets: list[Fleet],
    settings: StateSpaceSettings,
    sharing: StateSpaceStructure,
    data: Observations,
) -> CatchAtAgeModel:
    surveys = [fleet for fleet in fleets if fleet.role == "survey"]
    indices = [fleet for fleet in fleets if fleet.role == "index"]
    with_errors = [np.flatnonzero(keys != NONE) for keys in sharing.sd.keys]
    return CatchAtAgeModel(
        first_age=int(stock.ages[0]),
        plus_group=stock.plus_group,
        fbar_weights=tuple(stock.mean_mortality_weights.tolist()),
        recruitment=settings.recruitment,
        f_correlation=settings.f_correlation if len(sharing.f.names) > 1 else "none",
        f_keys=sharing.f.static,
        numbers_sd_keys=sharing.numbers_sd.static,
        q_keys=sharing.q.static,
        power_keys=sharing.power.static,
        sd_keys=sharing.sd.static,
        neighbour_keys=sharing.neighbours.static,
        unstructured=tuple(
            (row, int(ages[0]), int(ages[-1]) + 1)
            for row, (fleet, ages) in enumerate(zip(fleets, with_errors, strict=True))
            if fleet.settings.correlation == "unstructured" and ages.size > 1
        ),
        summed_from=tuple(_plus_age(survey, stock) for survey in surveys),
        index_kinds=tuple(
            fleet.settings.kind or index.kind
            for fleet, index in zip(indices, stock.biomass_indices, strict=True)
        ),
        year_effects=bool(settings.year_effects) and any(s.columns.size > 1 for s in surveys),
        f_trend=settings.f_trend,
        has_censored=settings.zeros == "censored",
        has_totals=bool(data.total.any()),
    )


def _plus_age(survey: Fleet, stock: Stock) -> int:
    """The column that also holds the stock's older ages. Named groups know it without any data."""
    groups, oldest = survey.settings.catchability_groups, int(survey.columns[-1])
    if isinstance(groups, dict):
        oldest = max(
            [oldest, *(age - int(stock.ages[0]) for ages in groups.values() for age in ages)]
        )
    return oldest if survey.settings.plus_group and oldest < stock.ages.size - 1 else NONE


def _years(
    stock: Stock,
    settings: StateSpaceSettings,
    rough: State,
    fished: Array,
    data: Observations,
    count: int,
) -> StateSpaceYear:
    """Everything that the model reads, for `count` years."""
    steps = np.arange(count)
    rows, padding = np.minimum(steps, stock.years.size - 1), steps >= stock.years.size

    def conditions(rows: Array) -> YearConditions:
        biology = Biology.of(stock, rows)
        if stock.catch_weight is not None:  # a stated weight of 0 counts as such, as in SAM
            stated = np.where(stock.catch_weight[rows] == 0, 0.0, biology.catch_weight)
            biology = biology._replace(catch_weight=stated)
        return YearConditions(stock.natural_mortality[rows], fished[rows], biology)

    padded = Observations(*(table[rows] for table in data))
    for table in (padded.observed, padded.censored, padded.previous, padded.total):
        table[padding] = 0.0
    quantities, breaks = stock_quantities(rough, stock), sorted(set(settings.recruitment_breaks))
    typical = [np.log(quantities[name] + 1e-300).mean() for name in ("ssb", "recruitment")]
    recruitment = RecruitmentYear(
        period=np.eye(len(breaks) + 1)[np.searchsorted(breaks, stock.years[rows], side="right")],
        parents=np.eye(stock.ages[0] + 1)[np.minimum(steps, stock.ages[0])],
        on_curve=1.0 * ((steps > 0) & ~padding),
        padding=1.0 * padding,
        log_typical=np.tile(typical, (count, 1)),
    )
    return StateSpaceYear(conditions(rows), conditions(np.roll(rows, 1)), recruitment, padded)


def _rough_states(
    model: CatchAtAgeModel, rough: State, sharing: StateSpaceStructure, years: StateSpaceYear
) -> Array:
    """(years, states). The past SSBs are left at 0, as no shock moves them."""
    rows = np.minimum(np.arange(len(years.now.m)), len(rough.f) - 1)
    members = np.equal.outer(sharing.f.keys, range(len(sharing.f.names)))
    log_f = np.log(rough.f) @ members / members.sum(axis=0)
    lags = model.first_age if model.recruitment in CURVES else 0
    rest = np.zeros((rows.size, lags + model.year_effects * len(model.summed_from) + model.f_trend))
    return np.hstack([np.log(rough.numbers)[rows], log_f[rows], rest])


def _with_best_break(setup: StateSpaceSetup, stock: Stock) -> StateSpaceSetup:
    """A hockey stick has local optima, so its break starts at the best for a first fit's pairs."""
    model, problem = setup.model, setup.problem
    place = problem.naming.theta(np.arange(len(setup.parameters))).recruitment
    held = [
        replace(p, estimated=False) if i == place[1] else p for i, p in enumerate(setup.parameters)
    ]
    first = _fit(replace(setup, parameters=held))
    if first.restart is None:
        return setup
    states, years = model.parts(first.states), problem.steps
    logs = np.stack([model.log_ssb(states, years.now)[:, 0], states.log_n[:, 0]])
    ssb, recruits = np.exp(logs - years.recruitment.log_typical.T)[:, None, : stock.years.size]
    curve = StockRecruit.fit("hockey-stick", *stock_recruit_pairs(ssb, recruits, stock)[:2])
    values = first.values.copy()
    values[place] = np.log(np.append(curve.slope * curve.scale, curve.scale))
    parameters = [replace(p, start=float(v)) for p, v in zip(setup.parameters, values, strict=True)]
    return replace(setup, parameters=parameters, shocks=first.restart.shocks)


def _without_idle_correlations(
    setup: StateSpaceSetup, result: LaplaceFit
) -> StateSpaceSetup | None:
    """The model with no correlation for shocks whose sds all came out as 0, if there are any."""
    theta = setup.problem.naming.theta(result.values)
    place = setup.problem.naming.theta(np.arange(len(setup.parameters)))
    pairs = ((theta.sd_f, place.f_correlation), (theta.sd_year, place.year_correlation))
    idle = [int(i) for sds, i in pairs if setup.parameters[i].estimated and (sds < ZERO_SD).all()]
    parameters = [
        replace(p, estimated=False, start=0.0) if i in idle else p
        for i, p in enumerate(setup.parameters)
    ]
    return replace(setup, parameters=parameters) if idle else None


def _jittered(setup: StateSpaceSetup, context: FitContext) -> StateSpaceSetup:
    rng = rng_for(context.seed, "jitter")
    noise = context.jitter * rng.standard_normal(setup.shocks.size)
    moves = noise * np.select([setup.problem.flat, setup.problem.normal], [0.5, 0.05])
    parameters = jittered(setup.parameters, context.jitter, rng)
    return replace(setup, parameters=parameters, shocks=setup.shocks + moves)
