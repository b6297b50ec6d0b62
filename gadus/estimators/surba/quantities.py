"""SSB and the other yearly quantities of a survey-only fit, with delta-method errors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gadus.core.arrays import Array
from gadus.estimators.fit import usable_blim
from gadus.estimators.series import Series
from gadus.inference.laplace.uncertainty import Uncertainty
from gadus.population.cohorts import State, stock_quantities
from gadus.stocks.stock import Stock


@dataclass(frozen=True, eq=False)
class Population:
    """Fitted states (T, n), of which the first are log N and log Z = z_design @ states.

    z_design: (years, ages, n). Rows of `states` beyond the stock's years are padding.
    """

    stock: Stock
    states: Array
    z_design: Array
    uncertainty: Uncertainty | None

    def state(self, states: Array) -> State:
        """N, F and M from states (years, n) or (years, n, draws)."""
        log_n = states[:, : self.stock.ages.size]
        log_z = self.z_design @ states.reshape(*states.shape[:2], -1)
        logs = (log_n, log_z.reshape(log_n.shape))
        numbers, z = (np.exp(np.moveaxis(a, (0, 1), (-2, -1))) for a in logs)
        return State.from_total_mortality(numbers, z, self.stock.natural_mortality)

    @property
    def estimate(self) -> State:
        return self.state(self.states[: self.stock.years.size])

    def draw(self, n: int, rng: np.random.Generator) -> State:
        """Draws that are jointly normal in log N and log Z, as the intervals are."""
        assert self.uncertainty is not None
        return self.state(self.uncertainty.draw(n, rng, self.stock.years.size))

    def series(self) -> dict[str, Series]:
        stock, state = self.stock, self.estimate
        estimates = stock_quantities(state, stock)
        biomass = state.numbers * stock.stock_weight
        before = state.f * stock.f_before_spawning + state.m * stock.m_before_spawning
        spawners = _shares(biomass * stock.maturity * np.exp(-before))
        fished, z = state.f > 0, state.z
        before_by_log_z = z * np.where(fished, stock.f_before_spawning, stock.m_before_spawning)
        none, mean = np.zeros_like(z), stock.mean_mortality_weights
        gradients = {
            "ssb": self._gradient(spawners, -spawners * before_by_log_z),
            "biomass": self._gradient(_shares(biomass), none),
            "recruitment": self._gradient(none + (stock.ages == stock.ages[0]), none),
            "zbar": self._gradient(none, _shares(z * mean)),
        }
        variances = dict(zip(gradients, self._variances(list(gradients.values())), strict=True))
        series = {name: Series(estimates[name], np.sqrt(v)) for name, v in variances.items()}
        series["fbar"] = _Excess(estimates["fbar"], total=series["zbar"], natural=state.m @ mean)
        if rule := usable_blim(stock, absolute=False):
            ssb = estimates["ssb"]
            first, last = rule.years or (stock.years[ssb.argmin()],) * 2
            shares = _shares(ssb * ((stock.years >= first) & (stock.years <= last)))
            variance = self._ratio_variance(gradients["ssb"], variances["ssb"], shares)
            series["ssb_over_blim"] = Series(ssb / rule.of(ssb, stock.years), np.sqrt(variance))
        return series

    def mean_z(self, ages: Array) -> Series:
        """Mean Z over the ages where `ages` is true."""
        z = self.estimate.z
        (variance,) = self._variances([self._gradient(0 * z, _shares(z * ages))])
        return Series(z[:, ages].mean(axis=1), np.sqrt(variance))

    def _gradient(self, by_log_n: Array, by_log_z: Array) -> Array:
        years, ages = by_log_n.shape
        gradient = np.zeros(self.states.shape)
        gradient[:years] = (by_log_z[:, None] @ self.z_design)[:, 0]
        gradient[:years, :ages] += by_log_n
        return gradient

    def _variances(self, gradients: list[Array]) -> Array:
        years = self.stock.years.size
        if self.uncertainty is None:
            return np.full((len(gradients), years), np.nan)
        return self.uncertainty.variance(np.stack(gradients, axis=1))[:years].T

    def _ratio_variance(self, gradient: Array, variance: Array, shares: Array) -> Array:
        """Of log SSB less log Blim, where each year has its share in Blim."""
        if self.uncertainty is None:
            return variance
        of_blim = np.zeros_like(gradient)
        of_blim[: shares.size] = gradient[: shares.size] * shares[:, None]
        covariance = (gradient * self.uncertainty.covariance_with(of_blim)).sum(axis=1)
        covariance = covariance[: shares.size]
        return np.where(
            shares == 1, 0, np.maximum(variance - 2 * covariance + shares @ covariance, 0)
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Excess(Series):
    """Fbar as Zbar less a known M: its interval is Zbar's moved down, and may reach zero."""

    total: Series
    natural: Array

    def quantiles(self, probabilities: ArrayLike) -> Array:
        return np.maximum(self.total.quantiles(probabilities) - self.natural, 0.0)

    def probability_below(self, limit: float | Array) -> Array:
        return self.total.probability_below(limit + self.natural)


def _shares(parts: Array) -> Array:
    return parts / parts.sum(axis=-1, keepdims=True)
