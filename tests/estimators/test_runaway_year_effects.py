"""Year effects may not become a trend that takes up a wrongly stated catchability."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gadus
from gadus.estimators.surba import runaway

# One replicate of many-stocks: catchability falls at old ages, and year effects are AR(1).
INDEX = pd.read_csv(Path(__file__).parents[1] / "data" / "unstated_dome_index.csv", index_col=0)


@pytest.mark.slow
def test_the_trend_in_ssb_stays_near_the_surveys_and_the_fit_says_why(monkeypatch):
    weight, maturity = np.arange(1.0, 11), np.repeat([0.0, 1.0], [3, 7])
    survey = {
        "name": "survey",
        "index": INDEX,
        "timing": 0.5,
        "catchability": [0.3, 0.75, *[1] * 8],
    }
    stock = {
        "plus_group": True,
        "natural_mortality": 0.2,
        "stock_weight": weight.tolist(),
        "maturity": maturity.tolist(),
        "surveys": [survey],
    }

    def trend_against_the_survey(fit):
        ratio = fit.summary.query("quantity == 'ssb'").estimate.to_numpy() / (
            INDEX @ (weight * maturity)
        )
        return abs(np.log(ratio.iloc[-1] / ratio.iloc[0]))

    held = gadus.fit("surba-plus", stock)
    assert held.converged and "ran off into a trend" in str(held)
    assert trend_against_the_survey(held) < np.log(4)
    monkeypatch.setattr(runaway, "LARGEST_DRIFT", np.inf)
    assert trend_against_the_survey(gadus.fit("surba-plus", stock)) > np.log(1000)
