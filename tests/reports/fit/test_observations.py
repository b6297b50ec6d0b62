from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from predicting_estimators import MEANS, fit_means, uneven_stock

import gadus
from gadus.reports.render.page import Table

STOCK = uneven_stock()


def with_tables(**tables):
    return gadus.fit(lambda stock: replace(fit_means(stock), make_tables=lambda: tables), STOCK)


def one_step(shift):
    year, age = np.indices((25, 5)).reshape(2, -1)
    noise = np.random.default_rng(0).normal(size=150)
    catch = pd.DataFrame({"fleet": "catch", "year": year, "age": age, "residual": noise[:125]})
    eggs = pd.DataFrame({"fleet": "eggs", "year": range(25), "residual": noise[125:] + shift})
    return pd.concat([catch, eggs], ignore_index=True)


def test_the_figures_of_catches_and_biomass_indices_show_the_data():
    fit = gadus.fit(MEANS, STOCK)
    _, reported = fit.figure("catch-at-age").axes[1].lines
    np.testing.assert_allclose(reported.get_ydata(), np.log(STOCK.catch_numbers[:-1, 1]))
    predicted, observed = fit.figure("index-1-fit").axes[0].lines
    eggs = STOCK.biomass_indices[0].index[:-2]
    np.testing.assert_allclose(observed.get_ydata(), eggs)
    np.testing.assert_allclose(predicted.get_ydata(), np.exp(np.log(eggs).mean()))


@pytest.mark.slow
def test_a_stock_with_only_a_biomass_index_has_a_report(tmp_path):
    fit = gadus.fit(MEANS, replace(STOCK, surveys=()))
    fit.hindcast(2)
    fit.retro(2)
    stored = gadus.load_results(fit.save(tmp_path))
    assert {"index-1-fit", "hindcast", "retrospective"} <= set(stored.figure_names)


@pytest.mark.parametrize(
    ("shift", "words"), [(0, "show no bias"), (-2, "those of eggs are negative on average")]
)
def test_the_verdict_says_what_the_one_step_residuals_show(shift, words):
    fit = with_tables(one_step_residuals=one_step(shift))
    assert words in fit.verdict and "catch" not in fit.verdict
    captions = {chart.name: chart.caption for chart in fit._page.charts}
    assert "not independent" in captions["survey-1-residuals"]
    points = fit.figure("one-step-2").axes[1].lines[-1].get_ydata()
    np.testing.assert_allclose(points, np.sort(one_step(shift).residual[125:]))


def test_the_total_catch_is_drawn_with_its_interval_and_process_residuals_by_kind():
    total = pd.DataFrame({"year": [1, 2], "reported": [0.0, 5], "estimate": [1e-100, 4]})
    process = one_step(0)[:125].assign(ages=lambda rows: rows.age.astype(int))
    fit = with_tables(
        total_catch=total.assign(lower=total.estimate / 2, upper=total.estimate * 2),
        process_residuals=process.assign(process=np.where(process.age < 2, "f", "survival")),
    )
    linear, logarithmic = fit.figure("total-catch").axes
    assert linear.collections[0].get_paths()[0].vertices[:, 1].max() == 8
    assert logarithmic.get_ylim()[0] > 1
    panels = fit.figure("process-residuals").axes
    assert [sum(len(c.get_offsets()) for c in ax.collections) for ax in panels] == [75, 50]


def test_a_users_own_tables_with_our_names_do_not_break_the_report():
    names = ["total_catch", "one_step_residuals", "process_residuals", "mase", "hindcast"]
    fit = with_tables(**dict.fromkeys(names, pd.DataFrame({"x": [1]})))
    assert fit.figure_names == gadus.fit(MEANS, STOCK).figure_names


def test_long_settings_are_opened_or_cut_short():
    class Long(gadus.Settings):
        fleets: dict = {"a": {"weights": list(range(500)), "sd": 2, "unset": None}}  # noqa: RUF012

    page = gadus.fit(replace(MEANS, settings=Long), STOCK)._page
    blocks = page.sections[-1].blocks
    (frame,) = [b.frame for b in blocks if isinstance(b, Table) and b.caption == "Settings"]
    assert frame.Setting.tolist() == ["fleets.a.weights", "fleets.a.sd"]
    assert frame.Value.str.len().max() < 200 and "500 entries" in frame.Value[0]
