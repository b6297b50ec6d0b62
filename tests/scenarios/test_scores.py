"""The scorer, on toy estimators whose bias and coverage are known exactly."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from study_builders import (
    CLEAR_SURVEY,
    LIFE,
    TOY_ERROR,
    TOY_FACTOR,
    realisation_of,
    run_study,
    toy,
    toy_study,
    unbiased_toy,
)

from gadus.estimators.estimator import Estimator
from gadus.estimators.fit import Fit, GrowthFit
from gadus.estimators.series import Series
from gadus.operating_models.biology.curves import vonb2_weight
from gadus.operating_models.settings import TrueGrowth
from gadus.population.cohorts import State
from gadus.scenarios.simulation_test.estimates import LIMITS
from gadus.scenarios.simulation_test.quantities import PROJECTED
from gadus.scenarios.simulation_test.scoring import score
from gadus.storage.csv_files import read_csv

N, SD, MU, YEARS = 1200, 0.2, np.log(TOY_FACTOR), 12
CASE = ("s", "e")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy")
    estimators = {"toy": {"model": toy}, "fair": {"model": unbiased_toy, "every": 4}}
    study = toy_study(estimators=estimators, scoring={"projection_years": 0})
    run_study(study | {"blim": {"years": [2003, 2003]}}, folder, N)
    return folder


@pytest.fixture(scope="module")
def scores(folder):
    table = read_csv(folder / "scores.csv")
    return table.set_index(["estimator", "quantity", "period", "metric"]).sort_index()


def coverage(level, mean=MU, sd=SD):
    reach = ndtri(0.5 + level / 200) * TOY_ERROR
    return ndtr((reach - mean) / sd) - ndtr((-reach - mean) / sd)


def mean_excess(mean):
    """E max(X, 0) for X normal with sd SD."""
    return mean * ndtr(mean / SD) + SD * np.exp(-((mean / SD) ** 2) / 2) / np.sqrt(2 * np.pi)


REACH = ndtri(0.975) * TOY_ERROR
MEAN = np.exp(MU + SD**2 / 2)
EXACT = {
    "bias": MEAN - 1,
    "median_bias": TOY_FACTOR - 1,
    "rmse": np.sqrt(np.exp(2 * MU + 2 * SD**2) - 2 * MEAN + 1),
    "log_rmse": np.hypot(MU, SD),
    "width_95": 2 * REACH,
    "interval_score_95": 2 * REACH + 40 * (mean_excess(MU - REACH) + mean_excess(-MU - REACH)),
    **{f"coverage_{level}": coverage(level) for level in (50, 80, 95)},
}


@pytest.mark.parametrize("period", ["all", "terminal", "2004"])
@pytest.mark.parametrize("metric", EXACT)
@pytest.mark.slow
def test_scores_equal_their_closed_forms(scores, metric, period):
    found = scores.loc["toy", "ssb", period, metric]
    assert found["n"] == N
    assert found["mc_error"] < 0.06 * EXACT[metric] + 0.005
    assert found["value"] == pytest.approx(EXACT[metric], abs=3.5 * found["mc_error"] + 1e-9)


@pytest.mark.slow
def test_monte_carlo_errors_equal_their_closed_forms(scores):
    p = coverage(95)
    for metric, spread in (
        ("coverage_95", np.sqrt(p * (1 - p))),
        ("median_bias", TOY_FACTOR * SD * np.sqrt(np.pi / 2)),
    ):
        for period, values in (("terminal", N), ("all", N * YEARS)):
            error = scores.loc[("toy", "ssb", period, metric), "mc_error"]
            assert error == pytest.approx(spread / np.sqrt(values), rel=0.3)


@pytest.mark.slow
def test_a_year_whose_ratio_is_one_by_definition_is_not_scored(scores):
    assert "2003" not in scores.loc["toy", "ssb_over_blim"].index.get_level_values("period")
    found = scores.loc["toy", "ssb_over_blim", "all", "coverage_95"]
    exact = coverage(95, mean=0, sd=SD * np.sqrt(2))
    assert found["value"] == pytest.approx(exact, abs=3 * found["mc_error"])


@pytest.mark.slow
def test_estimators_are_compared_on_the_replicates_they_share(folder, scores):
    pairs = read_csv(folder / "comparisons.csv").set_index(["quantity", "period", "metric"])
    pair = pairs.loc["ssb", "terminal", "bias"]
    assert (pair["estimator"], pair["baseline"], pair["n"]) == ("fair", "toy", N / 4)
    alone = scores.loc["fair", "ssb", "terminal", "bias"]
    assert pair["difference"] == pytest.approx((1 - TOY_FACTOR) * (1 + alone["value"]))
    assert pair["mc_error"] == pytest.approx(0.1 * alone["mc_error"], rel=1e-6)


def stored(estimate, truth=1.0, claimed=np.nan, quantity="ssb"):
    """Rows for (replicates, years) estimates."""
    replicate, year = np.indices(estimate.shape)
    columns = {"replicate": replicate, "year": 2000 + year, "estimate": estimate, "truth": truth}
    columns["p_below_blim"] = claimed
    frame = pd.DataFrame({k: np.broadcast_to(v, year.shape).ravel() for k, v in columns.items()})
    labels = {"scenario": "s", "estimator": "e", "quantity": quantity, "message": ""}
    unknown = dict.fromkeys(["age", *LIMITS], np.nan)
    return frame.assign(**labels, **unknown, scored=True, converged=True)


def scores_of(frame, size=200):
    chunks = (chunk for _, chunk in frame.groupby(frame["replicate"] // size))
    tables = score(chunks, {CASE: frame["replicate"].nunique()}, {})
    return tables["scores"].set_index(["period", "metric"]), tables


@pytest.mark.parametrize("metric", ["bias", "median_bias"])
def test_years_that_move_together_count_as_one(metric):
    estimate = np.exp(np.random.default_rng(1).normal(0, 0.2, (400, 1))) * np.ones(30)
    found, _ = scores_of(stored(estimate))
    errors = found.xs(metric, level="metric")["mc_error"]
    assert errors["all"] == pytest.approx(errors["terminal"], rel=0.1)


def test_scoring_in_blocks_agrees_with_scoring_at_once():
    frame = stored(np.exp(np.random.default_rng(2).normal(0.1, 0.3, (4001, 3))))
    (blocks, _), (whole, _) = scores_of(frame), scores_of(frame, size=10**6)
    median = blocks.index.get_level_values("metric") == "median_bias"
    np.testing.assert_allclose(blocks["value"][~median], whole["value"][~median], rtol=1e-10)
    np.testing.assert_allclose(blocks["mc_error"][~median], whole["mc_error"][~median], rtol=0.01)
    assert ((blocks["value"] - whole["value"]).abs() < whole["mc_error"])[median].all()
    assert whole.loc[("all", "median_bias"), "value"] == pytest.approx(frame.estimate.median() - 1)


def test_claimed_risk_is_scored_as_a_forecast():
    claimed = np.array([[0.0, 0.02], [0.5, 0.5], [0.1, 0.5], [0.2, 1.0]])
    truth = np.array([[2.0, 0.5], [2.0, 2.0], [0.5, 0.5], [2.0, 0.5]])
    found, tables = scores_of(stored(truth, truth, claimed, PROJECTED))
    value = found["value"]
    assert value["terminal", "brier"] == pytest.approx((0.98**2 + 0.25 + 0.25) / 4)
    assert value["terminal", "false_safety"] == 0.25
    assert (value["all", "true_prob1"], value["all", "true_prob3"]) == (0.5, 0.75)
    assert value["all", "claimed_prob3"] == pytest.approx(0.505)
    curve = tables["reliability"][["claimed", "observed", "n"]].to_numpy()
    np.testing.assert_allclose(curve, [[0.02, 1, 1], [0.5, 0.5, 2], [1, 1, 1]])


def test_an_estimator_that_knows_the_state_projects_the_truth(tmp_path):
    life = LIFE | {"fbar": {2000: 0.1, 2009: 0.8}}
    calm = {"life_history": life, "recruitment": {"sd": 0}, "blim": {"years": [2010, 2010]}}
    state = realisation_of(**calm).past

    def oracle(stock):
        scaled = State(7 * state.numbers, state.f, state.m)
        return replace(toy(stock, absolute=False), state=scaled)

    found = run_study(toy_study(**calm, estimators={"e": {"model": oracle}}), tmp_path, 3)
    value = found.loc["base", "e", PROJECTED]["value"]
    assert value["all", "rmse"] < 0.005
    assert value["all", "true_prob2"] == value["all", "claimed_prob2"] == 1
    assert value["all", "brier"] == 0


def test_a_survey_only_estimator_meets_its_own_blim_and_no_absolute_size(tmp_path):
    def relative(stock):
        return toy(stock, factor=50, absolute=False)

    study = toy_study(
        surveys=CLEAR_SURVEY | {"year_effect_sd": 0},
        blim={"value": 1000, "years": [2001, 2004], "fraction": 0.5},
        estimators={"relative": {"model": relative}, "absolute": {"model": toy}},
    )
    value = run_study(study, tmp_path, 2).loc["base"]["value"]
    assert set(value["relative"].index.get_level_values(0)) == {"ssb_over_blim", "ssb_trend"}
    assert value["relative", "ssb_over_blim", "all", "rmse"] < 1e-12
    assert value["relative", "ssb_trend", "all", "rmse"] < 1e-12
    assert value["absolute", "ssb_over_blim", "all", "bias"] == pytest.approx(TOY_FACTOR - 1)


def test_retrospective_bias_is_mohns_rho(tmp_path):
    def optimist(stock):
        ssb = np.where(stock.years == stock.years[-1], 1.25, 1.0)
        return Fit(stock=stock, series={"ssb": Series(ssb)})

    study = toy_study(estimators={"e": {"model": optimist}}, scoring={"retro": 3})
    found = run_study(study, tmp_path, 2)
    assert found.loc[("base", "e", "ssb", "terminal", "mohns_rho"), "value"] == pytest.approx(0.25)


def test_weights_and_their_forecasts_meet_the_right_truth(tmp_path):
    def heavy(stock, settings, context):
        years, ages = np.arange(2000, 2017), np.arange(0, 9)
        factor = np.where(years > 2011, 1.3, 1.1)[:, None]
        weight = {t: Series(factor * vonb2_weight(TrueGrowth(), ages + t)) for t in (0.0, 0.5)}
        return GrowthFit(stock=stock, years=years, ages=ages, weight=weight)

    estimators = {"e": {"model": Estimator(name="heavy", function=heavy, kind="growth")}}
    found = run_study(toy_study(estimators=estimators, weights={"sd": 0.1}), tmp_path, 2)
    bias = found.loc["base", "e"].xs(("all", "bias"), level=["period", "metric"])["value"]
    assert dict(bias) == pytest.approx(
        {"weight": 0.1, "midyear_weight": 0.1, "weight_forecast": 0.3}
    )
