from dataclasses import replace

import numpy as np
import pytest
from stock_files import BUNDLED, lowestoft_files, write_files

from gadus.reports.data.page import stock_page
from gadus.reports.render.html import write_report
from gadus.stocks.loading import load_stock


def test_the_page_counts_what_was_read():
    contents = stock_page(load_stock("cod-3m")).headlines[0].frame.set_index("table")
    assert contents.loc["catch_numbers", "missing"] == 4 * 8
    assert contents.loc["EU survey", ["years", "ages"]].tolist() == ["1988-2007", "1-8"]


def test_an_index_without_ages_is_counted_and_has_a_section(tmp_path):
    page = stock_page(load_stock(write_files(tmp_path, lowestoft_files())))
    assert "one survey at age, 1 index without ages and catch" in page.verdict[0]
    assert page.headlines[0].frame.set_index("table").loc["Eggs", "largest"] == 600
    assert "Indices without ages" in [section.title for section in page.sections]


def test_a_survey_that_does_not_track_cohorts_is_named_in_the_verdict():
    stock = load_stock("cod-3m")
    noise = replace(stock.surveys[0], index=np.random.default_rng(1).lognormal(size=(20, 8)))
    assert "poorly" not in " ".join(stock_page(stock).verdict)
    assert "tracks cohorts poorly" in " ".join(stock_page(replace(stock, surveys=(noise,))).verdict)


@pytest.mark.parametrize("kind", ["three years", "weights alone"])
def test_the_report_draws_scant_data_and_keeps_names_as_text(tmp_path, kind):
    files = lowestoft_files()
    files["survey.dat"] = files["survey.dat"].replace("Spring", "<b>$\\x{$")
    weights = BUNDLED / "cod-3m" / "catch_weight.csv"
    stock = load_stock(write_files(tmp_path / "in", files) if kind == "three years" else weights)
    html = write_report(stock_page(replace(stock, name="<b>cod")), tmp_path).read_text("utf-8")
    assert "&lt;b&gt;cod" in html and "<b>cod" not in html and "<b>$" not in html
    assert "going by its data" in html
