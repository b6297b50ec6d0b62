"""Tables 12, 14 and 16 of Fernández and others (2008), NAFO SCR Doc. 08/26."""

import numpy as np
import pytest

from gadus.estimators.registry import find_estimator
from gadus.management.projection import project
from gadus.stocks.loading import load_stock

# option: (median SSB, P(SSB < Blim)) for 2008-2011
PUBLISHED = {
    "recent": ([17683, 35207, 50295, 60167], [0.2, 0, 0, 0]),
    "f0.1": ([17683, 32658, 43701, 48882], [0.2, 0.002, 0, 0]),
    "1988-1995": ([17683, 16781, 12648, 9001], [0.2, 0.278, 0.601, 0.732]),
}


@pytest.mark.slow
def test_run_6_gives_the_published_projections():
    stock, vpa = load_stock("cod-3m"), find_estimator("bayesian-vpa")
    projection = project(vpa.fit(stock, vpa.configure(stock, "run6")), list(PUBLISHED), years=4)
    points = projection.reference_points.set_index("quantity")
    assert points.loc["f0.1", "estimate"] == pytest.approx(0.165, abs=0.01)
    medians = projection.table.set_index(["option", "quantity"])["estimate"].sort_index()
    for option, (ssb, risk) in PUBLISHED.items():
        np.testing.assert_allclose(medians[option, "ssb"], ssb, rtol=0.25)
        np.testing.assert_allclose(medians[option, "p_below_blim"], risk, atol=0.12)
