"""The past of an operating model: taken from a fit, or built from a life history."""

from dataclasses import dataclass, replace

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.randomness import rng_for
from gadus.core.setting_types import along_ages
from gadus.estimators.fit import Fit, SurveyFit
from gadus.operating_models.biology.curves import ogive, vonb2_weight
from gadus.operating_models.schedules import along_years, within
from gadus.operating_models.settings import Anchor, Conditioning, Growth, LifeHistory, Maturity
from gadus.population.cohorts import State, spawning_biomass
from gadus.stocks.stock import Stock, Survey


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """What an operating model starts from.

    f, m: (draws, years, ages). numbers: the same, or None where they are yet to be simulated.
    estimates: the fit's point estimates, (years, ages).
    survey_only: whether F is only Z - M, and M is lowered wherever Z was under it.
    """

    stock: Stock
    f: Array
    m: Array
    absolute: bool
    survey_only: bool = False
    numbers: Array | None = None
    estimates: State | None = None
    survey_fits: tuple[SurveyFit, ...] = ()
    recent_years: int = 1
    assumptions: tuple[str, ...] = ()


def fitted_history(fit: Fit, settings: Conditioning, seed: int) -> History:
    """The fit's estimates or a bank of its joint draws, scaled to the anchor if there is one."""
    if fit.state is None:
        raise InputError(
            f"conditioning.model: '{fit.model}' gives no numbers and mortality at age, so it "
            "cannot be a truth. Choose another, such as surba."
        )
    if settings.draws and fit.sampler is None:
        raise InputError(f"conditioning.draws: '{fit.model}' gives no joint draws. Remove draws.")
    stock, point = fit.stock, fit.state
    # A fit that has not converged has no covariance worth drawing from.
    if settings.draws and fit.converged:
        bank = fit.draw(settings.draws, rng_for(seed, "conditioning"))
        source = f"one of {settings.draws} joint draws from"
    else:
        bank = State(point.numbers[None], point.f[None], point.m[None])
        source = "the estimates of"
    if not all(np.isfinite(part).all() for part in (bank.numbers, bank.z)):
        raise InputError(
            f"conditioning: the {fit.model} fit to '{stock.name}' is not finite "
            f"({fit.message or 'too uncertain'}). Find settings that work with `gadus fit`."
        )
    notes = [f"The true past of {stock.name} is {source} its {fit.model} fit."]
    scale = 1.0
    if settings.anchor is not None:
        scale = _scale(fit, point, settings.anchor)
        stock = replace(stock, units={})
    elif not fit.absolute:
        notes.append(
            f"The {fit.model} fit to {stock.name} has no absolute scale, so its numbers, biomass "
            "and catch are in survey units. Set conditioning.anchor for real ones."
        )
    return History(
        stock=stock,
        f=np.array(bank.f),
        m=np.array(np.broadcast_to(bank.m, bank.f.shape)),
        numbers=scale * np.array(bank.numbers),
        estimates=replace(point, numbers=scale * point.numbers),
        absolute=fit.absolute or settings.anchor is not None,
        survey_only=not fit.absolute,
        survey_fits=tuple(
            replace(survey, catchability=survey.catchability / scale**survey.power)
            for survey in fit.surveys
        ),
        recent_years=min(settings.recent_years, len(stock.years)),
        assumptions=tuple(notes),
    )


def _scale(fit: Fit, point: State, anchor: Anchor) -> float:
    if fit.absolute:
        raise InputError(
            f"conditioning.anchor: '{fit.model}' already has an absolute scale. Remove the anchor."
        )
    year = within((anchor.year, anchor.year), fit.stock.years, "conditioning.anchor.year")
    return float(anchor.ssb / spawning_biomass(point.numbers, point.f, point.m, fit.stock)[year][0])


def life_history(settings: LifeHistory, growth: Growth, maturity: Maturity) -> History:
    """A stock with one survey in the middle of each year, and F the same at every age."""
    years = np.arange(settings.years[0], settings.years[1] + 1)
    ages = np.arange(settings.ages[0], settings.ages[1] + 1)

    def table(values: Array | float) -> Array:
        return np.array(np.broadcast_to(values, (len(years), len(ages))))

    middle = (int(ages[len(ages) // 3]), int(ages[2 * len(ages) // 3]))
    fbar_ages = ages[
        within(settings.mean_mortality_ages or middle, ages, "life_history.mean_mortality_ages")
    ]
    m = table(along_ages(settings.natural_mortality, ages, "life_history.natural_mortality"))
    stock = Stock(
        name="the life-history stock",
        years=years,
        ages=ages,
        plus_group=settings.plus_group,
        natural_mortality=m,
        stock_weight=table(vonb2_weight(growth, ages)),
        catch_weight=table(vonb2_weight(growth, ages + 0.5)),
        maturity=table(ogive(ages, maturity.age_50, maturity.width)),
        f_before_spawning=table(settings.ssb_timing),
        m_before_spawning=table(settings.ssb_timing),
        mean_mortality_ages=(int(fbar_ages[0]), int(fbar_ages[-1])),
        surveys=(complete_survey("survey", years, ages),),
    )
    f = table(along_years(settings.fbar, years)[:, None])
    return History(stock=stock, f=f[None], m=m[None], absolute=True)


def complete_survey(name: str, years: Array, ages: Array) -> Survey:
    """The design of a survey that sees every age in the middle of every year."""
    return Survey(
        name=name, index=np.ones((len(years), len(ages))), timing=np.full((len(years), 2), 0.5)
    )


def continued(table: Array, future_years: int, recent_years: int) -> Array:
    """A (..., years, columns) table continued with the mean of its recent rows."""
    return appended(table, table[..., -recent_years:, :].mean(axis=-2), future_years)


def appended(table: Array, row: Array, future_years: int) -> Array:
    """A (..., years, columns) table continued with a (..., columns) row."""
    return np.concatenate([table, np.repeat(row[..., None, :], future_years, axis=-2)], axis=-2)


def continued_stock(history: History, future_years: int) -> Stock:
    """The biology that estimators assume, through the future, without any observations."""
    stock, recent = history.stock, history.recent_years

    def weights(table: Array) -> Array:
        # A weight of 0 was not measured.
        measured = np.maximum((table[-recent:] > 0).sum(axis=0), 1)
        return appended(table, table[-recent:].sum(axis=0) / measured, future_years)

    catch_weight = stock.stock_weight
    if stock.catch_weight is not None:
        catch_weight = np.where(stock.catch_weight > 0, stock.catch_weight, catch_weight)
    return replace(
        stock,
        years=np.arange(stock.years[0], stock.years[-1] + future_years + 1),
        natural_mortality=continued(stock.natural_mortality, future_years, recent),
        maturity=continued(stock.maturity, future_years, recent),
        f_before_spawning=continued(stock.f_before_spawning, future_years, recent),
        m_before_spawning=continued(stock.m_before_spawning, future_years, recent),
        stock_weight=weights(stock.stock_weight),
        catch_weight=weights(catch_weight),
        surveys=(),
        catch_numbers=None,
        catch_total=None,
        sampled_weight=None,
        sampled_weight_timing=0.0,
        assumptions=(),
    )
