"""Folders as working groups keep them. All numbers in folders/ are invented.

Each Lowestoft folder there holds only the files in which it differs from folders/plain.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from stock_files import assert_same_stock, edit, said, write_files

from gadus import InputError, load_stock
from gadus.api.describing import describe
from gadus.stocks.io.writing import write_stock
from gadus.stocks.loading import read_stock

FOLDERS = Path(__file__).parent / "folders"
LACKING = {"catch-by-fleet-only": ["cn.dat", "cw.dat"], "lowestoft-table-in-stock-toml": ["mo.dat"]}
PLAIN = load_stock(FOLDERS / "plain")


@pytest.fixture
def folder(tmp_path):
    def make(name="plain"):
        target = tmp_path / "in"
        if not list((FOLDERS / name).glob("*.csv")):
            ignored = shutil.ignore_patterns(*LACKING.get(name, []))
            shutil.copytree(FOLDERS / "plain", target, ignore=ignored)
        return shutil.copytree(FOLDERS / name, target, dirs_exist_ok=True)

    return make


def editable(source, out):
    stock, set_aside = read_stock(source)
    return write_stock(stock, out, set_aside)


def draft(source, out):
    with pytest.raises(InputError, match=r"What was found is in .*stock\.toml"):
        describe(source, out, overwrite=False, lowestoft=False)
    return out / "stock.toml"


def assert_plain(stock, but=()):
    assert_same_stock(stock, PLAIN, but=["name", *but])


def test_the_plain_folder_holds_what_its_files_say():
    assert PLAIN.catch_numbers[0].tolist() == [350.6, 607.7, 209.9, 292.8, 110.1]
    assert PLAIN.catch_weight[0].tolist() == [0.25, 0.625, 1.375, 2.25, 3.25]
    assert PLAIN.stock_weight[0].tolist() == [0.2, 0.5, 1.1, 1.8, 2.6]
    assert PLAIN.surveys[0].index[0].tolist() == [1051.8, 1458.6, 559.8, 780.9, 293.6]


@pytest.mark.parametrize(
    ("name", "note", "but"),
    [
        ("flr-catch-total-by-age", "The total catch was set aside", []),
        ("total-in-other-units", "The total catch was set aside", ["stock_weight", "catch_weight"]),
        ("flr-empty-catch-slots", "Not read: x-CANUM.txt and x-WECA.txt", []),
        ("index-lists-absent-output", "'f.txt', which is not in the folder", []),
        ("index-lists-lw", "Not read: lw.dat", []),
        ("minus-one-weight", "stock_weight has gaps in 2003", ["sampled_weight"]),
        ("notes-after-table", "from row 20 on was not read", []),
        ("semicolons-decimal-commas", "sw.dat", []),
        ("spare-identical-row", "1 spare copy", []),
        ("survey-dat-beside-old-tuning", "Not read: Tun.txt", ["catch_total"]),
        ("year-column-in-table", "first column of years", []),
    ],
)
def test_an_untidy_folder_gives_the_plain_stock(folder, name, note, but):
    stock = load_stock(folder(name))
    assert_plain(stock, but)
    assert said(stock, note)


@pytest.mark.parametrize("name", ["biomass-index-age-99", "ssb-index-file-unmentioned"])
def test_an_index_without_ages_is_never_numbers_at_age(folder, name):
    stock = load_stock(folder(name))
    assert_plain(stock, but=["biomass_indices"])
    (index,) = stock.biomass_indices
    assert index.index[:2].tolist() == [3724.4, 3730.8] and index.kind == "ssb"


def test_an_ssb_file_that_repeats_a_fleet_or_is_faulty_is_set_aside(folder):
    path = folder("biomass-index-age-99")
    shutil.copy(FOLDERS / "ssb-index-file-unmentioned" / "ssb.txt", path)
    assert [index.name for index in load_stock(path).biomass_indices] == ["Trawler LPUE"]
    edit(path / "ssb.txt", "2003 1", "2003")
    assert said(load_stock(path), "ssb.txt was set aside. ssb.txt, row 6")


def test_a_table_by_year_is_a_biomass_index_and_the_note_says_how_to_change_its_kind(folder):
    path = folder("biomass-index")
    stock = load_stock(path)
    assert stock.biomass_indices[0].index[0] == 15.63 and said(stock, "set its kind in stock.toml")
    edit(path / "stock.toml", '"cpue.csv"', '"cpue.csv"\nkind = "exploitable-biomass"')
    assert load_stock(path).biomass_indices[0].kind == "exploitable-biomass"


@pytest.mark.parametrize("entry", ["", "cn_A.dat"])
def test_catches_by_fleet_are_summed(folder, entry):
    stock = load_stock(folder("catch-by-fleet-only") / entry)
    np.testing.assert_allclose(stock.catch_numbers, PLAIN.catch_numbers)
    np.testing.assert_allclose(stock.catch_weight, PLAIN.catch_weight)


@pytest.mark.parametrize("names", [("cn_old", "cn_new"), ("cn_2019", "cn_2020"), ("cn_a", "cn_b")])
def test_versions_of_the_catch_are_never_summed_and_one_is_chosen_in_the_draft(
    folder, tmp_path, names
):
    path = folder()
    first, second = (path / f"{name}.dat" for name in names)
    shutil.copy((path / "cn.dat").rename(first), second)
    edit(second, "350.6", "450.6")
    toml = draft(path, tmp_path / "out")
    with pytest.raises(InputError, match="catch_numbers: the file's name is empty"):
        load_stock(toml)
    edit(toml, 'catch_numbers = ""', f'catch_numbers = "{first.as_posix()}"')
    assert_plain(load_stock(toml))


def test_a_total_beside_its_fleets_is_not_added_to_them(folder):
    path = folder("catch-by-fleet-only")
    shutil.copy(FOLDERS / "plain" / "cn.dat", path / "cn_C.dat")
    np.testing.assert_array_equal(load_stock(path).catch_numbers, PLAIN.catch_numbers)


@pytest.mark.parametrize("name", ["nm.dat", "M.dat", "natmort_smoothed.txt", "x_nm.dat", "f7.dat"])
def test_a_file_that_can_only_be_m_is_used(folder, name):
    path = folder("index-omits-natmor")
    (path / "nm.dat").rename(path / name)
    stock = load_stock(path)
    assert stock.natural_mortality[0].tolist() == [0.8, 0.5, 0.3, 0.2, 0.2]
    assert said(stock, f"natural_mortality was read from {name}")


def test_m_is_not_borrowed_from_another_stock_or_assumed_when_its_file_is_lost(folder):
    path = folder("index-lists-absent-output")
    for file in (FOLDERS / "plain").iterdir():
        shutil.copy(file, path / f"haddock_{file.name}")
    (path / "nm.dat").unlink()
    with pytest.raises(InputError, match=r"lists 'nm\.dat'.*Put it there"):
        load_stock(path)


def test_a_stock_toml_names_lowestoft_files_and_says_which_it_leaves(folder):
    path = folder("lowestoft-table-in-stock-toml")
    stock = load_stock(path)
    for key in ("catch_numbers", "stock_weight", "maturity", "plus_group"):
        np.testing.assert_array_equal(getattr(stock, key), getattr(PLAIN, key))
    assert said(stock, "does not name them: cw.dat, nm.dat, pf.dat, pm.dat, survey.dat")
    (path / "stock.toml").unlink()
    assert_plain(load_stock(path))


@pytest.mark.parametrize(
    ("name", "ages", "years"),
    [("plus-group-changes-over-time", 4, "2001-2004"), ("plus-group-moves", 6, "2012-2023")],
)
def test_the_advice_for_a_moving_plus_group_works(folder, tmp_path, name, ages, years):
    stock = load_stock(path := folder(name))
    assert said(stock, f"ends at age {ages} in {years}") and said(stock, f"ages = [1, {ages}]")
    assert not said(stock, "Write 0")
    toml = editable(path, tmp_path / "out")
    edit(toml, f"\nages = [1, {stock.ages[-1]}]", f"\nages = [1, {ages}]")
    narrowed = load_stock(toml)
    summed = np.nansum(stock.catch_numbers[:, ages - 1 :], axis=1)
    np.testing.assert_allclose(narrowed.catch_numbers[:, -1], summed)
    assert not any("ends at age" in note for note in narrowed.assumptions)


def test_a_moving_plus_group_is_recognised_behind_zeros(folder):
    path = folder("plus-group-moves")
    (path / "catch.csv").write_text((path / "catch.csv").read_text().replace(",,", ",0,0"))
    assert said(load_stock(path), "ends at age 6 in 2012-2023")


def test_an_age_that_was_set_aside_can_be_restored(folder, tmp_path):
    stock = load_stock(path := folder("set-aside-age-cannot-be-restored"))
    assert said(stock, "set the survey's plus_group = false")
    toml = editable(path, tmp_path / "out")
    assert_same_stock(load_stock(toml), stock)
    head, _, tail = toml.read_text().rpartition("plus_group = true")
    toml.write_text(f"{head}plus_group = false{tail}")
    assert load_stock(toml).surveys[0].index[0, 3] == 1231.6


def test_a_surveys_true_age_is_not_taken_for_the_stocks_plus_group(folder, tmp_path):
    stock = load_stock(path := folder("survey-true-last-age"))
    assert np.isnan(stock.surveys[0].index[:, -1]).all() and said(stock, "plus_group = true")
    for toml in (editable(path, tmp_path / "out"), path / "stock.toml"):
        assert_same_stock(load_stock(toml), stock)
        edit(toml, "plus_group = false", "plus_group = true")
        assert load_stock(toml).surveys[0].index[0, -1] == 0.321307


def test_a_taf_folder_is_read_from_its_project(folder, tmp_path):
    extra = {
        "natmort.csv": "1,2,3,4,5+\n0.8,0.5,0.3,0.2,0.2\n",
        "catch.csv": "Year,Landings,Discards\n2001,5,1\n2002,6,1\n",
    }
    path = write_files(folder("taf-folder").rename(tmp_path / "data"), extra)
    edit(path / "survey_spring.csv", "1051.8", "-1")
    stock = load_stock(tmp_path)
    for key in ("catch_numbers", "catch_weight", "stock_weight", "maturity"):
        np.testing.assert_array_equal(getattr(stock, key), getattr(PLAIN, key))
    assert stock.natural_mortality[-1, 0] == 0.8 and np.isnan(stock.surveys[0].index[0, 0])
    assert said(stock, "Not read: catch.csv")
    shutil.copy((path / "catage.csv").rename(path / "latage.csv"), path / "datage.csv")
    np.testing.assert_array_equal(load_stock(path).catch_numbers, 2 * PLAIN.catch_numbers)


def test_too_many_surveys_are_refused_in_plain_words():
    with pytest.raises(InputError, match=r"surveys: 51 surveys is over the limit of 50\.$"):
        load_stock({"surveys": [{"index": "s.csv"}] * 51})


def test_of_several_tuning_files_one_is_named_as_the_stock_or_in_the_draft(folder, tmp_path):
    path = folder()
    shutil.copy((path / "survey.dat").rename(path / "spring.dat"), path / "older.dat")
    edit(path / "older.dat", "1051.8", "9")
    assert_plain(load_stock(path / "spring.dat"))
    toml = draft(path, tmp_path / "out")
    edit(toml, 'index = ""', f'index = "{path.as_posix()}/spring.dat"')
    assert_plain(load_stock(toml))


@pytest.mark.parametrize(
    ("name", "old", "new", "message", "corrected"),
    [
        ("sw.dat", "\n0.2 ", "\n-0.2 ", "Write NA", "\nNA "),
        ("sw.dat", "\n0.2 ", "\n0,2 ", "decimals with a point", "\n0.2 "),
        ("sw.dat", "\n0.2 ", "\n ", "write NA", "\nNA "),
        ("cn.dat", "110.1", "110.1 4 more", "begin a comment with #", "110.1 # 4 more"),
        ("cn.dat", "2001 2012", "2001 2013", "first and last year", "2001 2012"),
    ],
)
def test_following_the_message_makes_the_draft_load(
    folder, tmp_path, name, old, new, message, corrected
):
    text = ((path := folder()) / name).read_text()
    (path / name).write_text(text.replace(old, new, 1))
    toml = draft(path, tmp_path / "out")
    with pytest.raises(InputError, match=message):
        load_stock(toml)
    (path / name).write_text(text.replace(old, corrected, 1))
    assert_plain(load_stock(toml), but=["sampled_weight"])


def test_tables_of_shifted_ages_are_read_once_the_draft_states_shared_ages(folder, tmp_path):
    edit((path := folder()) / "mo.dat", "\n1 5\n", "\n0 4\n")
    toml = draft(path, tmp_path / "out")
    assert "state shared `ages`" in toml.read_text().replace("\n# ", " ")
    edit(toml, "# ages = [1, 8]", "ages = [1, 4]")
    np.testing.assert_array_equal(load_stock(toml).maturity, PLAIN.maturity[:, 1:])


def test_a_folder_of_two_sets_gets_a_draft_that_lists_their_files(tmp_path):
    files = {f"{p}_{f.name}": f.read_bytes() for p in "ab" for f in (FOLDERS / "plain").iterdir()}
    toml = draft(write_files(tmp_path / "in", files), tmp_path / "out")
    assert "b_survey.dat" in toml.read_text()


def test_a_lacking_table_is_added_in_the_draft(folder, tmp_path):
    ((path := folder()) / "mo.dat").unlink()
    toml = draft(path, tmp_path / "out")
    edit(toml, "# maturity = [0, 0.5, 1]", f"maturity = {PLAIN.maturity[0].tolist()}")
    assert_plain(load_stock(toml))
    with pytest.raises(InputError, match="give an empty folder"):
        describe(path, tmp_path / "out", overwrite=True, lowestoft=False)
    assert_plain(load_stock(toml))


@pytest.mark.slow
def test_an_unedited_draft_gives_way_once_the_folder_can_be_read(folder, tmp_path):
    ((path := folder()) / "mo.dat").unlink()
    draft(path, tmp_path / "out")
    shutil.copy(FOLDERS / "plain" / "mo.dat", path)
    describe(path, tmp_path / "out", overwrite=False, lowestoft=False)
    assert_plain(load_stock(tmp_path / "out"))


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_millions_of_blank_lines_are_dropped_or_refused_before_any_is_parsed(folder, line_end):
    path = folder()
    text, blank = (path / "cn.dat").read_text(), line_end * 2_000_000
    assert_plain(load_stock(write_files(path, {"cn.dat": text + blank})))
    with pytest.raises(InputError, match="lines is over the limit"):
        load_stock(write_files(path, {"cn.dat": blank + text}))
