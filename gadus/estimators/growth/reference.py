"""The likelihood of VonB and VonB2 in plain loops, to be checked against Cadigan (2016).

No fit uses this file. The tests hold it equal to the fast form in model.py.
"""

from math import exp, isnan, log, pi, sqrt

from gadus.core.arrays import Array


def joint_neg_log_lik(
    observed: Array,
    ages: Array,
    *,
    w_inf: float,
    k1: float,
    k2: float,
    rho: float,
    b: float,
    log_delta: dict[str, Array],
    sigma_walk: dict[str, float],
    sigma_e: float,
) -> float:
    """-log f(W | Ψ) - log g(Ψ), which eq. 5 integrates over the cohort deviations Ψ = δ.

    `observed` is (cohorts, ages), NaN where missing. `log_delta` holds each cohort's deviation for
    those of "w_inf", "k1" and "k2" that vary. VonB has k2 = 0.
    """
    nll = 0.0
    for c in range(len(observed)):
        for name, deviations in log_delta.items():  # random walks, with a mean of 0 at the start
            step = deviations[c] - (deviations[c - 1] if c else 0.0)
            nll += _normal(step, sigma_walk[name])

        delta = {name: exp(deviations[c]) for name, deviations in log_delta.items()}
        w_inf_c = w_inf * delta.get("w_inf", 1.0)
        k1_c, k2_c = k1 * delta.get("k1", 1.0), k2 * delta.get("k2", 1.0)
        for a, weight in zip(ages, observed[c], strict=True):
            w = w_inf_c * (1 - (1 - rho) * exp(-k1_c * a - k2_c * a**2)) ** b  # eq. 3
            if not isnan(weight):
                nll += _normal(log(weight) - log(w), sigma_e)  # eq. 4
    return nll


def _normal(x: float, sd: float) -> float:
    """The negative log density of Normal(0, sd²)."""
    return log(sqrt(2 * pi) * sd) + x**2 / (2 * sd**2)
