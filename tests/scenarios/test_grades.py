"""How often grades are right, on scores whose true values are known."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

from gadus.scenarios.closed_loop.grades import highest_yields, precautionary, replicates_to_decide
from gadus.scenarios.monte_carlo import Pool
from gadus.scenarios.simulation_test.grades import grade_estimator
from gadus.scenarios.simulation_test.results import StudyResults

YEARS = np.arange(1990, 2020)


def finding(rng, n, sd, bias=0.0, stated=1.0):
    """An estimator of SSB with independent lognormal errors, and `stated` times the right sd."""
    errors = np.log1p(bias) + sd * rng.standard_normal((n, len(YEARS)))
    covered, pool = np.abs(errors) < 1.96 * sd * stated, Pool()
    periods = {"all": slice(None), "terminal": [-1]} | {str(y): [i] for i, y in enumerate(YEARS)}
    for period, columns in periods.items():
        pool.add_median((period, "median_bias"), np.expm1(errors[:, columns]))
        pool.add_means([(period, "coverage_95")], covered[:, columns].mean(axis=1, keepdims=True))
    rows = [(*key, *score) for key, score in pool.results().items()]
    names = ["scenario", "estimator", "quantity", "period", "metric", "value", "mc_error", "n"]
    rows = [("s", "e", "ssb", *row) for row in [*rows, ("all", "converged", 1.0, 0.0, n)]]
    years = pd.DataFrame({"scenario": "s", "quantity": "ssb", "year": YEARS})
    results = StudyResults({}, pd.DataFrame(rows, columns=names), None, None, years, None)
    return grade_estimator(results, "s", "e")


def grades(studies, *arguments, **keywords):
    rng = np.random.default_rng(1)
    return Counter(finding(rng, *arguments, **keywords).grade for _ in range(studies))


@pytest.mark.slow
@pytest.mark.parametrize(("n", "sd"), [(30, 0.6), (100, 0.3)])
def test_a_sound_estimator_is_seldom_failed_by_its_worst_year(n, sd):
    assert grades(100, n, sd)["fails"] <= 5


def test_one_bad_year_among_thirty_fails_and_a_sound_estimator_passes():
    assert grades(5, 500, 0.2) == {"passes": 5}
    assert grades(5, 500, 0.2, bias=0.13 * (YEARS == 2003)) == {"fails": 5}
    assert grades(5, 500, 0.2, stated=np.where(YEARS == 2003, 0.6, 1)) == {"fails": 5}


def test_the_replicates_that_an_unclear_grade_asks_for_usually_decide_it():
    rng = np.random.default_rng(1)
    unclear = [finding(rng, 60, 0.3) for _ in range(10)]
    assert {found.grade for found in unclear} == {"unclear"}
    later = [finding(rng, found.replicates_to_decide(60), 0.3).grade for found in unclear]
    assert later.count("passes") >= 8


def word(below, n, years=1, failed=0.0):
    row = {"prob3": [below / n], "n": n, "years": years, "failed_fits": failed}
    return precautionary(pd.DataFrame(row))[0]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((0, 1), "not judged"),
        ((1, 1), "not judged"),
        ((0, 72), "not judged"),
        ((10, 10), "no"),
        ((0, 73), "yes"),
        ((4, 100), "probably"),
        ((6, 100), "probably not"),
        ((11, 100), "no"),
        ((11, 100, 20), "probably not"),
        ((0, 1000, 1, 0.5), "not judged"),
    ],
)
def test_a_procedure_is_judged_only_as_far_as_its_replicates_allow(arguments, expected):
    assert word(*arguments) == expected


def test_the_fewest_replicates_asked_for_are_the_fewest_that_can_clear_a_rule():
    n = replicates_to_decide(0.0, 15, 1)
    high = [binomtest(0, trials).proportion_ci(method="wilson").high for trials in (n - 1, n)]
    assert high[0] > 0.05 > high[1]


@pytest.mark.parametrize(("risk", "expected"), [(0.02, "yes"), (0.04, "yes"), (0.07, "no")])
def test_the_replicates_that_a_close_risk_asks_for_decide_it(risk, expected):
    n = replicates_to_decide(risk, 15, 100)
    assert word(round(risk * n), n, 15) == expected
    assert word(round(risk * n / 2), n // 2, 15).startswith("probably")


def test_yields_are_ranked_by_their_paired_error():
    shared, own = np.random.default_rng(1).standard_normal((2, 200))
    own -= own.mean()
    # Each gap is far inside the error of one mean, 0.7.
    catches = pd.DataFrame({"steady": 10 * shared - 0.05, "best": 10 * shared})
    assert highest_yields(catches) == ["best"]
    assert highest_yields(catches.assign(noisy=10 * shared + own - 0.1)) == ["best", "noisy"]
