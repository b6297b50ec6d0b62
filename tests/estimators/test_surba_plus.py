"""SURBA+ against the same model in TMB."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from separable_stocks import fitted, separable_stock

from gadus.core.errors import InputError
from gadus.estimators.surba.surba_plus import SURBA_PLUS
from gadus.stocks.loading import load_stock

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("year_effects", [False, True])
def test_3ps_matches_the_committed_tmb_result(year_effects):
    """`python benchmarks/against_tmb.py --write-reference` makes that file."""
    tmb = pd.read_csv(Path(__file__).parents[1] / "data/surba_plus_3ps_tmb.csv")
    tmb = tmb[tmb.year_effects == year_effects]
    settings = {"restarts": [1994], "break_years": [], "sd_age_groups": [1, 3, 8]}
    fit = fitted(SURBA_PLUS, load_stock("cod-3ps"), "paper", year_effects=year_effects, **settings)
    assert fit.converged
    assert fit.neg_log_likelihood == pytest.approx(tmb.neg_log_likelihood.iloc[0], abs=0.002)
    ours = tmb[["quantity", "year"]].merge(fit.make_tables()["std_errors"])
    assert len(ours) == 3 * 26
    assert ours.estimate.to_numpy() == pytest.approx(np.exp(tmb.log_estimate.to_numpy()), rel=0.005)
    assert ours.log_std_error.to_numpy() == pytest.approx(tmb.log_std_error.to_numpy(), rel=0.03)


@pytest.mark.parametrize(
    ("changes", "reference", "neg_log_likelihood"),
    [({}, "paper", 220.730), ({"year_effects": True}, "year_effects", 197.221)],
)
def test_northern_cod_matches_tmb(shared_data, changes, reference, neg_log_likelihood):
    fit = fitted(SURBA_PLUS, load_stock(shared_data / "cod-2j3kl"), "paper", **changes)
    assert fit.converged
    assert fit.neg_log_likelihood == pytest.approx(neg_log_likelihood, abs=0.002)
    tmb = pd.read_csv(shared_data / f"cod-2j3kl/reference/tmb_{reference}.csv")
    ours = tmb[["quantity", "year"]].merge(fit.make_tables()["std_errors"])
    assert len(ours) == 90
    assert ours.estimate.to_numpy() == pytest.approx(tmb.estimate.to_numpy(), rel=0.005)
    assert ours.log_std_error.to_numpy() == pytest.approx(tmb.log_std_error.to_numpy(), rel=0.03)


def test_the_defaults_converge_on_3ps():
    fit = fitted(SURBA_PLUS, load_stock("cod-3ps"))
    assert fit.converged
    assert np.isfinite(fit.summary[["estimate", "lower", "upper"]]).all(axis=None)


def test_a_separable_truth_has_no_variance_in_its_age_pattern_and_that_is_a_result():
    stock, _, _ = separable_stock(1, noise=0.1)
    fit = fitted(SURBA_PLUS, stock, priors=False, year_effects=False, sd_age_groups=[1, 2, 4])
    assert fit.converged
    assert "estimated at zero: sd_walk" in fit.message


def test_variance_groups_must_start_at_the_first_age():
    with pytest.raises(InputError, match="rising from 1"):
        fitted(SURBA_PLUS, separable_stock(1)[0], sd_age_groups=[2, 4])
