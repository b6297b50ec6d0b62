from dataclasses import replace

import numpy as np
import pandas as pd
from toy_estimators import GROWTH

import gadus
from gadus.diagnostics.fit_tables import fit_record, fit_tables
from gadus.reports.growth.page import page as growth_page
from gadus.reports.render.html import draw
from gadus.storage.fits import write_fit


def test_a_growth_report_shows_forecasts_cohorts_and_residuals(tmp_path):
    stock = gadus.load_stock("cod-3m")
    cells = pd.DataFrame([(y, a) for y in stock.years for a in (1, 2)], columns=["year", "age"])
    tables = {
        "fitted": cells.assign(observed=np.exp(0.1), predicted=1.0, residual=0.1),
        "cohorts": pd.DataFrame(
            {"parameter": "k", "cohort": [1990, 1991], "estimate": 2, "lower": 1, "upper": 3}
        ),
    }
    fit = replace(GROWTH.fit(stock), make_tables=lambda: tables)
    write_fit(tmp_path, fit_record(fit, None, 0), fit_tables(fit, 0))
    assert (tmp_path / "weights.csv").read_text().startswith("year,age,timing,estimate,lower,upper")
    page = growth_page(tmp_path)
    assert "RMS log error 0.100" in page.verdict[1]
    figures = {chart.name: draw(chart) for chart in page.charts}
    assert list(figures) == ["weights", "cohorts", "observed-predicted", "residuals"]
    assert max(figures["weights"].axes[0].lines[0].get_xdata()) == stock.years[-1] + 2
