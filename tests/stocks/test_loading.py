from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from stock_files import BUNDLED, assert_same_stock, copy_of, edit, said

from gadus.core.errors import InputError
from gadus.stocks.io.lowestoft.writing import write_lowestoft
from gadus.stocks.io.writing import write_stock
from gadus.stocks.loading import load_stock
from gadus.stocks.stock import Blim

TABLES = ["survey", "stock_weight", "maturity", "catch_numbers", "catch_weight", "catch_total"]


def frames():
    return {name: pd.read_csv(BUNDLED / "cod-3m" / f"{name}.csv") for name in TABLES}


def described(**changes):
    tables = frames()
    survey = {"index": tables.pop("survey"), "timing": 0.5, **changes.pop("survey", {})}
    return {**tables, "surveys": [survey], **changes}


def test_3ps_is_the_appendix_of_its_paper(shared_data):
    paper, stock = pd.read_csv(shared_data / "cod-3ps" / "input.csv"), load_stock("cod-3ps")
    (survey,) = stock.surveys
    expected = (paper.log_index - paper.log_q_offset).where(paper.est_weight > 0)
    np.testing.assert_allclose(np.log(survey.adjusted_index).ravel(), expected, atol=1e-14)
    np.testing.assert_array_equal(survey.timing[:, 0].repeat(12), paper.timing)
    for key in ("stock_weight", "maturity", "natural_mortality"):
        np.testing.assert_array_equal(getattr(stock, key).ravel(), paper[key])
    np.testing.assert_allclose(np.log(survey.catchability), [0, 0.69, 1.6] + [2.3] * 9)


def test_3m_sums_its_oldest_survey_ages_and_keeps_its_years_without_catch_at_age():
    stock = load_stock("cod-3m")
    assert stock.surveys[0].index[stock.years == 2000, -1] == 11 + 17 + 5 + 5
    assert stock.years[np.isnan(stock.catch_numbers).all(axis=1)].tolist() == [*range(2002, 2006)]
    assert np.isfinite(stock.catch_total).all() and np.isfinite(stock.catch_weight).all()


def test_a_stock_is_cut_from_tables_that_hold_more(shared_data):
    stock = load_stock(shared_data / "cod-2j3kl")
    (survey,) = stock.surveys
    assert survey.index.shape == (30, 11) and survey.index[0, 0] == 58.0005
    assert survey.catchability.tolist() == [0.2, 0.5] + [1.0] * 9
    assert (stock.m_before_spawning == 0.5).all() and stock.blim == Blim(years=(1983, 1989))


@pytest.mark.parametrize("name", ["cod-3ps", "cod-3m"])
def test_a_written_stock_reads_back_the_same(tmp_path, name):
    stock = load_stock(name)
    assert_same_stock(load_stock(write_stock(stock, tmp_path)), stock)


def test_awkward_names_and_rare_fields_survive_writing(tmp_path):
    stock = load_stock("cod-3m")
    rng = np.random.default_rng(1)
    first = replace(stock.surveys[0], name='../="x" $a$', weight=rng.uniform(size=(20, 8)))
    second = replace(first, name="Þorskur <b>", timing=np.sort(rng.uniform(size=(20, 2))))
    weights = np.where(rng.uniform(size=(20, 8)) < 0.2, np.nan, 1 + stock.stock_weight)
    stock = replace(
        stock, surveys=(first, second), sampled_weight=weights, sampled_weight_timing=0.4
    )
    assert_same_stock(load_stock(write_stock(stock, tmp_path / "out")), stock)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_writing_never_replaces_a_file(tmp_path):
    (tmp_path / "maturity.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds maturity\.csv"):
        write_stock(load_stock("cod-3m"), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_workbook_with_a_sheet_of_settings_is_a_whole_stock(tmp_path):
    stock = load_stock("cod-3m")
    titles = ["EU survey", "Stock weights (kg)", "MATURITY", "Catch at age", "weca", "Total catch"]
    settings = [
        ["Setting", "Value"],
        ["name", "3M cod"],
        ["Mean mortality ages", 3, 5],
        ["plus_group", True],
        ["blim.value", 14000],
        ["blim.years", "1988-1995"],
        ["blim.fraction", 0.65],
        ["timing", "[0.5, 0.58]"],
        ["EU survey.catchability", *stock.surveys[0].catchability],
    ]
    with pd.ExcelWriter(tmp_path / "cod.xlsx") as book:
        for title, frame in zip(titles, frames().values(), strict=True):
            frame.to_excel(book, sheet_name=title, index=False)
        sheet = book.book.create_sheet("Settings")
        for row in settings:
            sheet.append(row)
        pd.DataFrame(["Hello"]).to_excel(book, sheet_name="Notes")
    read = load_stock(tmp_path / "cod.xlsx")
    assert_same_stock(read, stock, but=["presets", "units", "credit"])
    assert said(read, "not known: Notes")


def test_frames_and_a_folder_of_named_tables_give_the_same_stock(tmp_path):
    folder = copy_of("cod-3m", tmp_path)
    (folder / "stock.toml").unlink()
    stock = load_stock(folder)
    assert_same_stock(load_stock(described()), stock, but=["name"])
    assert stock.plus_group and stock.blim == Blim()
    for default in ("mid-year", "0.2", "catch curve", "Fbar", "lowest", "plus group", "start of"):
        assert said(stock, default)


def test_one_table_of_weights_is_a_stock_whose_gaps_stay_missing_to_growth_models():
    stock = load_stock(BUNDLED / "cod-3m" / "catch_weight.csv")
    assert stock.surveys == () and np.isfinite(stock.stock_weight).all()
    observed = frames()["catch_weight"].to_numpy()[:, 1:]
    np.testing.assert_array_equal(stock.sampled_weight, np.where(observed > 0, observed, np.nan))


def test_a_growth_fit_gives_stock_weights_at_the_start_of_the_year_and_catch_weights_mid_year():
    grid = pd.MultiIndex.from_product([range(1988, 2011), range(1, 9), [0, 0.5]])
    fit = grid.to_frame(index=False, name=["year", "age", "timing"])
    fit = fit.assign(estimate=fit.age + fit.timing, lower=0.1, upper=99)
    stock = load_stock(described(stock_weight=fit, catch_weight=fit, catch_total=None))
    assert (stock.stock_weight == stock.ages).all()
    assert (stock.catch_weight == stock.ages + 0.5).all()


def test_a_survey_after_the_last_catch_extends_the_stock_and_its_biology():
    survey = frames()["survey"]
    survey.loc[20] = [2008, *survey.iloc[-1, 1:]]
    stock = load_stock(described(survey={"index": survey}))
    assert stock.years[-1] == 2008 and np.isnan(stock.catch_numbers[-1]).all()
    np.testing.assert_array_equal(stock.stock_weight[-1], stock.stock_weight[-2])
    assert said(stock, "stock_weight has gaps in 2008")


@pytest.mark.parametrize("header", ["5+", "5"])
def test_a_surveys_own_plus_group_is_set_aside_whether_marked_or_evident(header):
    numbers = np.outer(np.ones(20), [100, 70, 49, 34, 80])
    numbers *= np.random.default_rng(1).lognormal(0, 0.2, numbers.shape)
    index = pd.DataFrame(numbers, range(1988, 2008), ["1", "2", "3", "4", header])
    stock = load_stock(described(survey={"index": index}))
    assert np.isfinite(stock.surveys[0].index).all(axis=0).tolist() == [True] * 4 + [False] * 4
    assert said(stock, "Age 5 of 'survey' was set aside")
    if header == "5":
        stock = load_stock(described(survey={"index": index, "plus_group": False}))
        assert np.isfinite(stock.surveys[0].index[:, 4]).all()


def test_toml_saved_on_windows_is_read(tmp_path):
    toml = copy_of("cod-3m", tmp_path) / "stock.toml"
    edit(toml, '"maturity.csv"', "'.\\Maturity.CSV'")
    text = toml.read_text("utf-8").replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        toml.write_bytes(text.encode(encoding, errors="replace"))
        assert_same_stock(load_stock(toml), load_stock("cod-3m"))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("stock.toml", "maturity =", "maturty =", "Did you mean 'maturity'"),
        ("stock.toml", "maturity =", "# maturity =", "maturity is missing"),
        ("stock.toml", '"maturity.csv"', '"mat.csv"', "maturity: there is no file .*mat.csv"),
        ("stock.toml", '"maturity.csv"', '"C:\\Users\\m.csv"', "Write paths with /"),
        ("stock.toml", '"maturity.csv"', "“maturity.csv”", "word processor"),
        ("stock.toml", "format_version = 1", "format_version = 2\nnew = 1", "Upgrade gadus"),
        ("stock.toml", "[1988, 2007]", "[2007, 1988]", r"years: give \[first, last\]"),
        ("stock.toml", "[1988, 2007]", "[1, 9000]", "over the limit"),
        ("stock.toml", "[1988, 2007]", "[1888, 1907]", "no survey has a positive index"),
        ("stock.toml", "plus_group = true", "plus_group = 7", "give true or false, not 7"),
        ("stock.toml", "[3, 5]", "[3, 9]", "mean_mortality_ages is 3-9"),
        ("stock.toml", "[1988, 1995]", "[1980, 1995]", "blim.years is 1980-1995"),
        ("stock.toml", "[0.5, 0.58]", "7", "fraction of the year"),
        ("stock.toml", "[0.5, 0.58]", "[0.9, 0.1]", "ends before it starts"),
        ("stock.toml", "0.38, 0.49]", "0.38, 0.49, 1]", "9 values, but the stock has 8 ages"),
        ("stock.toml", "[0.39,", "[0,", "catchability.1: input should be greater than 0"),
        ("stock.toml", "mortality = 0.2", "mortality = -0.2", "natural_mortality: -0.2 is neg"),
        ("stock.toml", "plus_group = true", "plus_group = false", r"\(1-8\+\) do not line up"),
        ("maturity.csv", "0.43", "1.43", r"maturity.csv, row 2, column 6 \(year 1988, age 5\)"),
        ("maturity.csv", "1,2,3,4,5,6,7,8+", "0,1,2,3,4,5,6,7+", "maturity.csv has 0-7"),
        ("stock_weight.csv", "0.24", "-0.24", "stock_weight.csv, row 3, column 3.*negative"),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_remedy(tmp_path, file, old, new, message):
    folder = copy_of("cod-3m", tmp_path)
    edit(folder / file, old, new)
    with pytest.raises(InputError, match=message):
        load_stock(folder)


def test_total_catch_in_other_units_is_refused_and_one_odd_year_is_reported():
    total = frames()["catch_total"].set_index("year")
    with pytest.raises(InputError, match=r"disagrees with the catch at age.*same units"):
        load_stock(described(catch_total=total * 1000))
    total.loc[1989] *= 10
    assert said(load_stock(described(catch_total=total)), "most in 1989")


def test_a_biomass_index_may_be_the_only_survey_and_survives_writing(tmp_path):
    index = pd.Series([5.0, 0, np.nan, 7], pd.Index(range(1990, 1994), name="year"))
    survey = {"index": index, "kind": "numbers", "timing": [0.2, 0.4], "weight": index * 2}
    stock = load_stock(described(survey=survey))
    (read,) = stock.biomass_indices
    assert stock.surveys == () and said(stock, "is 0 in 1991")
    np.testing.assert_array_equal(read.index[2:6], [5, np.nan, np.nan, 7])
    assert read.weight[[2, 5]].tolist() == [10, 14]
    assert_same_stock(load_stock(write_stock(stock, tmp_path)), stock)
    assert any("weights" in note for note in write_lowestoft(stock, tmp_path / "lowestoft"))
    (back,) = load_stock(tmp_path / "lowestoft").biomass_indices
    np.testing.assert_equal(vars(back), vars(replace(read, weight=None)))


def test_a_far_cell_matters_only_on_a_sheet_that_is_read(tmp_path):
    for sheet in ("Notes & plans", "maturity"):
        with pd.ExcelWriter(tmp_path / f"{sheet}.xlsx") as book:
            book.book.create_sheet("Notes & plans")
            for title, frame in frames().items():
                frame.to_excel(book, sheet_name=title, index=False)
            total = frames()["catch_total"]
            total.to_excel(book, sheet_name="Biomass index", index=False)
            book.book[sheet]["XFD90000"] = "x"
    stock = load_stock(tmp_path / "Notes & plans.xlsx")
    assert_same_stock(stock, load_stock(described()), but=["name", "biomass_indices"])
    np.testing.assert_array_equal(stock.biomass_indices[0].index, stock.catch_total)
    with pytest.raises(InputError, match="sheet 'maturity', up to cell XFD90000"):
        load_stock(tmp_path / "maturity.xlsx")


def test_a_break_year_outside_the_stock_is_reported():
    assert said(load_stock(described(break_years=[1996, 1896])), "break_years has 1896")


def test_an_unknown_stock_gets_the_nearest_name(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'cod-3ps'"):
        load_stock("cod3ps")
    with pytest.raises(InputError, match="no stock was found"):
        load_stock(tmp_path)


def test_names_lose_characters_that_a_terminal_would_obey():
    assert load_stock(described(name="a\x1b[2J\nb")).name == "a [2J b"
