"""Folders with SAM's model.cfg hold every observation that SAM used."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from stock_files import assert_same_stock, lowestoft_files, said, write_files

from gadus import load_stock, write_lowestoft
from gadus.stocks.io.writing import write_stock

CONFIG = "$minAge\n1\n$maxAge\n3\n$maxAgePlusGroup\n1 0 0\n$keyBiomassTreat\n-1 -1 5\n"


def with_config(folder, text=CONFIG, **changes):
    files = lowestoft_files() | {f"{name}.dat": content for name, content in changes.items()}
    return load_stock(write_files(folder, {**files, "model.cfg": text}))


def test_the_ages_of_fbar_come_from_model_cfg_and_a_stock_file_that_differs_is_told(tmp_path):
    stock = with_config(tmp_path, CONFIG + "$fbarRange\n3 3\n")
    assert stock.mean_mortality_ages == (3, 3) and said(stock, "ages 3-3, as in model.cfg")
    other = write_stock(replace(stock, mean_mortality_ages=(1, 2)), tmp_path / "toml")
    assert said(load_stock(other), "the preset `sam` takes 3-3")


def test_every_observation_of_sam_is_in_the_stock(shared_data):
    folders = sorted((shared_data / "sam").iterdir())
    assert folders
    for folder in folders:
        stock = load_stock(folder)
        used = pd.read_csv(folder / "reference" / "observations.csv")
        assert (stock.years[0], stock.years[-1]) == (used.year.min(), used.year.max())
        by_name = {survey.name: survey.index for survey in stock.surveys + stock.biomass_indices}
        fleets = [stock.catch_numbers, *(by_name[name] for name in stock.sam_config.fleets)]
        assert len(fleets) == used.fleet.max()
        for number, rows in used.dropna(subset="log_observed").groupby("fleet"):
            values = fleets[number - 1]
            cells = (rows.year - stock.years[0], rows.age - stock.ages[0])[: values.ndim]
            np.testing.assert_allclose(np.log(values[cells]), rows.log_observed, atol=1e-10)
            assert (values > 0).sum() == len(rows), folder.name


def test_the_kind_of_each_index_comes_from_model_cfg(shared_data):
    stock = load_stock(shared_data / "sam" / "nscod-hockey-biomass")
    kinds = [index.kind for index in stock.biomass_indices]
    assert kinds == ["ssb", "catch", "exploitable-biomass", "biomass", "numbers", "fbar"]


def test_the_layout_of_stockassessment_org_is_read_from_either_folder(tmp_path):
    write_files(tmp_path / "data", lowestoft_files())
    write_files(tmp_path / "conf", {"model.cfg": CONFIG})
    for source in (tmp_path, tmp_path / "data"):
        stock = load_stock(source)
        assert stock.sam_config == (CONFIG, ("Spring", "Eggs"))
        assert stock.biomass_indices[0].kind == "biomass"


def test_a_younger_plus_group_or_none_is_followed(tmp_path):
    stock = with_config(tmp_path, CONFIG.replace("3", "2"))
    assert stock.catch_numbers[0].tolist() == [10, 50] and said(stock, "1-2, as in model.cfg")
    assert not with_config(tmp_path, CONFIG.replace("1 0 0", "0 0 0")).plus_group


def test_a_survey_may_begin_at_a_younger_age_than_the_catch(tmp_path):
    survey = lowestoft_files()["survey.dat"].replace("0.5\n1 2", "0.5\n0 1")
    config = CONFIG.replace("minAge\n1", "minAge\n0")
    assert said(with_config(tmp_path, config, survey=survey), "which the tables do not allow")
    maturity = "Maturity\n1 6\n2000 2003\n0 3\n2\n0 0 0.5 1\n"
    stock = with_config(tmp_path, config, survey=survey, mo=maturity)
    assert stock.surveys[0].index[1, 0] == 50 and stock.ages[0] == 0
    np.testing.assert_array_equal(stock.catch_numbers[0], [np.nan, 10, 20, 30])
    assert_same_stock(load_stock(write_stock(stock, tmp_path / "toml")), stock)
    write_lowestoft(stock, tmp_path / "lowestoft")
    assert_same_stock(load_stock(tmp_path / "lowestoft"), stock)


def test_an_index_without_ages_extends_the_years_as_far_as_the_biology_goes(tmp_path):
    survey = lowestoft_files()["survey.dat"].replace("2000 2001", "1998 1999")
    constant = "Proportion\n1 7\n2000 2003\n1 3\n3\n0.1\n"
    stock = with_config(tmp_path, survey=survey, pf=constant)
    assert (stock.years[0], stock.biomass_indices[0].index[0]) == (1999, 600)
    assert said(stock, "left out: 1998")


@pytest.mark.parametrize(
    "text",
    [b"\0\1\2" * 9, "", "$minAge\nx\n$maxAge\n3", "$minAge\n1\n$maxAge\n9999999999999999999999"],
)
def test_a_faulty_config_never_stops_the_stock(tmp_path, text):
    plain = load_stock(write_files(tmp_path, lowestoft_files()))
    assert_same_stock(with_config(tmp_path, text), plain, but=["sam_config"])


def test_a_surveys_younger_plus_group_is_kept_for_sam_with_a_warning(tmp_path):
    stock = with_config(tmp_path, CONFIG.replace("1 0 0", "1 1 0"))
    assert stock.surveys[0].index[1, 1] == 20 and said(stock, "set the survey's plus_group = true")
    assert_same_stock(load_stock(write_stock(stock, tmp_path / "toml")), stock)


def test_both_writers_keep_the_config_and_the_order_of_its_fleets(shared_data, tmp_path):
    stock = load_stock(shared_data / "sam" / "mack-notags")
    write_lowestoft(stock, tmp_path / "lowestoft")
    assert_same_stock(load_stock(tmp_path / "lowestoft"), stock)
    assert_same_stock(load_stock(write_stock(stock, tmp_path / "toml")), stock)
