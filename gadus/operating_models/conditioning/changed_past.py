"""What a scenario does on purpose to a fitted past, and by how much."""

from dataclasses import replace

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.wording import joined, number_range
from gadus.operating_models.biology.curves import reshape_f, true_m
from gadus.operating_models.conditioning.history import History
from gadus.operating_models.schedules import along_years, range_mask
from gadus.operating_models.settings import Anchor, OperatingModelSettings
from gadus.population.cohorts import State, spawning_biomass
from gadus.population.step import step_again
from gadus.stocks.stock import Blim, Stock


def changed_past(history: History, settings: OperatingModelSettings) -> History:
    """The past with the scenario's M, selectivity and recruitment factor, before random changes."""
    stock, fitted = history.stock, history.draws
    factor = along_years(settings.recruitment.factor, stock.years)

    def changed(state: State) -> State:
        f, m = reshape_f(state.f, settings.selectivity, stock), true_m(state.m, settings, stock)
        return step_again(state, f, m, stock, factor)

    draws = changed(fitted)
    if draws is fitted:
        return history
    differs = {
        "M": (draws.m != fitted.m).any(),
        "selectivity": (draws.f != fitted.f).any(),
        "recruitment": (factor != 1).any(),
    }
    ratio = np.median(ssb_ratio(_ssb(draws, stock), _ssb(fitted, stock)), axis=0)
    note = (
        f"The scenario changes the past {joined([name for name in differs if differs[name]])} of "
        f"{stock.name}, so its true SSB is {number_range(ratio)} times the fit's "
        f"({ratio[-1]:.2f} in {stock.years[-1]})."
    )
    assert history.estimates is not None
    return replace(
        history,
        numbers=draws.numbers,
        f=draws.f,
        m=draws.m,
        estimates=changed(history.estimates),
        assumptions=(*history.assumptions, note),
    )


def anchored(history: History, anchor: Anchor) -> History:
    """The past on the scale at which its median SSB in the anchor's year is the anchor's."""
    stock, draws, estimates = history.stock, history.draws, history.estimates
    assert estimates is not None
    year = range_mask((anchor.year, anchor.year), stock.years, "conditioning.anchor.year")
    ssb = float(np.median(_ssb(draws, stock)[:, year]))
    if not ssb > 0:
        raise InputError(
            f"conditioning.anchor.year: the fit has no SSB in {anchor.year}. Choose another year."
        )
    scale = anchor.ssb / ssb
    note = f"{stock.name} is scaled so that its median SSB in {anchor.year} is {anchor.ssb:,g}."
    return replace(
        history,
        numbers=scale * draws.numbers,
        estimates=replace(estimates, numbers=scale * estimates.numbers),
        survey_fits=tuple(
            replace(survey, catchability=survey.catchability / scale**survey.power)
            for survey in history.survey_fits
        ),
        index_fits=tuple(
            replace(index, catchability=index.catchability / scale**index.power)
            if index.kind != "fbar"
            else index
            for index in history.index_fits
        ),
        assumptions=(*history.assumptions, note),
    )


def curves_note(
    settings: OperatingModelSettings, typical: State, regrown: Stock, fitted: Stock, blim: Blim
) -> str:
    """What replacing a real stock's tables does to its SSB and status."""
    new, old = _ssb(typical, regrown), _ssb(typical, fitted)
    sections = " and ".join(f"[{key}]" for key in ("growth", "maturity") if getattr(settings, key))
    note = (
        f"The tables of {fitted.name} give way in all years to the curves of {sections}, whose "
        f"defaults are not its own. The same fish then make {new.sum() / old.sum():.2f} times "
        f"the SSB over the past ({ssb_ratio(new, old)[-1]:.2f} in {fitted.years[-1]}), and "
        "recruitment is fitted to that SSB."
    )
    if blim.value is not None:
        note += (
            f" Blim stays at {blim.value:,g}, so SSB / Blim changes likewise; give blim.years "
            "in place of the value for a Blim that follows the SSB."
        )
    return note


def ssb_ratio(new: Array, old: Array) -> Array:
    """New SSB over old; 1 where there was none."""
    return np.divide(new, old, out=np.ones_like(new), where=old > 0)


def _ssb(state: State, stock: Stock) -> Array:
    return spawning_biomass(state.numbers, state.f, state.m, stock)
