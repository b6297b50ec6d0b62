"""Settings that follow from a stock's data when its description does not give them."""

from dataclasses import replace

import numpy as np

from gadus.stocks.catch_curve import catchability_pattern, mean_declines, most_informative
from gadus.stocks.stock import Stock


def with_catchability(stock: Stock, notes: list[str]) -> Stock:
    """Assume catchability at age for one survey if none has it, as survey-only models need it."""
    if not stock.surveys or any(survey.catchability is not None for survey in stock.surveys):
        return stock
    anchor = most_informative(stock.surveys, stock)
    pattern = catchability_pattern(anchor, stock)
    surveyed = np.flatnonzero((anchor.adjusted_index > 0).any(axis=0))
    shown = ", ".join(f"{pattern[i]:g} at age {stock.ages[i]}" for i in surveyed if pattern[i] < 1)
    followed = np.isfinite(mean_declines(anchor, stock)).any()
    notes.append(
        f"Catchability of '{anchor.name}' is assumed "
        + (f"to be {shown} and 1 at older ages" if shown else "to be the same at all ages")
        + (", going by its catch curve." if followed else ", as it has no catch curve.")
        + " Survey-only models rest on this, and their Z most of all."
    )
    surveys = (replace(s, catchability=pattern) if s is anchor else s for s in stock.surveys)
    return replace(stock, surveys=tuple(surveys))


def mean_mortality_ages(
    stock: Stock, of_sam: tuple[int, int] | None, notes: list[str]
) -> tuple[int, int]:
    """SAM's, or those in the middle of the catch by weight, or else of the survey's biomass."""
    if of_sam and stock.ages[0] <= of_sam[0] <= of_sam[1] <= stock.ages[-1]:
        notes.append("Fbar and Zbar are means over ages {}-{}, as in model.cfg.".format(*of_sam))
        return of_sam
    ages = stock.ages[:-1] if stock.plus_group and len(stock.ages) > 1 else stock.ages
    anchors = [survey for survey in stock.surveys if survey.catchability is not None]
    anchor = most_informative(anchors, stock) if anchors else None
    if stock.catch_numbers is not None and stock.catch_weight is not None:
        biomass, basis = stock.catch_numbers * stock.catch_weight, "catch by weight"
    elif anchor is not None:
        biomass, basis = anchor.index * stock.stock_weight, f"biomass in '{anchor.name}'"
    else:
        return int(ages[0]), int(ages[-1])
    biomass = np.nan_to_num(biomass[:, : len(ages)])
    total = biomass.sum(axis=1, keepdims=True)
    shares = np.cumsum((biomass / np.where(total > 0, total, 1)).sum(axis=0))
    first, last = ages[np.searchsorted(shares, np.array([0.25, 0.85]) * shares[-1])]
    if anchor is not None:
        # A survey tells of Z only at the ages whose survivors it also counts.
        seen = stock.ages[(anchor.index > 0).any(axis=0)]
        if first < seen[-1] and last >= seen[0]:
            first, last = max(first, seen[0]), max(min(last, seen[-1] - 1), seen[0])
    notes.append(f"Fbar and Zbar are means over ages {first}-{last}, the middle of the {basis}.")
    return int(first), int(last)
