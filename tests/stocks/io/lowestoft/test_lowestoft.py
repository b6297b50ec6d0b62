from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from stock_files import assert_same_stock, lowestoft_files, said, write_files

from gadus.core.errors import InputError
from gadus.stocks.io.lowestoft.files import read_lowestoft_table
from gadus.stocks.io.lowestoft.tuning import read_tuning_file
from gadus.stocks.io.lowestoft.writing import write_lowestoft
from gadus.stocks.io.names import FILE_NAMES
from gadus.stocks.io.writing import write_stock
from gadus.stocks.loading import load_stock

SETS = ["gomcod", "mack", "nscod", "nsher"]
nan = np.nan


@pytest.fixture
def clean(tmp_path):
    return load_stock(write_files(tmp_path / "clean", lowestoft_files()))


def load_changed(tmp_path, name, old, new):
    files = lowestoft_files()
    assert old in files[name]
    files[name] = files[name].replace(old, new)
    return load_stock(write_files(tmp_path / "changed", files))


@pytest.mark.parametrize("name", SETS)
def test_real_sets_read_as_sam_reads_them(shared_data, name):
    folder = shared_data / "lowestoft" / name
    fleets = {f.name: f.index for f in read_tuning_file(next(folder.glob("*survey.dat")), [])}
    stock = load_stock(folder)
    loaded = {survey.name: survey.index for survey in stock.surveys}
    for row in pd.read_csv(folder.parent / "expected" / f"{name}.csv").itertuples():
        if row.table == "survey":
            table, values = fleets.pop(row.survey), loaded.get(row.survey)
        else:
            table = read_lowestoft_table(next(folder.glob(f"*{FILE_NAMES[row.table][0]}.dat")), [])
            values = getattr(stock, row.table)
        assert (table.years[0], table.years[-1]) == (row.first_year, row.last_year)
        ages = [-1] if table.ages is None else table.ages
        assert (ages[0], ages[-1]) == (row.first_age, row.last_age)
        assert (np.isnan(table.values).sum(), (table.values == 0).sum()) == (row.missing, row.zeros)
        assert np.nansum(table.values) == pytest.approx(row.sum, rel=1e-9)
        if row.first_age >= 0:
            kept = values[np.ix_(table.years - stock.years[0], table.ages - stock.ages[0])]
            np.testing.assert_array_equal(kept, np.where(table.values < 0, nan, table.values))
    assert not fleets


@pytest.mark.parametrize("name", SETS)
def test_real_sets_survive_writing_and_reading_back(shared_data, tmp_path, name):
    stock = load_stock(shared_data / "lowestoft" / name)
    write_lowestoft(stock, tmp_path / "lowestoft")
    assert_same_stock(load_stock(tmp_path / "lowestoft"), stock)
    assert_same_stock(load_stock(write_stock(stock, tmp_path / "toml")), stock)


def test_every_data_code_and_range_is_put_on_the_years_of_the_catches_and_surveys(clean):
    assert (clean.years.tolist(), clean.ages.tolist()) == ([2000, 2001, 2002, 2003], [1, 2, 3])
    assert clean.plus_group
    np.testing.assert_array_equal(clean.catch_numbers[2:], [[12, 22, 0], [nan] * 3])
    assert clean.catch_weight.tolist() == [[0.5, 1, 2]] * 4
    assert clean.stock_weight[:, -1].tolist() == [2.0, 2.1, 2.2, 2.3]
    assert clean.f_before_spawning[:, 1].tolist() == [0.1, 0.2, 0.3, 0.4]
    assert (clean.natural_mortality == 0.25).all() and (clean.m_before_spawning == 0.35).all()


def test_an_index_is_divided_by_effort_and_one_without_ages_is_a_biomass_index(clean):
    (survey,) = clean.surveys
    np.testing.assert_array_equal(survey.index[1:, :2], [[50, 20], [nan, 30], [20, nan]])
    assert survey.timing.tolist() == [[0.25, 0.5]] * 4
    np.testing.assert_array_equal(clean.biomass_indices[0].index, [500, 600, nan, nan])
    assert said(clean, "'Eggs' has no ages")


def test_a_fleets_name_may_begin_with_a_number(tmp_path):
    stock = load_changed(tmp_path, "survey.dat", "Eggs", "3 Eggs")
    assert stock.biomass_indices[0].name == "3 Eggs"


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("survey.dat", "102", "666"),
        ("survey.dat", "\n", "\t\t\r\n"),
        ("survey.dat", "\nEggs", "\n\n\n# checked\nEggs"),
        ("survey.dat", "-1 -1", "99 99"),
        ("survey.dat", "2 100 40", "2 100 40  # revised in 2003"),
        ("survey.dat", "2001 2003", "2001 2003 first and last"),
        ("survey.dat", "-1 30", "-99.0 3e1"),
        ("survey.dat", "40\n1 -1 30\n4 80 NA", "40 7\n1 -1 30 7\n4 80 NA 7"),
        ("survey.dat", "0.5\n1 2", "0.5\n# ages\n1 2"),
        ("pm.dat", "2000 2003\n1 3\n3\n0.35", "1970 1970\n2 4\n1\n0.35 0.35 0.35"),
        ("cn.dat", "Catch\n", "\n"),
        ("cn.dat", "10 20 30", "10 20\n  30"),
        ("cn.dat", " ", ","),
        ("cn.dat", "10 20 30\n11 21 31\n12 22 0", "10 20\n30 11\n21 31\n12 22\n0"),
        ("cw.dat", "0.5 1 2", ",5;1,0;2 in kg"),
        ("sw.dat", " ", ","),
        ("pf.dat", "0.1\n0.2\n0.3\n0.4", "2000 0.1\n2001 0.2\n2002 0.3\n2003 0.4"),
        ("cn.dat", " ", ", "),
        ("cn.dat", "22 0\n", "22 0\n\nRevised in 2003\n\x1a"),
    ],
)
def test_untidy_files_read_as_tidy_ones(tmp_path, clean, name, old, new):
    assert_same_stock(load_changed(tmp_path, name, old, new), clean, but=["name"])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("cn.dat", "11 21 31", "11 21", "cn.dat, row 7, column 3"),
        ("cn.dat", "11 21 31", "11 2 1 31", "cn.dat, row 7: it has 4 numbers"),
        ("cn.dat", "2002", "2003", "needs 4 rows of data, but there are 3"),
        ("cn.dat", "1 3\n1\n", "1 3\n4\n", "cn.dat, row 5.*code 4"),
        ("cn.dat", "2000 2002", "1 9000", "9,000 years is over the limit"),
        ("cw.dat", "0.5 1 2", "0,5 1 2", "cw.dat, row 6.*decimals with a point"),
        ("cw.dat", "0.5 1 2", "0,5,1,0,2,0", "cw.dat, row 6.*decimals with a point"),
        ("cw.dat", "0.5 1 2", "0 5;1 0;2 0", "cw.dat, row 6.*decimals with a point"),
        ("cw.dat", "0.5 1 2", "2000 0.5 1 2", "cw.dat, row 6.*begin its rows with years"),
        ("pf.dat", "0.4\n", "0.4\n0.5\n", "needs 4 rows of data, but there are 5"),
        ("pf.dat", "0.2\n0.3", "0.1\n0.4\n0.4", "needs 4 rows of data, but there are 5"),
        ("nm.dat", "0.25", "0,25", "nm.dat, row 6.*decimals with a point"),
        ("sw.dat", "2.1", "-2.1", r"sw.dat, row 8, column 4 \(year 2001, age 3\)"),
        ("mo.dat", "0.5 1", "50 100", "mo.dat, row 6, column 2.*not a percentage"),
        ("mo.dat", "1 3\n2", "2 4\n2", "do not line up.*mo.dat has 2-4"),
        ("survey.dat", "0.25 0.5", "3 6", "row 5.*fractions of the year"),
        ("survey.dat", "1 -1 30\n", "", "'Spring'.*needs 3 row"),
        ("survey.dat", "102\n", "", "two lines before its first fleet"),
    ],
)
def test_a_damaged_file_is_refused_with_its_place(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        load_changed(tmp_path, name, old, new)


@pytest.mark.parametrize("prefix", ["COD_", "cod7e", "Herr"])
def test_a_prefix_any_letter_case_and_stray_files_change_nothing(tmp_path, clean, prefix):
    files = {name.upper(): text for name, text in lowestoft_files(prefix).items()}
    strays = {"old_cn.dat": "x", "survey_2001.dat": "x", "ASAP.dat": b"\0\1", "run.R": "fit()"}
    assert_same_stock(load_stock(write_files(tmp_path / "a", files | strays)), clean, but=["name"])


def test_of_two_sets_in_a_folder_one_must_be_named(tmp_path):
    write_files(tmp_path, lowestoft_files("cod_") | lowestoft_files("had_"))
    with pytest.raises(InputError, match="several sets"):
        load_stock(tmp_path)
    assert load_stock(tmp_path / "had_cn.dat").name == "had"


def indexed(folder, extra=None):
    files = {f"F{n}.TXT": text for n, text in enumerate(lowestoft_files().values())} | (extra or {})
    names = [f"C:\\vpa\\{name.lower()}" for name in files if name != "F7.TXT"]
    return write_files(folder, {**files, "cod.idx": "\n".join(["Cod", "1", *names])})


def test_an_index_file_names_the_set(tmp_path, clean):
    folder = indexed(tmp_path / "indexed")
    for source in (folder, folder / "cod.idx"):
        assert_same_stock(load_stock(source), replace(clean, name="Cod"))


def test_discards_in_an_index_are_added_to_the_landings(tmp_path):
    head = "Discards\n1 {}\n2000 2002\n1 3\n2\n"
    extra = {"DN.TXT": head.format(22) + "30 0 0", "DW.TXT": head.format(23) + "0.1 0 0"}
    stock = load_stock(indexed(tmp_path, extra))
    assert stock.catch_numbers[0].tolist() == [40, 20, 30]
    assert stock.catch_weight[0] == pytest.approx([(10 * 0.5 + 30 * 0.1) / 40, 1, 2])


def test_a_table_that_ends_at_a_younger_age_sets_the_plus_group(tmp_path):
    stock = load_changed(tmp_path, "mo.dat", "1 3\n2\n0 0.5 1", "1 2\n2\n0 0.5")
    assert stock.catch_numbers[0].tolist() == [10, 50]
    assert stock.catch_weight[0] == pytest.approx([0.5, (20 * 1 + 30 * 2) / 50])
    assert said(stock, "narrowed to 1-2")


@pytest.mark.parametrize("name", ["cod-3m", "cod-3ps"])
def test_writing_keeps_the_data_and_says_what_it_cannot(tmp_path, name):
    stock = load_stock(name)
    notes = write_lowestoft(stock, tmp_path)
    back = load_stock(tmp_path)
    lost = ["blim", "break_years", "mean_mortality_ages", "presets", "units", "credit", "surveys"]
    assert_same_stock(back, stock, but=lost)
    np.testing.assert_array_equal(back.surveys[0].index, stock.surveys[0].adjusted_index)
    assert any("timing" in note for note in notes) == (name == "cod-3ps")
