"""A fit's estimates beside their truth, as rows of the stored replicates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.estimators.fit import Fit, GrowthFit
from gadus.estimators.series import Series
from gadus.management.forecast import RECENT_YEARS, Forecast
from gadus.operating_models.realisation import Realisation
from gadus.operating_models.true_population import TruePopulation
from gadus.population.cohorts import stock_quantities
from gadus.population.fishing import FishingTarget
from gadus.scenarios.simulation_test.quantities import LOWEST, PROJECTED, RHO, STATUS
from gadus.scenarios.simulation_test.settings import Scoring
from gadus.stocks.stock import Blim

LEVELS = (50, 80, 95)
LIMITS = {
    f"{side}_{level}": 0.5 + sign * level / 200
    for level in LEVELS
    for side, sign in (("lower", -1), ("upper", 1))
}
_PROBABILITIES = np.array(list(LIMITS.values()))
Rows = dict[str, Any]


@dataclass(frozen=True, eq=False)
class TrueSeries:
    """A realisation's past, and its SSB on through the projection; series are by quantity."""

    realisation: Realisation
    series: dict[str, Array]

    @classmethod
    def of(cls, realisation: Realisation, scoring: Scoring) -> "TrueSeries":
        past = realisation.stock.between(realisation.years[0], realisation.model.last_past_year)
        series = stock_quantities(realisation.past, past)
        if scoring.projection_years:
            population = TruePopulation(realisation)
            fbar = scoring.f_multiplier * realisation.recent_fbar(RECENT_YEARS)
            for _ in range(scoring.projection_years):
                population.step(FishingTarget("fbar", fbar))
            series["ssb"] = population.ssb
        return cls(realisation, series)

    def status(self, blim: Blim) -> Array:
        """(years,) true SSB over Blim by an estimator's rule, which looks only at the past."""
        ssb, past = self.series["ssb"], self.realisation.model.past_years
        return ssb / blim.of(ssb[:past], self.realisation.years[:past])


def rows(
    quantity: str,
    years: Array,
    truth: Array,
    series: Series,
    ages: Array | float = np.nan,
    scored: Array | bool = True,
    p_below_blim: Array | float = np.nan,
) -> Rows:
    """One quantity's columns. `scored` is False where the value is fixed by definition."""
    estimate = np.asarray(series.estimate, dtype=float)
    if estimate.shape != np.shape(truth):
        raise InputError(f"Its {quantity} has shape {estimate.shape}, not {np.shape(truth)}.")
    limits = series.quantiles(_PROBABILITIES).reshape(len(LIMITS), -1)
    return {
        "quantity": quantity,
        "year": years,
        "age": ages,
        "truth": np.ravel(truth),
        "estimate": estimate.ravel(),
        **dict(zip(LIMITS, limits, strict=True)),
        "p_below_blim": p_below_blim,
        "scored": scored,
    }


def stock_rows(fit: Fit, truth: TrueSeries) -> Iterator[Rows]:
    """What can be scored: absolute size and Fbar only if the fit claims to know them."""
    realisation, stock = truth.realisation, fit.stock
    years, at = stock.years, stock.years - realisation.years[0]
    true = {name: values[at] for name, values in truth.series.items()}
    # An estimator may have left out the ages that no survey sees.
    ages = stock.ages - realisation.stock.ages[0]
    true["recruitment"] = realisation.past.numbers[at, ages[0]]
    for name, table in (("zbar", realisation.past.z), ("fbar", realisation.past.f)):
        true[name] = table[np.ix_(at, ages)] @ stock.mean_mortality_weights

    if STATUS in fit.series and (blim := fit.blim) is not None:
        status = fit.series[STATUS]
        yield rows(
            STATUS,
            years,
            truth.status(blim)[at],
            status,
            scored=years != blim.years[0] if blim.years and np.ptp(blim.years) == 0 else True,
            p_below_blim=status.probability_below(1.0),
        )
    for name in ("ssb", "biomass", "recruitment", "fbar", "zbar") if fit.absolute else ("zbar",):
        if name in fit.series:
            yield rows(name, years, true[name], fit.series[name])
    for name in ("ssb", "recruitment"):
        if name in fit.series:
            trend = Series(_relative(fit.series[name].estimate))
            yield rows(f"{name}_trend", years, _relative(true[name]), trend)


def _relative(values: Array) -> Array:
    """A series over its geometric mean."""
    values = np.asarray(values, dtype=float)
    positive = values[values > 0]
    return values / np.exp(np.log(positive).mean()) if positive.size else values


def projection_rows(
    fit: Fit, truth: TrueSeries, scoring: Scoring, rng: np.random.Generator
) -> Iterator[Rows]:
    """The fit's own projection at a multiple of its recent F, beside the truth's at its own."""
    blim, horizon = fit.blim, scoring.projection_years
    if not horizon or blim is None or (fit.state is None and fit.sampler is None):
        return
    stock, last = fit.stock, truth.realisation.model.last_past_year
    forecast = Forecast.of(fit.draw(scoring.projection_draws, rng), stock, fit.absolute, rng)
    ssb = forecast.run(
        FishingTarget("multiple", scoring.f_multiplier), last - stock.years[-1] + horizon
    ).ssb
    draws = ssb[:, -horizon:] / blim.of(forecast.ssb, stock.years)[:, None]
    if np.isnan(draws).any():
        raise ValueError("Its projected SSB/Blim is not a number.")
    years, true = np.arange(last + 1, last + horizon + 1), truth.status(blim)[-horizon:]
    series = Series.from_draws(draws)
    yield rows(PROJECTED, years, true, series, p_below_blim=series.probability_below(1.0))
    lowest = Series.from_draws(draws.min(axis=1, keepdims=True))
    risk = lowest.probability_below(1.0)
    yield rows(LOWEST, years[-1:], true.min(keepdims=True), lowest, p_below_blim=risk)


def retrospective_rows(rho: dict[str, float], year: Array) -> Iterator[Rows]:
    for name, value in rho.items():
        yield rows(f"{RHO}{name}", year, np.zeros(1), Series(np.array([value])))


def growth_rows(fit: GrowthFit, truth: TrueSeries, forecast_years: int) -> Iterator[Rows]:
    """Weights at the start and middle of the year, and forecasts of the former."""
    realisation, last = truth.realisation, truth.realisation.model.last_past_year
    wanted = [("weight", 0.0, realisation.years[0], last)]
    if realisation.model.settings.growth is not None:
        wanted.append(("midyear_weight", 0.5, realisation.years[0], last))
    wanted.append(("weight_forecast", 0.0, last + 1, last + forecast_years))
    known = np.isin(fit.ages, realisation.stock.ages)
    for quantity, timing, first, final in wanted:
        inside = (fit.years >= first) & (fit.years <= final)
        if timing not in fit.weight or not inside.any():
            continue
        years, ages = np.meshgrid(fit.years[inside], fit.ages[known], indexing="ij")
        true = realisation.weight(timing)[
            years - realisation.years[0], ages - realisation.stock.ages[0]
        ]
        whole = fit.weight[timing]
        parts = (whole.estimate, whole.log_std_error, whole.draws)
        part: list[Any] = [p if p is None else p[..., inside, :][..., known] for p in parts]
        yield rows(quantity, years.ravel(), true, Series(*part), ages.ravel().astype(float))
