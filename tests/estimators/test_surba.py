"""SURBA against Cadigan (2010), and against truths that it should recover."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from separable_stocks import fitted, separable_stock, true_status, with_survey

from gadus.core.errors import InputError
from gadus.estimators.surba.surba import SURBA
from gadus.stocks.loading import load_stock

pytestmark = pytest.mark.slow
COD = load_stock("cod-3ps")
UNPENALISED = {"smoothing": "fixed", "year_penalty": 0, "age_penalty": 0}


def test_the_fit_statistics_are_the_papers():
    statistics = fitted(SURBA, COD, "paper").diagnostics
    published = {
        "minus_2_log_l": 536.5,
        "aic": 680.5,
        "aicc": 724.5,
        "bic": 950.0,
        "parameters": 72,
    }
    assert {name: statistics[name] for name in published} == pytest.approx(published, abs=0.1)


def test_all_72_parameters_and_their_standard_errors_are_the_papers():
    published = pd.read_csv(Path(__file__).parents[1] / "data/surba_flat_q_parameters.csv")
    names = published.parameter.str.replace(r"(\d+)", r"[\1]", regex=True)
    names = names.str.replace("logR", "log_cohort").replace("S_std", "sd_index")
    ours = fitted(SURBA, COD, "paper").make_tables()["parameters"].set_index("parameter").loc[names]
    assert len(ours) == 72
    assert ours.estimate.to_numpy() == pytest.approx(published.estimate.to_numpy(), abs=0.01)
    assert ours.std_error.to_numpy() == pytest.approx(published.std_error.to_numpy(), rel=0.01)


@pytest.mark.parametrize(("preset", "deviance"), [("dome-q", 546.5), ("flatter-q", 546.7)])
def test_other_catchabilities_fit_as_in_the_paper(preset, deviance):
    assert 2 * fitted(SURBA, COD, preset).neg_log_likelihood == pytest.approx(deviance, abs=0.2)


def test_with_low_shrinkage_ssb_in_1993_and_1997_is_below_blim_as_the_paper_says():
    fit = fitted(SURBA, COD, "low-shrinkage")
    assert fit.converged
    assert (fit.series["ssb_over_blim"].estimate[np.isin(COD.years, [1993, 1997])] < 1).all()


def test_the_blim_year_has_no_interval_and_no_risk():
    status, year = fitted(SURBA, COD, "paper").series["ssb_over_blim"], COD.years == 1994
    assert status.quantiles([0.025, 0.975])[:, year] == pytest.approx(1)
    assert status.probability_below(1)[year] == 0
    assert 0.2 < status.probability_below(1)[-1] < 0.8  # "a substantial risk"


def test_blocks_have_their_own_age_effects_and_fit_better():
    one = fitted(SURBA, COD, "paper")
    two = fitted(SURBA, COD, "paper", age_effect_blocks=1994, age_penalty=0.005)
    pattern = np.log(two.state.z / two.state.z[:, 5:6])
    assert np.ptp(pattern[:11], axis=0).max() < 1e-9 > np.ptp(pattern[11:], axis=0).max()
    assert np.abs(pattern[10] - pattern[11]).max() > 0.1
    assert two.neg_log_likelihood < one.neg_log_likelihood


@given(st.integers(0, 10**6), st.sampled_from([(14, 6), (8, 5), (22, 9)]))
def test_with_no_noise_and_no_penalty_a_separable_truth_is_recovered(seed, size):
    stock, n, z = separable_stock(seed, *size, noise=0)
    fit = fitted(SURBA, stock, **UNPENALISED)
    assert fit.converged
    assert fit.state.z == pytest.approx(z, rel=1e-5)
    assert fit.state.numbers == pytest.approx(n, rel=1e-5)
    assert fit.series["ssb_over_blim"].estimate == pytest.approx(true_status(stock, n, z), rel=1e-5)


def test_a_plus_group_a_survey_window_and_a_second_surveys_catchability_are_recovered():
    stock, n, z = separable_stock(1, noise=0, surveys=2, plus_group=True)
    fit = fitted(SURBA, with_survey(stock, 1, catchability=None), **UNPENALISED)
    assert fit.state.numbers == pytest.approx(n, rel=1e-4)
    assert fit.state.z == pytest.approx(z, rel=1e-4)
    assert fit.surveys[1].catchability == pytest.approx(stock.surveys[1].catchability, rel=1e-4)
    assert fit.surveys[1].predicted == pytest.approx(stock.surveys[1].index, rel=1e-4)


def test_a_weight_of_zero_removes_an_index_and_an_offset_rescales_it():
    stock, _, _ = separable_stock(2)
    index, weight, offset = (np.ones((14, 6)) * start for start in (stock.surveys[0].index, 1, 0))
    index[4, 2], weight[4, 2] = 1e9, 0
    index[:5] *= 2
    offset[:5] = np.log(2)
    gap = np.where(weight, stock.surveys[0].index, np.nan)
    adjusted = with_survey(stock, index=index, weight=weight, log_offset=offset)
    fits = [fitted(SURBA, s, smoothing="fixed") for s in (adjusted, with_survey(stock, index=gap))]
    assert fits[0].state.z == pytest.approx(fits[1].state.z, rel=1e-8)


@pytest.mark.parametrize(
    ("settings", "mend"),
    [
        ({"year_penalti": 1}, "Did you mean 'year_penalty'"),
        ({"year_penalty": 1}, 'smoothing = "fixed"'),
        ({"reference_age": 30}, "from 1 to 12"),
        ({"log_catchability": [0] * 13}, "one for each age"),
    ],
)
def test_a_bad_setting_is_refused_with_its_mend(settings, mend):
    with pytest.raises(InputError, match=mend):
        fitted(SURBA, COD, **settings)
