"""Random stocks in working groups' styles give the same numbers or a refusal, never others."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from stock_files import write_files

from gadus import InputError, load_stock

pytestmark = pytest.mark.slow

# Each table's Lowestoft names, type code, TAF name and range of values.
TABLES = {
    "catch_numbers": (["cn", "CANUM", "cn_final"], 2, "catage", (1, 5000)),
    "catch_weight": (["cw", "WECA"], 3, "wcatch", (0.1, 9)),
    "stock_weight": (["sw", "WEST", "sw2019"], 4, "wstock", (0.1, 9)),
    "natural_mortality": (["nm", "NATMOR", "M", "nm_smooth"], 5, "natmort", (0.1, 1.5)),
    "maturity": (["mo", "MATPROP", "mo_raw"], 6, "maturity", (0.1, 1)),
    "f_before_spawning": (["pf", "FPROP"], 7, "propf", (0, 1)),
}
# Separator and decimal mark. The last three cannot always be told from other numbers.
CLEAR = [(" ", "."), ("\t", "."), (",", "."), (";", "."), (";", ",")]
UNCLEAR = [(" ", ","), ("\t", ","), (",", ",")]
HABITS = ["years", "row numbers", "spare row", "note", "extra column", "wrapped", "thousands"]
CAUSES = "decimals with a point|decimal points|comma within|first and last year|with their years"


def text_of(rows, separator, mark, pattern="{:.10g}"):
    lines = (separator.join(pattern.format(v).replace(".", mark) for v in row) for row in rows)
    return "".join(line + "\n" for line in lines)


def lowestoft_text(values, code, years, ages, style, habit):
    rows = values.tolist()
    if habit in ("years", "row numbers"):
        labels = years if habit == "years" else range(1, len(years) + 1)
        rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    elif habit == "spare row":
        rows.append(rows[-1])
    elif habit == "extra column":
        rows = [[*row, 7] for row in rows]
    elif habit == "wrapped":
        rows = [part for row in rows for part in (row[:2], row[2:])]
    head = [[1, code], [years[0], years[-1]], [ages[0], ages[-1]], [1]]
    body = text_of(rows, *style, "{:,.10g}" if habit == "thousands" else "{:.10g}")
    note = "\n2013 revised, with new samples\n" if habit == "note" else ""
    return f"A stock\n{text_of(head, *style)}{body}{note}"


def random_stock(seed):
    rng = np.random.default_rng(seed)
    years = np.arange(rng.integers(3, 9)) + rng.integers(1950, 2020)
    ages = np.arange(rng.integers(3, 7)) + rng.integers(0, 3)
    shape = (len(years), len(ages))
    tables = {
        key: rng.uniform(*row[-1], shape).round(rng.integers(1, 4)) for key, row in TABLES.items()
    }
    survey, biomass = rng.uniform(1, 900, shape).round(1), rng.uniform(1, 900, len(years)).round(2)
    other_fleet = rng.uniform(1, 5000, shape).round(1), rng.uniform(0.1, 9, shape).round(2)
    return years, ages, tables, survey, biomass, other_fleet


def check(files, tables, survey, biomass, may_refuse, encoding):
    encoded = {name: text.encode(encoding) for name, text in files.items()}
    with tempfile.TemporaryDirectory() as folder:
        try:
            stock = load_stock(write_files(Path(folder), encoded))
        except InputError as error:
            assert may_refuse and re.search(r"\.dat, rows? \d", str(error)), error
            assert re.search(CAUSES, str(error)), error
            return
    for key, values in tables.items():
        np.testing.assert_allclose(getattr(stock, key), values, rtol=1e-12, err_msg=key)
    np.testing.assert_allclose([s.index for s in stock.surveys], [survey], rtol=1e-12)
    np.testing.assert_allclose([i.index for i in stock.biomass_indices], [biomass], rtol=1e-12)


def both_fleets(tables, other_fleet):
    numbers, weight = other_fleet
    total = tables["catch_numbers"] + numbers
    mean = (tables["catch_numbers"] * tables["catch_weight"] + numbers * weight) / total
    return tables | {"catch_numbers": total, "catch_weight": mean}


ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])


@settings(max_examples=150, phases=[Phase.generate])  # shrinking a failure takes minutes
@given(st.integers(0, 10**6), st.data(), st.booleans(), st.booleans(), ENCODINGS)
def test_lowestoft_folders(seed, data, by_fleet, indexed, encoding):
    years, ages, tables, survey, biomass, other_fleet = random_stock(seed)
    untidy = data.draw(st.sampled_from([*TABLES, "survey"]))
    style = data.draw(st.sampled_from(CLEAR + UNCLEAR))
    habit = data.draw(st.sampled_from([None, *HABITS]))
    files = {}
    for key, (names, code, _, _) in TABLES.items():
        name = data.draw(st.sampled_from(names))
        if by_fleet and key.startswith("catch"):
            name, other = f"{names[0]}_A", other_fleet[key == "catch_weight"]
            files[f"{names[0]}_B.dat"] = lowestoft_text(other, code, years, ages, CLEAR[0], None)
        form = (style, habit) if key == untidy else (CLEAR[0], None)
        files[f"{name}.dat"] = lowestoft_text(tables[key], code, years, ages, *form)
    if indexed:
        listed = [name for name in files if not name.lower().startswith("n")]
        files["index.txt"] = "\n".join(["A stock", "1", *listed, "f.txt"])

    def fleet(name, first_age, last_age, values):
        rows = [
            [*([year] if (untidy, habit) == ("survey", "years") else []), 2, *(2 * row)]
            for year, row in zip(years, values, strict=True)
        ]
        head = [[years[0], years[-1]], [1, 1, 0.25, 0.5], [first_age, last_age]]
        return f"{name}\n" + text_of(head + rows, *(style if untidy == "survey" else CLEAR[0]))

    files["survey.dat"] = "Surveys\n102\n" + fleet("RV", ages[0], ages[-1], survey)
    if mark := data.draw(st.sampled_from([-1, 99, None])):
        files["survey.dat"] += fleet("Eggs", mark, mark, biomass[:, None])
    else:
        rows = text_of(np.column_stack([years, np.ones(len(years)), biomass]), " ", ".")
        files["ssb.txt"] = f"Eggs\n1 {len(years)} 2\n'YEAR' 'VPA' 'SSB'\n{rows}"
    only_thousandths = (
        style == (";", ",")
        and untidy != "survey"
        and not re.search(r"(?<!\d)0,|,\d\d?(?!\d)", text_of(tables[untidy], *style))
    )
    may_refuse = style in UNCLEAR or habit == "thousands" or only_thousandths
    may_refuse |= (style[0], habit) == (",", "extra column")
    expected = both_fleets(tables, other_fleet) if by_fleet else tables
    check(files, expected, survey, biomass, may_refuse, encoding)


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["", "+"]), ENCODINGS)
def test_taf_folders(seed, by_fleet, plus, encoding):
    years, ages, tables, survey, biomass, other_fleet = random_stock(seed)

    def csv(values, header=None):
        header = header or ",".join(map(str, ages)) + plus
        return f"Year,{header}\n" + text_of(np.column_stack([years, values]), ",", ".")

    files = {f"{TABLES[key][2]}.csv": csv(values) for key, values in tables.items()}
    if by_fleet:
        for name, other in zip(["catage", "wcatch"], other_fleet, strict=True):
            files |= {f"{name}_trawl.csv": files.pop(f"{name}.csv"), f"{name}_net.csv": csv(other)}
    files |= {"survey_rv.csv": csv(survey), "survey_eggs.csv": csv(biomass, "Index")}
    expected = both_fleets(tables, other_fleet) if by_fleet else tables
    check(files, expected, survey, biomass, False, encoding)
