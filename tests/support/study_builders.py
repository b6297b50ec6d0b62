"""Truths and toy estimators whose behaviour is known exactly."""

import numpy as np

from gadus.core.settings import validate
from gadus.dask_jobs.job import Job
from gadus.estimators.fit import Fit, SurveyFit
from gadus.estimators.series import Series
from gadus.operating_models.building import build_model
from gadus.operating_models.noise import Noise
from gadus.operating_models.realisation import Realisation
from gadus.operating_models.settings import OperatingModelSettings
from gadus.population.cohorts import State
from gadus.scenarios.driver import run_scenario
from gadus.scenarios.files.loading import load_scenario
from gadus.storage.csv_files import read_csv

LIFE = {"years": [2000, 2011], "ages": [1, 6], "fbar": {2000: 0.2, 2006: 0.6, 2011: 0.3}}
# The index is the numbers at the start of the year, times a year effect.
CLEAR_SURVEY = {"sd": 0, "timing": 0, "year_effect_sd": 0.2}
TOY_FACTOR, TOY_ERROR = 1.1, 0.15


def model_of(fit=None, future=0, **sections):
    truth = {"life_history": LIFE} if fit is None else {"conditioning": {"stock": fit.stock}}
    return build_model(validate(OperatingModelSettings, truth | sections, "test"), fit, future)


def realisation_of(replicate=0, fit=None, future=0, **sections):
    return Realisation(model_of(fit, future, **sections), Noise(1, replicate))


def exact_fit(realisation, absolute=True, spread=0.0):
    """A fit that has the realisation's own state, with draws that differ only in scale."""
    stock, state, ones = (
        realisation.observe(realisation.past),
        realisation.past,
        np.ones(len(realisation.stock.ages)),
    )

    def sampler(n, rng):
        scale, same = np.exp(spread * rng.standard_normal((n, 1, 1))), np.ones((n, 1, 1))
        return State(state.numbers * scale, state.f * same, state.m * same)

    survey = SurveyFit(
        name="survey",
        catchability=0.01 * np.minimum(stock.ages, 3),
        power=ones,
        sd=0.25 * ones,
        predicted=stock.surveys[0].index,
    )
    return Fit(
        stock=stock, series={}, absolute=absolute, state=state, sampler=sampler, surveys=(survey,)
    )


def toy(stock, factor=TOY_FACTOR, absolute=True):
    """`factor` times the survey's SSB, with a stated log-scale error of TOY_ERROR."""
    ssb = factor * (stock.surveys[0].index * stock.stock_weight * stock.maturity).sum(axis=1)
    status = ssb / stock.blim.for_scale(absolute).of(ssb, stock.years)
    error = np.full(len(ssb), TOY_ERROR)
    series = {"ssb": Series(ssb, error), "ssb_over_blim": Series(status, error)}
    return Fit(stock=stock, series=series, absolute=absolute)


def unbiased_toy(stock):
    return toy(stock, factor=1.0)


def toy_study(**changes):
    study = {"life_history": LIFE, "surveys": CLEAR_SURVEY, "estimators": {"toy": {"model": toy}}}
    return study | changes


def run_study(source, folder, replicates=None, workers=0):
    """The scores, indexed by everything that names one."""
    with Job(folder, workers=workers) as job:
        run_scenario(load_scenario(source, replicates), job)
    names = ["scenario", "estimator", "quantity", "period", "metric"]
    return read_csv(folder / "scores.csv").set_index(names).sort_index()
