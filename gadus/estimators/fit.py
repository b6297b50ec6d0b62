"""What an estimator returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.estimators.series import Series
from gadus.population.cohorts import State, stock_quantities
from gadus.stocks.stock import Blim, IndexKind, Stock


@dataclass(frozen=True, eq=False, kw_only=True)
class SurveyFit:
    """How a survey was fitted, which gives a `Fit` its residuals and their figures.

    Only `name` and `predicted` are required. The model of the survey is

        log index = log catchability + power × log abundance + year effect + error

    Parameters
    ----------
    name
        The name of one of the stock's surveys.
    predicted
        (years, ages) the median index, with offsets but without year effects. NaN where the index
        was not fitted.
    sd
        The log sd of the errors, as one number or by age. By default it is that of the residuals.
    catchability
        One number or by age; NaN at ages that were not fitted. By default it follows from
        `predicted` and the fit's `state`, if there is one.
    power
        One number or by age; 1 by default.
    year_effects
        (years,) on the log scale, if the model has them.
    age_correlation, year_effect_sd, year_effect_correlation
        The correlation of errors at neighbouring ages, and the sd and autocorrelation of the year
        effects. They are used when the fit is the truth of a simulation, and are 0 by default.
    plus_group
        Whether the oldest fitted age also holds all the stock's older ages.
    relative_sd
        (years, ages) the sd of each observation over `sd`; NaN where it was not fitted. By default
        it is 1 / √weight.

    Examples
    --------
    >>> import gadus
    >>> def constant_stock(stock):
    ...     survey = stock.surveys[0]
    ...     predicted = np.tile(np.nanmedian(survey.index, axis=0), (len(stock.years), 1))
    ...     ssb = gadus.Series((predicted * stock.stock_weight * stock.maturity).sum(axis=1))
    ...     fitted = gadus.SurveyFit(name=survey.name, predicted=predicted)
    ...     return gadus.Fit(stock=stock, series={"ssb": ssb}, surveys=(fitted,))
    >>> "residuals" in gadus.fit(constant_stock, "cod-3m").tables
    True
    """

    name: str
    predicted: Array
    # Estimator.fit spreads single numbers over the ages, and fills in what it can of the NaN.
    sd: Array = field(default_factory=lambda: np.array(np.nan))
    catchability: Array = field(default_factory=lambda: np.array(np.nan))
    power: Array = field(default_factory=lambda: np.array(1.0))
    age_correlation: float = 0.0
    year_effects: Array | None = None
    year_effect_sd: float = 0.0
    year_effect_correlation: float = 0.0
    plus_group: bool = False
    relative_sd: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexFit:
    """How a biomass index was fitted: log index = log catchability + power × log quantity + error.

    kind: the quantity. predicted: (years,) median index. relative_sd: (years,), as in SurveyFit.
    """

    name: str
    kind: IndexKind
    catchability: float
    power: float
    sd: float
    predicted: Array
    relative_sd: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class CatchFit:
    """How the catch at age was fitted, by a model that takes it to have errors.

    predicted: (years, ages) median reported catch; NaN at ages that are not fished.
    scaling: (years, ages) the removals over the reported catch. sd: (ages,).
    relative_sd: as in SurveyFit. total_sd: that of a total without catch at age, if any is fitted.
    """

    predicted: Array
    scaling: Array
    sd: Array
    age_correlation: float = 0.0
    relative_sd: Array | None = None
    total_sd: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class JointDraws(State):
    """Draws of the state, with the parameters that were drawn with each, on a first axis of draws.

    catch_sd: (draws, ages). catch_scaling: (draws, years, ages).
    catchability, power, survey_sd: by survey; (draws, ages), or (draws,) for a biomass index.
    """

    catch_sd: Array
    catch_scaling: Array
    catchability: Mapping[str, Array]
    power: Mapping[str, Array]
    survey_sd: Mapping[str, Array]


@dataclass(frozen=True, eq=False, kw_only=True)
class BaseFit:
    """What stock and growth fits share.

    stock: the data as fitted, which may have fewer years or ages than were given.
    message: why the fit did not converge, or what is worth knowing if it did.
    diagnostics: numbers and words for fit.json.
    make_tables: gives further tidy tables by name. It is called only when they are wanted, so
        replicates do not pay for them. "parameters" has parameter, estimate and std_error.
    warm_start: whatever the estimator wants back when it next fits a longer series.
    """

    stock: Stock
    converged: bool = True
    message: str = ""
    model: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    neg_log_likelihood: float | None = None
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    seconds: float = 0.0
    make_tables: Callable[[], dict[str, pd.DataFrame]] = dict
    warm_start: Any = None

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else f"not converged: {self.message}"
        return f"<{self.model or 'fit'} of {self.stock.name!r}, {verdict}>"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Fit(BaseFit):
    """A stock assessment, as an estimator returns it. Only `stock` and `series` are required.

    Parameters
    ----------
    stock
        The data as fitted, which may have fewer years or ages than were given.
    series
        A `Series` over `stock.years` for any of "ssb", "biomass", "recruitment", "ssb_over_blim",
        "zbar" and "fbar".
    absolute
        True if numbers are real fish, and False if they are in a survey's units.
    state
        Point estimates of N, F and M at age. Projections and operating models need them.
    sampler
        `sampler(n, rng)` gives n joint draws of the state, each table (n, years, ages).
    surveys
        A `SurveyFit` for each survey that was fitted, which gives the residuals.
    biomass_indices, catch
        How each biomass index, and the catch at age, were fitted.
    posterior
        MCMC draws by name, each (chains, draws, ...).
    converged, message
        Whether the fit can be used; why not, or what is worth knowing if it can.
    assumptions
        Sentences to print with the fit, about what the estimator assumed.
    neg_log_likelihood, diagnostics
        A number, and further numbers and words by name, for fit.json.
    make_tables
        A function that gives further tables by name. It is called only when they are wanted.
    warm_start
        Whatever the estimator wants back when it refits the stock with more or fewer years.
    model, settings, seconds
        Filled in by gadus.

    Examples
    --------
    >>> import gadus
    >>> stock = gadus.load_stock("cod-3m")
    >>> ssb = gadus.Series(np.full(20, 15_000.0), log_std_error=np.full(20, 0.1))
    >>> fit = gadus.Fit(stock=stock, series={"ssb": ssb}, absolute=True)
    >>> fit.summary.round().tail(1)
       quantity  year  estimate    lower    upper
    19      ssb  2007   15000.0  12330.0  18248.0
    """

    series: Mapping[str, Series]
    absolute: bool = False
    state: State | None = None
    sampler: Callable[[int, np.random.Generator], State] | None = None
    surveys: tuple[SurveyFit, ...] = ()
    biomass_indices: tuple[IndexFit, ...] = ()
    catch: CatchFit | None = None
    posterior: Mapping[str, Array] = field(default_factory=dict)

    @property
    def blim(self) -> Blim | None:
        """The rule behind ssb_over_blim; None if the stock's Blim means nothing to this fit."""
        return usable_blim(self.stock, self.absolute)

    def draw(self, n: int, rng: np.random.Generator) -> State:
        """Joint draws of the state, (n, years, ages); the estimates if there is no sampler."""
        if self.sampler is not None:
            draws = self.sampler(n, rng)
        elif self.state is not None:
            parts = (self.state.numbers, self.state.f, self.state.m)
            draws = State(*(np.broadcast_to(part, (n, *np.shape(part))) for part in parts))
        else:
            raise InputError(
                f"The estimator '{self.model}' gives no numbers and mortality at age, which "
                "projections and operating models need. Return a Fit with a `state`."
            )
        stated = draws.survival_sd
        if stated is None and self.state is not None:
            stated = self.state.survival_sd
        if stated is None:
            return draws
        sd, shape = np.asarray(stated, dtype=float), draws.numbers[:, 0].shape
        if sd.shape not in (shape, shape[1:]) or not (np.isfinite(sd) & (sd >= 0))[..., 1:].all():
            raise InputError(
                f"The survival_sd of '{self.model}' must be a finite number, not negative, for "
                f"each of {shape[1]} ages, or for each draw and age."
            )
        return replace(draws, survival_sd=sd)

    @property
    def summary(self) -> pd.DataFrame:
        """quantity, year, estimate, and the 95% interval as lower and upper."""
        frames = [
            pd.DataFrame({"quantity": name, "year": self.stock.years, **interval_columns(series)})
            for name, series in self.series.items()
        ]
        return pd.concat(frames, ignore_index=True)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GrowthFit(BaseFit):
    """A growth model's weights: by timing (0 and 0.5), each (years, ages).

    `years` runs on past the stock's into the forecast, and `ages` may be wider than the stock's.
    """

    years: Array
    ages: Array
    weight: Mapping[float, Series]

    @property
    def summary(self) -> pd.DataFrame:
        """year, age, timing, estimate, and the 95% interval as lower and upper."""
        year, age = (grid.ravel() for grid in np.meshgrid(self.years, self.ages, indexing="ij"))
        frames = [
            pd.DataFrame({"year": year, "age": age, "timing": timing, **interval_columns(series)})
            for timing, series in self.weight.items()
        ]
        return pd.concat(frames, ignore_index=True)


def usable_blim(stock: Stock, absolute: bool) -> Blim | None:
    """The stock's Blim rule, unless it needs a scale or years that the fit does not have."""
    rule = stock.blim.for_scale(absolute)
    if rule and rule.years and not all(year in stock.years for year in rule.years):
        return None
    return rule


def reported_quantities(state: State, stock: Stock, absolute: bool) -> dict[str, Array]:
    """The quantities of a Fit's series, each (..., years). Each draw has its own Blim."""
    quantities = stock_quantities(state, stock)
    if rule := usable_blim(stock, absolute):
        ssb = quantities["ssb"]
        with np.errstate(divide="ignore", invalid="ignore"):
            quantities["ssb_over_blim"] = ssb / rule.of(ssb, stock.years)[..., None]
    return quantities


def interval_columns(series: Series) -> dict[str, Array]:
    """The estimate and its 95% interval, flattened into table columns."""
    lower, upper = series.quantiles([0.025, 0.975])
    return {"estimate": np.ravel(series.estimate), "lower": lower.ravel(), "upper": upper.ravel()}
