"""What a projection assumed, in sentences for its report."""

import numpy as np

from gadus.core.arrays import Array
from gadus.core.setting_types import chosen_rows
from gadus.core.wording import number_range, spans
from gadus.estimators.fit import Fit
from gadus.management.catch_options import YearBefore
from gadus.management.forecast import (
    RECENT_YEARS,
    Forecast,
    ForecastSettings,
    maturity_rows,
    survival_sd,
)
from gadus.management.options import parse_option
from gadus.population.recent import fishery_rows, lowered_m_notes, selectivity_rows
from gadus.population.recruitment import StockRecruit

FAINT_FBAR = 0.02
UNLIKE_LAST_YEAR = 1.5  # the ratio beyond which recent F is a doubtful guess at the next year's


def projection_notes(
    fit: Fit, before: YearBefore, settings: ForecastSettings, curve: StockRecruit | None, years: int
) -> list[str]:
    """`curve` is the one behind Fmsy, and `years` is how many were projected."""
    forecast, last = before.after, fit.stock.years[-1]
    notes = [
        _conditions(forecast, settings, not fit.absolute),
        *_recruits(forecast, settings, years),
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
    if before.target is not None and before.year == last:
        notes.append(
            f"There are no catch data for {last}, so it is fished at {before.target.meaning}."
        )
    elif before.target is not None:
        notes.append(f"The intermediate year, {before.year}, is fished at {before.target.meaning}.")
    return notes + _limits(fit, forecast)


def _conditions(forecast: Forecast, settings: ForecastSettings, survey_only: bool) -> str:
    stock, years = forecast.stock, forecast.stock.years
    biology = years[chosen_rows(settings.biology_years, years, "biology_years")]
    ogives = years[maturity_rows(stock, settings.biology_years)]
    skipped = f" ({years[-1]} repeats {years[-1] - 1})" if ogives[-1] < biology[-1] else ""
    rows = selectivity_rows(forecast.past_fbar, stock, settings.selectivity_years, survey_only)
    selectivity = _mean_of(years[rows]) if rows.size else "the same at all ages"
    recent = years[fishery_rows(stock, settings.recent_f_years, survey_only, "recent_f_years")]
    weights = "Weights" if stock.landed_fraction is None else "Weights and the share that is landed"
    return (
        f"{weights} are drawn from {spans(biology)}, and maturity from {spans(ogives)}{skipped}. "
        f"M is {_mean_of(biology)}. Selectivity is {selectivity}, and recent F is "
        f"{_mean_of(recent)}."
    )


def _mean_of(years: Array) -> str:
    return f"the mean of {spans(years)}" if len(years) > 1 else f"that of {years[0]}"


def _recruits(forecast: Forecast, settings: ForecastSettings, years: int) -> list[str]:
    source, age = forecast.future_recruits, forecast.stock.ages[0]
    used, too_long = spans(source.years), years > age + 5
    if source.sd is not None:
        return [
            f"Recruits follow a {settings.recruitment.title()} curve fitted to each draw's "
            f"recruits of {used}, with a lognormal error of log sd {np.median(source.sd):.2f}."
        ]
    if settings.recruitment == "resampled":
        note = f"Recruits are drawn from those of {used}."
        caution = (
            "They do not fall with SSB, so the later years understate the risk of heavy fishing."
        )
    else:
        note = f"Recruits per spawner are drawn from the year classes that recruited in {used}."
        caution = "They do not fall as the stock grows, so the later years overstate growth."
    return [f"{note} {caution} Use a closed loop for the long term." if too_long else note]


def _limits(fit: Fit, forecast: Forecast) -> list[str]:
    """What the fit or its data lack."""
    stock, notes = fit.stock, []
    if not fit.absolute:
        notes.append(
            "A survey-only fit has no absolute scale: SSB, recruitment and yield are in survey "
            "units. They compare options and years, and are not catch advice. F is Z minus the "
            "given M, and 0 where Z is under M."
        )
        if fit.state is not None:
            notes += lowered_m_notes(fit.state.m, stock, RECENT_YEARS)
    row, recent = -1 - stock.catch_lag, np.median(forecast.recent.f @ stock.mean_mortality_weights)
    last = np.median(forecast.past_fbar[:, row])
    if recent < FAINT_FBAR:
        notes.append(f"Recent Fbar is under {FAINT_FBAR}, so multiples of it differ little.")
    elif fit.absolute and not last / UNLIKE_LAST_YEAR < recent < last * UNLIKE_LAST_YEAR:
        notes.append(
            f"Recent Fbar is {recent:.2f}, but that of {stock.years[row]} is {last:.2f}. If the "
            "fishery has changed, give the year before the advice its expected catch, as in "
            "--intermediate catch=5000."
        )
    if stock.landed_fraction is not None:
        notes.append(
            "Catches and projected yield include discards, which all die. Yield per recruit, "
            "F0.1, Fmax and Fmsy rest on landings."
        )
    if fit.catch is not None and (abs(fit.catch.scaling[row] - 1) > 1e-6).any():
        notes.append(
            f"The fit takes the real catch of {stock.years[row]} to be "
            f"{number_range(fit.catch.scaling[row])} times the reported one. Catches in this "
            "projection are real ones."
        )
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
    return notes
