"""The truth's Blim."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.operating_models.conditioning.history import History
from gadus.operating_models.settings import OperatingModelSettings
from gadus.population.cohorts import State, spawning_biomass
from gadus.stocks.stock import Blim, Stock

# SSB is flat, and its lowest year is arbitrary, if that year has this share of the highest.
FLAT = 0.9
# A common limit for stocks whose past does not show one, as a share of unfished SSB.
DEPLETION_LIMIT = 0.2


class TrueBlim(NamedTuple):
    rule: Blim
    note: str
    warnings: tuple[str, ...] = ()


def true_blim(
    settings: OperatingModelSettings,
    history: History,
    typical: State,
    surveyed: int,
    unfished_ssb: float | None,
) -> TrueBlim:
    """A rule that does not move as the future unfolds, and a sentence about it.

    surveyed: the first year that survey-only estimators know.
    unfished_ssb: that of a life history.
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
        ssb = spawning_biomass(typical.numbers, typical.f, typical.m, stock)
        return _default_blim(ssb, stock, surveyed, unfished_ssb)
    note = f"Blim of {stock.name} is {blim}"
    if blim.value is not None and blim.years is not None:
        note += f", or for survey-only estimators {blim.for_scale(False)}"
    return TrueBlim(blim, f"{note}.")


def _default_blim(ssb: Array, stock: Stock, surveyed: int, unfished_ssb: float | None) -> TrueBlim:
    """The lowest SSB; or a share of unfished SSB, for a life history that has no low point."""
    first = surveyed - stock.years[0] if surveyed <= stock.years[-1] else 0
    if ssb[first:].min() < FLAT * ssb[first:].max():
        return TrueBlim(*_lowest_ssb(ssb, stock, first))
    if unfished_ssb is None:
        warning = (
            f"SSB of {stock.name} varies by under {1 - FLAT:.0%} over its past, so its lowest SSB "
            "is a Blim at about its usual level, and the risk of falling under it says little. "
            "Give a Blim in [blim]."
        )
        return TrueBlim(*_lowest_ssb(ssb, stock, first), warnings=(warning,))
    # As a multiple of early SSB, it can be applied by survey-only fits, lagged fits and peels.
    last = first + (len(ssb) - first - 1) // 2
    fraction = DEPLETION_LIMIT * unfished_ssb / ssb[first : last + 1].mean()
    years = int(stock.years[first]), int(stock.years[last])
    rule = Blim(years=years, fraction=float(f"{fraction:.3g}"))
    return TrueBlim(
        rule,
        f"SSB of {stock.name} has no low point to serve as Blim. So Blim is {rule}, which "
        f"without noise is {DEPLETION_LIMIT:.0%} of unfished SSB. Give another in [blim].",
    )


def _lowest_ssb(ssb: Array, stock: Stock, first: int) -> tuple[Blim, str]:
    row, lowest = first + ssb[first:].argmin(), ssb.argmin()
    year = int(stock.years[row])
    note = f"Blim of {stock.name} is the SSB of {year}, the lowest "
    if row == lowest:
        return Blim(years=(year, year)), note + "of its past."
    return Blim(years=(year, year)), note + (
        f"since {stock.years[first]}, the first year surveyed at two or more ages, so that "
        "survey-only estimators can apply it. "
        f"SSB in {stock.years[lowest]} was {ssb[lowest] / ssb[row]:.2f} times that; set "
        "blim.years to use it."
    )
