"""Stocks that follow the state-space model, made in plain loops that share nothing with it."""

import numpy as np

from gadus.stocks.stock import Blim, Stock, Survey


def state_space_stock(
    seed, years=25, ages=5, noise=1.0, year_effect_sd=0.0, first_age=1, f_steps=1.0
):
    """The stock, with its true N and F. `noise` multiplies the sds of survival and observation."""
    rng = np.random.default_rng(seed)
    m = np.tile(np.append(0.4, np.full(ages - 1, 0.2)), (years, 1))
    log_f = np.zeros((years, ages))
    log_f[0] = np.log(0.5 * np.minimum(1, np.arange(1, ages + 1) / 3) ** 2)
    n = np.zeros((years, ages))
    n[0] = 1e5 * np.exp(rng.normal(0, 0.3, ages) - 0.6 * np.arange(ages))
    for y in range(1, years):
        log_f[y] = log_f[y - 1] + f_steps * (rng.normal(0, 0.1) + rng.normal(0, 0.06, ages))
        log_f[y, -1] = log_f[y, -2]
        alive = n[y - 1] * np.exp(-np.exp(log_f[y - 1]) - m[y - 1])
        n[y, 0] = n[y - 1, 0] * np.exp(rng.normal(0, 0.35))
        for a in range(1, ages):
            survivors = alive[a - 1] + (alive[a] if a == ages - 1 else 0)
            n[y, a] = survivors * np.exp(rng.normal(0, 0.12 * noise))
    f = np.exp(log_f)
    z = f + m

    def survey(name, seen, time, level):
        errors = (
            rng.normal(0, 0.25 * noise, n.shape) + rng.normal(0, 1, (years, 1)) * year_effect_sd
        )
        q = level * np.minimum(1, np.arange(1, ages + 1) / 2.5)
        index = np.where(np.arange(ages) < seen, q * n * np.exp(errors - time * z), np.nan)
        return Survey(name=name, index=index, timing=np.full((years, 2), time))

    table = np.ones((years, ages))
    stock = Stock(
        name="generated",
        years=np.arange(2000, 2000 + years),
        ages=np.arange(first_age, first_age + ages),
        plus_group=True,
        natural_mortality=m,
        stock_weight=table * np.arange(1, ages + 1) ** 2 / 10,
        catch_weight=table * np.arange(1.5, ages + 1) ** 2 / 10,
        maturity=table * np.linspace(0.1, 1, ages),
        f_before_spawning=0 * table,
        m_before_spawning=0 * table,
        mean_mortality_ages=(first_age + 1, first_age + 3),
        blim=Blim(years=(2001, 2003)),
        catch_numbers=n * f / z * (1 - np.exp(-z)) * np.exp(rng.normal(0, 0.15 * noise, n.shape)),
        surveys=(survey("spring", ages, 0.2, 0.01), survey("autumn", ages - 1, 0.8, 0.003)),
    )
    return stock, n, f


def true_ssb(stock, n):
    return (n * stock.stock_weight * stock.maturity).sum(axis=1)
