"""An estimator and a stock-recruit function of your own, named in my-study.toml."""

import numpy as np

import gadus


def raw_index(stock):
    """SSB straight from the first survey, with the error that its year-to-year noise suggests."""
    survey = stock.surveys[0]
    numbers = np.nan_to_num(survey.adjusted_index / survey.catchability)
    ssb = (numbers * stock.stock_weight * stock.maturity).sum(axis=1)
    blim = stock.blim.for_scale(absolute=False).of(ssb, stock.years)
    # A second difference has six times the variance of one year's error, and a ratio twice.
    error = np.diff(np.log(ssb), 2).std() / np.sqrt(3)
    return gadus.Fit(
        stock=stock,
        series={
            "ssb": gadus.Series(ssb),
            "ssb_over_blim": gadus.Series(ssb / blim, log_std_error=np.full(len(ssb), error)),
        },
    )


def depensatory(ssb, year):
    """Median recruits, which fail faster than SSB does when the stock is small."""
    return 100_000 * ssb**2 / (ssb**2 + 30_000**2)
