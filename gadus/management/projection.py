"""Stochastic projections of any fit, and the reference points beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from gadus.core.arrays import Array
from gadus.core.errors import InputError, suggestion
from gadus.core.randomness import rng_for
from gadus.core.wording import number_range
from gadus.estimators.fit import Fit, interval_columns
from gadus.estimators.series import Series
from gadus.management.forecast import (
    RECENT_YEARS,
    Forecast,
    maturity_rows,
    survival_sd,
)
from gadus.management.options import CRASH_WARNING, Option, check_options, parse_option
from gadus.management.risk import annual_risk
from gadus.population.fishing import MAX_FBAR, FishingTarget
from gadus.population.per_recruit import PerRecruit
from gadus.population.recent import lowered_m_notes
from gadus.population.recruitment import CurveKind, StockRecruit
from gadus.storage.csv_files import write_csv
from gadus.storage.files import write_json

MAX_DRAWS = 20_000
FAINT_FBAR = 0.02
REFERENCE_POINTS = ("f0.1", "fmax", "f30%", "f40%", "fmsy")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Projection:
    """Tidy tables of medians, with 95% intervals as lower and upper.

    table: option, quantity, year. For p_below_blim the interval is the Monte Carlo error's.
    reference_points: quantity, and `exists`, the share of draws that have one.
    per_recruit: quantity (yield, ssb) by fbar.
    history: the assessment's summary.
    """

    table: pd.DataFrame
    reference_points: pd.DataFrame
    per_recruit: pd.DataFrame
    history: pd.DataFrame
    assumptions: tuple[str, ...]
    details: dict[str, Any]

    def __repr__(self) -> str:
        options = ", ".join(self.table["option"].unique())
        return f"<projection of {self.details['stock']!r} to {self.table['year'].max()}: {options}>"


def project(
    fit: Fit,
    options: Sequence[str | float],
    years: int = 3,
    draws: int = 4000,
    seed: int = 0,
    curve: CurveKind = "beverton-holt",
) -> Projection:
    """Project each option from the same draws. `curve` is what Fmsy assumes."""
    stock = fit.stock
    parsed = check_options(options, stock, fit.absolute, years)
    if curve not in get_args(CurveKind):
        raise InputError(f"Unknown curve '{curve}'. {suggestion(curve, get_args(CurveKind))}")
    if not 1 <= draws <= MAX_DRAWS:
        raise InputError(f"Project 1 to {MAX_DRAWS:,} draws, not {draws}.")
    state = fit.draw(draws, rng_for(seed, "state"))
    if not all(np.isfinite(part).all() for part in (state.numbers, state.f, state.m)):
        raise InputError(
            f"The {fit.model} fit of '{stock.name}' has no finite uncertainty to project from "
            f"({fit.message or 'its draws are not finite'}). Correct the fit first."
        )
    forecast = Forecast.of(state, stock, fit.absolute, rng_for(seed, "first survivors"))
    fitted = forecast.fitted_curve(curve)
    wanted = [*map(parse_option, REFERENCE_POINTS), *(o for o in parsed if o.is_reference_point)]
    distinct = {option.label.lower(): option for option in wanted}
    points = {name: o.reference_point(forecast.per_recruit, fitted) for name, o in distinct.items()}
    blim = None if fit.blim is None else fit.blim.of(forecast.ssb, stock.years)
    future = stock.years[-1] + 1 + np.arange(years)

    notes, frames = _assumptions(fit, forecast, fitted, years), []
    warnings = (
        [] if fitted is None else _crash_warnings(forecast.per_recruit, points["fmsy"], fitted)
    )
    for option in parsed:
        target = _target(option, forecast, points, notes)
        result = replace(forecast, rng=rng_for(seed, "future")).run(target, years)
        if option.kind == "catch" and (short := (result.fbar >= MAX_FBAR - 1e-9).any(axis=1)).any():
            notes.append(
                f"In {short.mean():.1%} of draws {option.label} cannot be taken every year; "
                f"Fbar then stops at {MAX_FBAR:g}."
            )
        quantities = dict(zip(("ssb", "yield", "recruitment", "fbar"), result, strict=True))
        columns = {name: _intervals(values) for name, values in quantities.items()}
        if blim is not None:
            columns["p_below_blim"] = annual_risk(result.ssb < blim[:, None])
        frames += [
            pd.DataFrame({"option": option.label, "quantity": name, "year": future, **values})
            for name, values in columns.items()
        ]
    biology = forecast.conditions.biology
    return Projection(
        table=pd.concat(frames, ignore_index=True),
        reference_points=_reference_table(points),
        per_recruit=_per_recruit_table(forecast.per_recruit),
        history=fit.summary,
        assumptions=tuple(notes),
        details={
            "stock": stock.name,
            "model": fit.model,
            "settings": dict(fit.settings),
            "converged": fit.converged,
            "absolute": fit.absolute,
            "blim": None if blim is None else float(np.median(blim)),
            "blim_basis": None if blim is None else str(fit.blim),
            "fbar_ages": [int(age) for age in stock.mean_mortality_ages],
            "fished_before_spawning": bool((biology.f_before_spawning * biology.maturity).any()),
            "curve": curve,
            "warnings": warnings,
            "draws": draws,
            "seed": seed,
            "units": dict(stock.units),
            "credit": stock.credit,
        },
    )


def write_projection(projection: Projection, folder: Path) -> None:
    """projection.csv, and all else that the report is made from."""
    write_csv(folder / "projection.csv", projection.table)
    write_csv(folder / "reference_points.csv", projection.reference_points)
    write_csv(folder / "per_recruit.csv", projection.per_recruit)
    write_csv(folder / "projection_history.csv", projection.history)
    record = {**projection.details, "assumptions": list(projection.assumptions)}
    write_json(folder / "projection.json", record)


def _target(
    option: Option, forecast: Forecast, points: dict[str, Array], notes: list[str]
) -> FishingTarget:
    if option.kind in ("fbar", "catch", "multiple"):
        return FishingTarget(option.kind, option.value)  # type: ignore[arg-type]
    if option.kind == "years":
        return FishingTarget(
            "fbar", option.mean_over_years(forecast.past_fbar, forecast.stock.years)
        )
    values = points[option.label.lower()]
    absent = np.isnan(values)
    problem = f"{option.label} does not exist in {absent.mean():.1%} of draws"
    reason = option.why_absent(forecast.pair_count)
    if absent.mean() > 0.5:
        raise InputError(
            f"{problem} of '{forecast.stock.name}': {reason}. "
            "Choose another option, such as f40%, recent or a number."
        )
    if absent.any():
        notes.append(f"{problem} ({reason}); they take the median of the rest.")
    return FishingTarget("fbar", np.where(absent, np.nanmedian(values), values))


def _crash_warnings(life: PerRecruit, fmsy: Array, curve: StockRecruit) -> list[str]:
    share = life.near_crash(fmsy, curve).mean()
    return [f"In {share:.1%} of draws {CRASH_WARNING}"] if share else []


def _intervals(draws: Array) -> dict[str, Array]:
    return interval_columns(Series.from_draws(draws))


def _reference_table(points: dict[str, Array]) -> pd.DataFrame:
    rows = []
    for name, values in points.items():
        found = values[np.isfinite(values)]
        # The median of a minority of draws would pass for an estimate.
        shown = found if 2 * found.size >= values.size else np.array([np.nan])
        summary = {key: column[0] for key, column in _intervals(shown[:, None]).items()}
        rows.append({"quantity": name, **summary, "exists": found.size / values.size})
    return pd.DataFrame(rows)


def _per_recruit_table(life: PerRecruit) -> pd.DataFrame:
    fbar = np.linspace(0, np.sqrt(MAX_FBAR), 61) ** 2
    frames = [
        pd.DataFrame(
            {"quantity": name, "fbar": fbar, **_intervals(np.stack([curve(f) for f in fbar], 1))}
        )
        for name, curve in (("yield", life.catch), ("ssb", life.ssb))
    ]
    return pd.concat(frames, ignore_index=True)


def _assumptions(fit: Fit, forecast: Forecast, curve: StockRecruit | None, years: int) -> list[str]:
    stock = fit.stock
    first, last, lag = stock.years[0], stock.years[-1], stock.ages[0]
    recent = f"{max(first, last - RECENT_YEARS + 1)}-{last}"
    ogives = stock.years[maturity_rows(stock)]
    skipped = f" ({last} repeats {last - 1})" if ogives[-1] < last else ""
    notes = [
        f"Weights are drawn from {recent}, and maturity from {ogives[0]}-{ogives[-1]}{skipped}. "
        f"M is the mean of {recent}. "
        f"Selectivity and recent F are means over the last {RECENT_YEARS} years with an estimate.",
        f"Recruits per spawner are drawn from the year classes of {first}-{last - lag}.",
    ]
    if (sd := survival_sd(forecast.assessed)).any():
        notes.append(
            f"Survival into {last + 1} and each later year has an error of log sd "
            f"{number_range(np.median(sd[:, 1:], axis=0))}, as the fit states."
        )
    if curve is None:
        notes.append(f"There is no Fmsy: {parse_option('fmsy').why_absent(forecast.pair_count)}.")
    else:
        notes.append(
            f"Fmsy assumes a {curve.kind.title()} curve fitted to each draw's SSB and recruits."
        )
    if years > lag + 5:
        notes.append(
            "Recruits per spawner do not fall as the stock grows, so the later years overstate "
            "growth. Use a closed loop for the long term."
        )
    if fit.absolute and stock.catch_lag:
        notes.append(f"There are no catch data for {last}, so it is fished at recent F.")
    if not fit.absolute:
        notes.append(
            "A survey-only fit has no absolute scale: SSB, recruitment and yield are in survey "
            "units. They compare options and years, and are not catch advice. F is Z minus the "
            "given M, and 0 where Z is under M."
        )
        if fit.state is not None:
            notes += lowered_m_notes(fit.state.m, stock, RECENT_YEARS)
    if np.median(forecast.recent.f @ stock.mean_mortality_weights) < FAINT_FBAR:
        notes.append(f"Recent Fbar is under {FAINT_FBAR}, so multiples of it differ little.")
    if stock.catch_weight is None:
        notes.append("There are no catch weights, so yield uses the stock weights.")
    if not stock.plus_group:
        notes.append(f"There is no plus group: fish older than {stock.ages[-1]} are left out.")
    if fit.blim is None:
        notes.append(
            "Blim is given only as a weight, which a survey-only fit cannot use. Add "
            "`years` to `blim` in stock.toml to get P(SSB < Blim)."
        )
    if fit.sampler is None:
        notes.append("The estimator gives no draws, so the intervals leave out its uncertainty.")
    return [*notes, *fit.assumptions, *stock.assumptions]
