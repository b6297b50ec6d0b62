import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gadus.core.errors import InputError
from gadus.stocks.io import limits
from gadus.stocks.io.sources import Sources

CLEAN = "year,1,2,3+\n2000,0.5,1250,3\n2001,,2000,4.25\n2002,0,1999.5,5\n"
VALUES = [[0.5, 1250, 3], [np.nan, 2000, 4.25], [0, 1999.5, 5]]
ROWS = [line.split(",") for line in CLEAN.split()]
LONG = [(row[0], age, row[i]) for row in ROWS[1:] for i, age in enumerate(ROWS[0]) if i]
ACROSS = "age,2000,2001,2002\n1,0.5,,0\n2,1250,2000,1999.5\n3+,3,4.25,5\n"
BODY = CLEAN.partition("\n")[2]


def long(header, pattern):
    rows = (pattern.format(y=y, a=a, v=v, n=n) for n, (y, a, v) in enumerate(LONG, start=1))
    return "\n".join([header, *rows])


VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows code page": ("Année,1,2,3+\n" + BODY.replace(",,", ",–,")).encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "german thousands": "Jahr;1;2;3+\n2000;0,5;1.250;3\n2001;;2.000;4,25\n2002;0;1.999,5;5",
    "french thousands": "an;1;2;3+\n2000;0,5;1\u202f250;3\n2001;;2 000;4,25\n2002;0;1\xa0999,5;5",
    "quoted thousands": CLEAN.replace("1250", '"1,250"').replace("1999.5", '"1,999.5"'),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles and notes": "Table 3, 2000 2002\nCod,3\n\n,,,\n" + CLEAN + "\nSource: survey of 2002\n",
    "comments": "# 1,2,3\n" + CLEAN + "# 2003,1,1,1\n",
    "offset": "\n" + "".join(f",,{line},\n" for line in CLEAN.split()),
    "age headers": "YEAR, Age 1, AGE_2, age3+\n" + BODY,
    "r headers": '"year","X1","X2","X3."\n' + BODY.replace(",,", ",NA,"),
    "r row names": '"","year","1","2","3+"\n'
    + "".join(f'"{n}",{line}\n' for n, line in enumerate(BODY.split(), start=1)),
    "r write.table": '"1" "2" "3+"\n' + BODY.replace(",,", ",NA,").replace(",", " "),
    "aligned text": "Year  Age 1  Age 2  Age 3+\n" + BODY.replace(",,", ",-,").replace(",", "   "),
    "two header rows": "Year,Age,,\n,1,2,3+\n" + BODY,
    "pandas pivot": "age,1,2,3+\nyear,,,\n" + BODY,
    "units row": "year,1,2,3+\n,kg,kg,kg\n" + BODY,
    "totals": "year,1,2,3+,Total\n" + BODY.replace("\n", ",9\n") + "Mean,1,2,3,4\n",
    "reversed": "\n".join(",".join(row[::-1]) for row in [ROWS[0], *ROWS[:0:-1]]),
    "years as floats": CLEAN.replace("\n2000,", "\n2000.0,").replace("2001,", "2001.0,"),
    "years across": ACROSS,
    "years across, under a title": "Catch,at age\n,Year,,\n" + ACROSS.replace("age", ""),
    "years across from r": ACROSS.replace("age,2000,2001,2002", "Age,X2000,X2001,X2002"),
    "long": long("year,age,value", "{y},{a},{v}"),
    "long, in any order": long("Stock,Number (000s),AGE,Year", "cod,{v},{a},{y}"),
    "long from flr": long(",age,year,unit,iter,data", "{n},{a},{y},unique,1,{v}"),
}


def read(folder, content, key="catch_numbers", notes=None, **options):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    sources = Sources("stock.toml", folder, [] if notes is None else notes)
    return sources.table(key, {"file": "t.csv", **options})


def assert_is_the_clean_table(table):
    assert (table.years.tolist(), table.ages.tolist()) == ([2000, 2001, 2002], [1, 2, 3])
    assert table.plus_group
    np.testing.assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize("name", VARIANTS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, name):
    assert_is_the_clean_table(read(tmp_path, VARIANTS[name]))


def test_unicode_minus_is_a_sign_and_a_lone_dash_is_missing(tmp_path):
    table = read(tmp_path, "year,1,2\n2000,\u22120.5,\u2014\n", "log_offset")
    np.testing.assert_array_equal(table.values, [[-0.5, np.nan]])


@pytest.mark.parametrize(
    "text", ["age,maturity\n1,0\n2,50%\n3,1\n", "1,2,3\n0,0.5,1\n", "Age,1,2,3\nMature,0,0.5,1\n"]
)
def test_a_table_by_age_alone_holds_for_every_year(tmp_path, text):
    table = read(tmp_path, text, "maturity")
    np.testing.assert_array_equal(table.on(np.array([5, 6]), np.arange(1, 4)), [[0, 0.5, 1]] * 2)


@pytest.mark.parametrize("text", ["Year,t\n2000,2001\n2001,7\n", "year,2000,2001\ntonnes,2001,7\n"])
def test_a_series_may_run_down_or_across(tmp_path, text):
    table = read(tmp_path, text, "catch_total")
    assert (table.years.tolist(), table.values.ravel().tolist()) == ([2000, 2001], [2001, 7])


def test_years_may_be_counted_from_one(tmp_path):
    table = read(tmp_path, "year,1,2\n1,5,6\n2,7,8\n")
    assert (table.years.tolist(), table.values.tolist()) == ([1, 2], [[5, 6], [7, 8]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "2001,1,2,3\n", "row 5, column 1: duplicate year 2001, already given in row 3"),
        (CLEAN.replace(",2,", ",1,"), "row 1, column 3: duplicate age 1"),
        (CLEAN.replace("4.25", "4.2.5"), "row 3, column 4: '4.2.5' is not a number"),
        (CLEAN.replace("4.25", "4¹"), "row 3, column 4: '4¹' is not a number"),
        (CLEAN.replace("4.25", "-4"), r"row 3, column 4 \(year 2001, age 3\): -4 is negative"),
        (CLEAN.replace("4.25", "4,25"), "row 3: it has 5 cells but the header has 4"),
        (CLEAN.replace("2001,", "2OO1,"), "row 3, column 1: '2OO1' is not a year"),
        (CLEAN.replace(",2,", ",two,"), "row 1, column 3: 'two' is not an age"),
        (CLEAN.replace(",1,", ",,", 1), "row 1, column 2: '' is not an age"),
        (CLEAN.replace(",2,3+", ",2+,3"), "'2\\+' is a plus group, yet older ages follow"),
        ("year;1;2\n2000;1.250;310\n", "row 2, column 2: '1.250' is ambiguous"),
        ("year;1;2\n2000;1,5;2.5\n", "has a decimal point but '1,5'"),
        ("year,age,a,b\n2000,1,1,2\n", "cannot tell which column"),
        (BODY, "needs a header row"),
        ("", "no table was found"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR and more", "not a text file"),
        ("year,1,2\n1000,1,1\n2999,1,1\n", "2,000 years is over the limit"),
    ],
)
def test_a_damaged_or_ambiguous_table_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1250), (".", 1.25)])
def test_a_stated_decimal_mark_settles_an_ambiguous_number(tmp_path, decimal, value):
    assert read(tmp_path, "year;1;2\n2000;1.250;310\n", decimal=decimal).values[0, 0] == value


def test_one_series_can_be_picked_from_a_long_table(tmp_path):
    text = "survey,year,age,n,cv\nA,2000,1,5,0.1\nB,2000,1,7,0.2\n"
    assert read(tmp_path, text, column="N", where={"survey": "b"}).values.tolist() == [[7]]
    with pytest.raises(InputError, match=r"duplicate year 2000, age 1.*where"):
        read(tmp_path, text, column="n")


def test_a_file_over_the_size_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="bytes is over the limit"):
        read(tmp_path, b"0" * (limits.FILE_BYTES + 1))


WIDE = pd.DataFrame(VALUES, index=[2000, 2001, 2002], columns=[1, 2, "3+"])
TIDY = WIDE.rename_axis("year").reset_index().melt("year", var_name="age")


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        WIDE.T,
        WIDE.convert_dtypes(),
        WIDE.rename_axis("Year").reset_index(),
        WIDE.T.rename_axis("age").reset_index(),
        TIDY,
        TIDY.dropna(),
        TIDY.set_index(["year", "age"])["value"],
    ],
)
def test_a_frame_reads_the_same_in_any_shape(tmp_path, frame):
    assert_is_the_clean_table(Sources("", tmp_path, []).table("catch_numbers", frame))


def test_a_sheet_is_found_among_others_and_may_mix_text_numbers_and_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in [
        [None, "Catch at age"],
        [],
        [None, "Year", 1, "Age 2", "3+"],
        [None, 2000, 0.5, "1 250", 3],
        [None, "2001", "#N/A", 2000, "4.25"],
        [None, datetime.date(2002, 1, 1), 0, 1999.5, 5],
    ]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    notes = []
    assert_is_the_clean_table(Sources("", tmp_path, notes).table("catch_numbers", "t.xlsx"))
    assert "as C5 does" in notes[0]


def test_one_far_cell_in_a_sheet_is_refused_before_it_fills_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 1
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="cells is over the limit"):
        Sources("", tmp_path, []).table("maturity", "t.xlsx")
