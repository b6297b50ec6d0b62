"""An estimator that predicts every index and catch without compiling, and a stock for it."""

from dataclasses import replace

import numpy as np
from state_space_stocks import state_space_stock

import gadus
from gadus.estimators.fit import CatchFit, IndexFit
from gadus.stocks.stock import BiomassIndex


def ending(survey, last):
    """The survey of a stock that starts in 2000, without its years after `last`."""
    index = survey.index.copy()
    index[last - 1999 :] = np.nan
    return replace(survey, index=index)


def uneven_stock():
    """2000-2024. The catch and autumn end in 2023, eggs in 2022, and old in 2015."""
    stock, numbers, _ = state_space_stock(1)
    spring, autumn = stock.surveys
    ssb = (numbers * stock.stock_weight * stock.maturity).sum(axis=1)
    index = ssb * np.random.default_rng(2).lognormal(0, 0.2, ssb.size)
    eggs = BiomassIndex(name="eggs", index=index, timing=spring.timing, kind="ssb")
    catch = stock.catch_numbers.copy()
    catch[-1] = np.nan
    return replace(
        stock,
        catch_numbers=catch,
        surveys=(spring, ending(autumn, 2023), ending(replace(autumn, name="old"), 2015)),
        biomass_indices=(ending(eggs, 2022),),
    )


def fit_means(stock, settings=None, context=None):
    """Each series is predicted by its geometric mean."""

    def mean(values):
        logs = np.ma.log(np.ma.masked_invalid(values))
        return np.broadcast_to(np.exp(np.ma.filled(logs.mean(axis=0), np.nan)), values.shape)

    ones, catch = np.ones(stock.years.size), stock.catch_numbers
    known = {"catchability": 1.0, "power": 1.0, "sd": 0.3}
    return gadus.Fit(
        stock=stock,
        absolute=True,
        series={name: gadus.Series(ones) for name in ("ssb", "fbar")},
        surveys=tuple(gadus.SurveyFit(name=s.name, predicted=mean(s.index)) for s in stock.surveys),
        biomass_indices=tuple(
            IndexFit(name=s.name, kind=s.kind, predicted=mean(s.index), **known)
            for s in stock.biomass_indices
        ),
        catch=CatchFit(predicted=mean(catch), scaling=np.ones(catch.shape), sd=np.ones(5)),
    )


MEANS = gadus.Estimator(name="means", function=fit_means, absolute=True)
