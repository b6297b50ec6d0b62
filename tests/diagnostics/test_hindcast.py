from dataclasses import replace

import numpy as np
import pytest
from predicting_estimators import MEANS, fit_means, uneven_stock

import gadus

STOCK = uneven_stock()


def with_logs(logs, **more):
    """A stock of six years with one survey, whose first ages have these log indices."""
    stock, index = STOCK.between(2000, 2005), np.full((6, 5), np.nan)
    index[:, : len(logs)] = np.exp(np.transpose(logs))
    survey = replace(stock.surveys[0], index=index, **more)
    return replace(stock, surveys=(survey,), biomass_indices=())


def test_mase_matches_a_hand_calculation():
    stock = with_logs([[1, 3, 1, 3, 7, 4], [2, 2, 2, 2, 2, 3]])
    # The means before 2004 are 2 and 2, and before 2005 they are 3 and 2.
    model, naive = 5 + 0 + 1 + 1, 4 + 0 + 3 + 1
    row = gadus.fit(MEANS, stock).hindcast(2).iloc[0]
    assert row.mase == pytest.approx(model / naive)
    assert [row.model_error, row.years, row["values"]] == pytest.approx([model / 4, 2, 4])


def test_the_naive_forecast_passes_over_gaps_and_zeros_and_knows_of_a_new_vessel():
    offset = np.zeros((6, 5))
    offset[-1] = 0.5
    logs = [[1, 1, 1, 2, np.nan, 4], [1, 1, 1, 3, -np.inf, 4], [1, 1, 1, 1, 1, -np.inf]]
    fit = gadus.fit(MEANS, with_logs(logs, log_offset=offset))
    fit.hindcast(1)
    np.testing.assert_allclose(np.log(fit.tables["hindcast"].naive), [2.5, 3.5])


def test_the_prediction_has_the_year_effect_that_the_model_expects():
    def with_effect(stock):
        fit = fit_means(stock)
        effects = np.full(stock.years.size, 0.25)
        return replace(fit, surveys=(replace(fit.surveys[0], year_effects=effects),))

    scores = gadus.fit(with_effect, with_logs([[1, 1, 1, 1, 1, 2]])).hindcast(1)
    assert scores.mase[0] == pytest.approx(0.75)


def test_each_survey_is_predicted_in_its_own_last_years_and_the_report_says_how_well():
    fit = gadus.fit(MEANS, STOCK)
    scores = fit.hindcast(2).set_index("survey")
    years = fit.tables["hindcast"].groupby("survey").year.unique().map(list).to_dict()
    last = {"spring": 2024, "autumn": 2023, "old": 2015, "eggs": 2022}
    assert years == {name: [year - 1, year] for name, year in last.items()}
    assert f"eggs (MASE {scores.mase['eggs']:.2f})" in fit.verdict
    assert len(fit.figure("hindcast").axes) == 8


@pytest.mark.parametrize("lag", [0, 1])
def test_no_hidden_value_reaches_a_refit_even_through_the_previous_fit(lag):
    stock, calls = STOCK.between(2000, 2023 + lag), []

    def spy(stock, settings, context):
        calls.append((stock, context))
        return fit_means(stock)

    gadus.fit(gadus.Estimator(name="spy", function=spy), stock).hindcast(3)
    refits = calls[1:]
    assert [context.previous is None for _, context in refits[:3]] == [True, False, False]
    for data, context in refits:
        year = data.years[-1]
        assert context.horizon == stock.years[-1] and data.catch_lag == lag
        assert context.previous is None or context.previous.stock.years[-1] < year
        given, whole = (s.surveys + s.biomass_indices for s in (data, stock))
        for survey, full in zip(given, whole, strict=True):
            assert np.isnan(survey.index[-1]).all()
            np.testing.assert_array_equal(survey.index[:-1], full.index[: year - 2000])


def test_a_failed_refit_is_reported_and_left_out():
    def fragile(stock):
        return replace(fit_means(stock), converged=stock.years[-1] != 2004)

    fit = gadus.fit(fragile, with_logs([[1, 3, 1, 3, 7, 4]]))
    assert fit.hindcast(2).mase[0] == pytest.approx(1 / 3)
    assert "failed in 2004" in fit.verdict


def test_when_every_refit_fails_the_error_gives_the_models_reason():
    fit = gadus.fit(
        lambda stock: replace(fit_means(stock), converged=False, message="stuck"), STOCK
    )
    with pytest.raises(gadus.InputError, match=r"Every refit .* 2024: stuck$"):
        fit.hindcast(1)


@pytest.mark.parametrize("years", [0, 23, 2.5])
def test_an_impossible_number_of_years_is_refused(years):
    with pytest.raises(gadus.InputError, match="Ask for 1 to 22"):
        gadus.fit(MEANS, STOCK).hindcast(years)


def test_models_that_cannot_predict_say_so():
    with pytest.raises(
        gadus.InputError, match=r"'survey-index' cannot be hindcast.*without a surv"
    ):
        gadus.fit("survey-index", "cod-3ps").hindcast(2)
    bare = gadus.fit(lambda stock: replace(fit_means(stock), surveys=(), biomass_indices=()), STOCK)
    with pytest.raises(gadus.InputError, match="predicts no survey"):
        bare.hindcast(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "settings"),
    [("surba", {}), ("surba-plus", {}), ("bayesian-vpa", {"method": "fast"}), ("state-space", {})],
)
def test_a_real_models_predictions_do_not_depend_on_the_hidden_values(model, settings):
    stock = gadus.load_stock("cod-3m")
    index = stock.surveys[0].index.copy()
    index[-1] *= 3
    tables = []
    for data in (stock, replace(stock, surveys=(replace(stock.surveys[0], index=index),))):
        fit = gadus.fit(model, data, **settings)
        assert fit.hindcast(2).years.tolist() == [2]
        tables.append(fit.tables["hindcast"])
    np.testing.assert_array_equal(tables[0].predicted, tables[1].predicted)
    assert (tables[1].observed / tables[0].observed).max() == pytest.approx(3)
