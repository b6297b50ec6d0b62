"""The errors in catch at age: how large they are, and what the catches say of each one.

    log C(y, a) = log true catch + ε(y, a)                       ε ~ N(0, σ(a)²)
    log true catch = cohort + year + age + g(y, a)               Δy Δa g ~ N(0, τ²)

So real changes in selection last, and errors do not. Differencing along cohorts, years and ages
leaves contrasts that hold only g and ε, and their likelihood (REML) gives σ and τ. The VPA is then
fitted to the catches less their expected errors. That is regression calibration (Carroll and
others 2006, Measurement Error in Nonlinear Models, chapter 4). Fitted to the noisy catches
themselves it would favour a large stock, in which their noise matters less.

The catches cannot show an error that a whole cohort or year shares, but the surveys can. So those
errors are parameters of the VPA. A parameter for every cell doubles the cost and gains no more.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from gadus.core.arrays import Array
from gadus.estimators.vpa.catches import FEWEST_CONTRASTS, Catches

UNMEASURED_CATCH_SD = 0.2  # with too few contrasts to measure it
LARGEST_CATCH_SD = 0.5  # more irregularity than this is put down to the fishery, not to sampling
NEGLIGIBLE_SD = 0.01  # catches with a smaller one are taken as exact
TINY_VARIANCE = 1e-10  # a year's mean error is a cohort's if each has only the one catch
# The values of log(τ / σ) that are tried, and a weak prior on it as (mean, sd).
LOG_RATIOS = np.linspace(-3, 4, 29)
LOG_RATIO_PRIOR = (-0.5, 2.0)
# From n contrasts, the log of an age's irregularity has a sampling variance of this over n.
IRREGULARITY_NOISE = 0.6


class SharedErrors(NamedTuple):
    """Standardised mean errors of each cohort, then of each year. Both tables are (cells, those).

    effects: the change that one unit of each is expected to make in each cell's log catch.
    weights: `errors @ weights` gives them from the cells' errors. It is 0 where nothing was caught.
    """

    effects: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class CatchErrors:
    """The distribution of ε, (years, ages), given the catches. Tables are flattened by year.

    sd: (ages,) σ. The plus group has that of the last true age, and is in no contrast.
    of_errors, of_changes: the contrasts that standard normal ε and Δy Δa g give.
    factor: the banded Cholesky factor of the contrasts' covariance.
    shared: the part of the errors that the VPA estimates, if any.
    """

    sd: Array
    contrasts: Array
    of_errors: sparse.csr_array
    of_changes: sparse.csr_array
    factor: Array
    shared: SharedErrors | None = None

    @classmethod
    def of(cls, catches: Catches, given_sd: float | None) -> "CatchErrors":
        """σ is `given_sd` at every age, or is estimated in proportion to their irregularity."""
        ages, found = catches.numbers.shape[1], _contrasts(catches)

        def unsmoothed(sd: float) -> "CatchErrors":
            sds = np.full(ages, sd if given_sd is None else given_sd)
            return cls(sds, found.values[:0], found.of_cells[:0], found.of_changes[:0], np.zeros(0))

        if found.values.size < FEWEST_CONTRASTS:
            return unsmoothed(UNMEASURED_CATCH_SD)
        if given_sd == 0 or not found.values.any():
            return unsmoothed(0.0)
        if given_sd is not None:
            return cls._estimated(found, np.ones(ages), given_sd)
        shape = _pattern_by_age(catches.irregularity, found.values.size)
        errors = cls._estimated(found, np.pad(shape, (0, ages - shape.size), "edge"), None)
        if errors.sd.max() > LARGEST_CATCH_SD:
            capped = np.minimum(errors.sd / LARGEST_CATCH_SD, 1.0)
            return cls._estimated(found, capped, LARGEST_CATCH_SD)
        return errors if errors.sd.max() > NEGLIGIBLE_SD else unsmoothed(0.0)

    @classmethod
    def _estimated(cls, found: "_Contrasts", shape: Array, scale: float | None) -> "CatchErrors":
        """With τ² at its posterior mean, and σ = scale × shape. A `scale` of None is estimated."""
        contrasts, of_cells, of_changes = found
        of_errors = of_cells @ sparse.diags_array(np.resize(shape, of_cells.shape[1]))
        bands = min(2 * shape.size, contrasts.size)
        noise, change = (_bands(part @ part.T, bands) for part in (of_errors, of_changes))

        def trial(log_ratio: float) -> tuple[float, float, float]:
            factor = cholesky_banded(noise + np.exp(2 * log_ratio) * change, lower=True)
            squares = contrasts @ cho_solve_banded((factor, True), contrasts)
            sd = scale or np.sqrt(squares / contrasts.size)
            misfit = squares / sd**2 / 2 + np.log(sd * factor[0]).sum()
            misfit += ((log_ratio - LOG_RATIO_PRIOR[0]) / LOG_RATIO_PRIOR[1]) ** 2 / 2
            return misfit, sd, sd * np.exp(log_ratio)

        misfits, *sds = np.transpose([trial(log_ratio) for log_ratio in LOG_RATIOS])
        sigma, tau = np.sqrt(np.average(np.square(sds), 1, np.exp(misfits.min() - misfits)))
        factor = cholesky_banded(sigma**2 * noise + tau**2 * change, lower=True)
        return cls(sigma * shape, contrasts, sigma * of_errors, tau * of_changes, factor)

    def with_shared(self, catches: Catches, m: Array) -> "CatchErrors":
        """A catch counts in its cohort's mean by the recruits that it took to supply it."""
        if not self.sd.any():
            return self
        (years, ages), true_ages = catches.numbers.shape, catches.unknown.shape[1]
        year, age = np.divmod(np.arange(years * ages), ages)
        recruits = (catches.numbers * np.exp(m.mean(axis=0).cumsum())).ravel() * (age < true_ages)
        in_cohort = np.equal.outer(year - age + true_ages - 1, range(years + true_ages - 1))
        in_year = np.equal.outer(year, range(years)) & (recruits > 0)[:, None]
        shares = np.hstack([in_cohort * recruits[:, None], in_year])
        shares /= np.where(shares.any(axis=0), shares.sum(axis=0), 1.0)

        sd = np.tile(self.sd, years)[:, None]
        with_cells = sd * (sd * shares - self._explained(self.of_errors @ (sd * shares)))
        covariance = shares.T @ with_cells + TINY_VARIANCE * np.eye(shares.shape[1])
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
        return replace(self, shared=SharedErrors(with_cells @ whitening, shares @ whitening))

    def taken_out_of(self, catches: Catches) -> Catches:
        """The catches less the mean of each error."""
        errors = self.sd * self._explained(self.contrasts).reshape(-1, self.sd.size)
        return replace(catches, numbers=catches.numbers * np.exp(-errors))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(count, years, ages) logs of the errors that neither the catches nor `shared` give.

        Their exponentials have a mean of 1, which keeps each cohort's summed catch as fitted.
        """
        errors, changes = (
            rng.standard_normal((part.shape[1], count))
            for part in (self.of_errors, self.of_changes)
        )
        # Simulated errors, less what their own contrasts would have revealed of them.
        errors -= self._explained(self.of_errors @ errors + self.of_changes @ changes)
        errors = np.resize(self.sd, len(errors)) * errors.T
        if self.shared:
            errors -= errors @ self.shared.weights @ self.shared.effects.T
        return (errors - self._variance_left / 2).reshape(count, -1, self.sd.size)

    @cached_property
    def _variance_left(self) -> Array:
        """(cells,) of each error, given the catches and the shared errors."""
        revealed = np.diag(self._explained(self.of_errors.toarray()))
        variance = np.resize(self.sd, revealed.size) ** 2 * (1 - revealed)
        return variance - (self.shared.effects**2).sum(axis=1) if self.shared else variance

    def _explained(self, contrasts: Array) -> Array:
        """The expected standardised errors, given these contrasts."""
        if len(contrasts):
            contrasts = cho_solve_banded((self.factor, True), contrasts)
        return self.of_errors.T @ contrasts


def _pattern_by_age(irregularity: Array, contrasts: int) -> Array:
    """Each age's irregularity over that of all, shrunk as far as chance explains the spread."""
    logs = np.log(irregularity) - np.log(irregularity).mean()
    chance = IRREGULARITY_NOISE * (logs.size - 2) / contrasts
    return np.exp(logs * (1 - chance / max(logs.var(), chance)))


class _Contrasts(NamedTuple):
    """Those without a zero or missing catch, and their weights on log C and on Δy Δa g."""

    values: Array
    of_cells: sparse.csr_array
    of_changes: sparse.csr_array


def _contrasts(catches: Catches) -> _Contrasts:
    (years, ages), true_ages = catches.numbers.shape, catches.unknown.shape[1]

    def steps(size: int, columns: int) -> sparse.dia_array:
        return sparse.eye_array(size - 1, columns, k=1) - sparse.eye_array(size - 1, columns)

    twice = sparse.kron(steps(years, years), steps(true_ages, ages), "csr")
    cells = np.arange(twice.shape[0]).reshape(years - 1, true_ages - 1)
    each = sparse.eye_array(cells.size, format="csr")
    along_cohorts = each[cells[1:, 1:].ravel()] - each[cells[:-1, :-1].ravel()]
    weights, positive = along_cohorts @ twice, catches.numbers.ravel() > 0
    known = np.flatnonzero(abs(weights) @ ~positive == 0)
    logs = np.log(np.where(positive, catches.numbers.ravel(), 1.0))
    return _Contrasts(weights[known] @ logs, weights[known], along_cohorts[known])


def _bands(matrix: sparse.csr_array, count: int) -> Array:
    """The first `count` diagonals of a symmetric matrix, as LAPACK stores them."""
    lower, bands = sparse.tril(matrix, format="coo"), np.zeros((count, matrix.shape[0]))
    bands[lower.row - lower.col, lower.col] = lower.data
    return bands
