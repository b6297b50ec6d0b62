import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gadus.diagnostics.residual_checks import residual_checks


def table_of(values, fleet="survey"):
    year, age = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"fleet": fleet, "year": year, "age": age, "residual": values.ravel()})


def test_the_statistics_and_p_values_are_scipys():
    values = np.random.default_rng(0).normal(0.1, 1.1, (20, 4))
    found = residual_checks(table_of(values)).set_index("statistic")
    expected = {
        "mean": (values.mean(), stats.ttest_1samp(values.ravel(), 0).pvalue),
        "sd": (values.std(ddof=1), 2 * stats.chi2.sf(79 * values.var(ddof=1), 79)),
        "year_correlation": stats.pearsonr(values[1:].ravel(), values[:-1].ravel()),
        "age_correlation": stats.pearsonr(values[:, 1:].ravel(), values[:, :-1].ravel()),
    }
    for name, pair in expected.items():
        assert found.loc[name, ["value", "p_value"]].tolist() == pytest.approx(list(pair))


@pytest.mark.parametrize(
    ("statistic", "spoil"),
    [
        ("mean", lambda x: x + 0.5),
        ("sd", lambda x: 1.5 * x),
        ("year_correlation", lambda x: (x + np.roll(x, 1, axis=0)) / np.sqrt(2)),
        ("age_correlation", lambda x: (x + np.roll(x, 1, axis=1)) / np.sqrt(2)),
    ],
)
def test_each_fault_is_found_and_named(statistic, spoil):
    found = residual_checks(table_of(spoil(np.random.default_rng(0).normal(size=(40, 6)))))
    assert found.statistic[found.beyond_chance].tolist() == [statistic]


def test_an_index_without_ages_is_checked_over_years_and_a_short_one_not_at_all():
    values = np.random.default_rng(0).normal(size=(20, 1))
    table = pd.concat([table_of(values, "eggs"), table_of(values[:4], "short")])
    found = residual_checks(table.assign(age=pd.array([None] * 24, "Int64")))
    assert found.statistic.tolist() == ["mean", "sd", "year_correlation"]
    assert found.n.tolist() == [20, 20, 19]


@pytest.mark.slow
def test_about_one_correct_model_in_twenty_fails_a_check():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(300):
        fleets = [table_of(rng.normal(size=(25, 5)), name) for name in ("catch", "survey")]
        alarms += residual_checks(pd.concat(fleets)).beyond_chance.any()
    assert stats.binomtest(alarms, 300, 0.05).pvalue > 0.01
