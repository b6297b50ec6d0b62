"""The truth's Blim."""

from dataclasses import replace

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.operating_models.conditioning.history import History
from gadus.operating_models.settings import OperatingModelSettings
from gadus.population.cohorts import State, spawning_biomass
from gadus.stocks.stock import Blim, Stock


def true_blim(
    settings: OperatingModelSettings, history: History, typical: State, surveyed: int
) -> tuple[Blim, str]:
    """A rule that does not move as the future unfolds, and a sentence about it.

    surveyed: the first year that survey-only estimators know.
    """
    stock, asked = history.stock, settings.blim
    blim = stock.blim if asked is None else Blim(**asked.model_dump())
    if not history.absolute:
        if asked is not None and asked.value is not None:
            raise InputError(
                "blim.value: the truth has no absolute scale. Add conditioning.anchor, or give "
                "blim.years in place of the value."
            )
        blim = replace(blim, value=None)
    if blim.years is not None and not np.isin(blim.years, stock.years).all():
        if asked is not None or blim.value is None:
            raise InputError(
                f"blim.years: {blim.years[0]}-{blim.years[1]} is not within the truth's past, "
                f"{stock.years[0]}-{stock.years[-1]}. Give years within it in [blim]."
            )
        blim = Blim(value=blim.value)
    if blim.years is None and blim.value is None:
        return _lowest_ssb(
            spawning_biomass(typical.numbers, typical.f, typical.m, stock), stock, surveyed
        )
    note = f"Blim of {stock.name} is {blim}"
    if blim.value is not None and blim.years is not None:
        note += f", or for survey-only estimators {blim.for_scale(False)}"
    return blim, f"{note}."


def _lowest_ssb(ssb: Array, stock: Stock, surveyed: int) -> tuple[Blim, str]:
    first = surveyed - stock.years[0] if surveyed <= stock.years[-1] else 0
    row, lowest = first + ssb[first:].argmin(), ssb.argmin()
    year = int(stock.years[row])
    note = f"Blim of {stock.name} is the SSB of {year}, the lowest "
    if row == lowest:
        return Blim(years=(year, year)), note + "of its past."
    return Blim(years=(year, year)), note + (
        f"since {surveyed}, the first year surveyed at two or more ages, so that survey-only "
        "estimators can apply it. "
        f"SSB in {stock.years[lowest]} was {ssb[lowest] / ssb[row]:.2f} times that; set "
        "blim.years to use it."
    )
