"""Whatever is done to its files, a stock either loads, whole and valid, or is refused clearly."""

import datetime
import io
import tempfile
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from stock_files import BUNDLED, lowestoft_files, write_files

from gadus.core.errors import InputError
from gadus.stocks.loading import load_stock

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]
many = settings(max_examples=150)

SCRAPS = [
    *(bytes([byte]) for byte in b"\n\r\t ,;.\"'-+#=%0\x00\xff[]{}\\"),
    *b"NA -1 1e999 1e-320 nan inf year age 8+ 2001 99999999999999999999 \xff\xfe".split(),
]
VALUES = st.recursive(
    st.one_of(
        st.booleans(),
        st.integers(-3, 12),
        st.integers(1985, 2010),
        st.integers(),
        st.floats(),
        st.text(max_size=5),
        st.just(datetime.date(2000, 1, 1)),
        st.sampled_from([".", "stock.toml", "survey.csv", "catch_total.csv", "maturity.csv"]),
    ),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["file", "where", "years", "value", "index"]), inner)
    ),
    max_leaves=4,
)


def files_of(name):
    return {path.name: path.read_bytes() for path in sorted((BUNDLED / name).iterdir())}


@st.composite
def damaged(draw, content):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)) | st.integers(0, 40))
        end = start + draw(st.sampled_from([0, 1, 1, 4, 30, 10_000]))
        patch = draw(st.sampled_from([b"", content[start:end] * 2]) | st.sampled_from(SCRAPS))
        content = content[:start] + patch + content[end:]
    return content


def assert_valid_or_refused(files, entry=""):
    with tempfile.TemporaryDirectory() as folder:
        try:
            stock = load_stock(write_files(Path(folder), files) / entry)
        except InputError as error:
            assert folder in str(error)
            return
    shape = (len(stock.years), len(stock.ages))
    for table in (stock.natural_mortality, stock.stock_weight, stock.maturity):
        assert table.shape == shape and np.isfinite(table).all() and (table >= 0).all()
    assert (stock.maturity <= 1).all() and stock.mean_mortality_weights.sum() == pytest.approx(1)
    for survey in stock.surveys:
        assert survey.index.shape == shape and np.nanmin(survey.index) >= 0
        assert ((survey.timing >= 0) & (survey.timing <= 1)).all()
        assert survey.catchability is None or (survey.catchability > 0).all()


@many
@given(st.data())
@pytest.mark.parametrize("kind", ["toml", "tables", "lowestoft"])
def test_damaged_text_gives_a_stock_or_a_clear_error(kind, data):
    files = files_of("cod-3ps" if kind == "toml" else "cod-3m")
    if kind == "tables":
        del files["stock.toml"]
    if kind == "lowestoft":
        files = {name: text.encode() for name, text in lowestoft_files().items()}
    name = data.draw(st.sampled_from(list(files)))
    assert_valid_or_refused({**files, name: data.draw(damaged(files[name]))})


@many
@given(st.data())
def test_any_value_of_any_key_gives_a_stock_or_a_clear_error(data):
    files = files_of("cod-3m")
    toml = tomllib.loads(files["stock.toml"].decode())
    extra = ["weight", "log_offset", "log_catchability", "plus_group"]
    places = [(toml, key) for key in [*toml, "sampled_weight", "f_before_spawning"]]
    places += [(toml["surveys"][0], key) for key in [*toml["surveys"][0], *extra]]
    for number in data.draw(st.lists(st.integers(0, len(places) - 1), min_size=1, max_size=2)):
        table, key = places[number]
        table.pop(key, None)
        table.update(data.draw(st.dictionaries(st.just(key), VALUES)))
    assert_valid_or_refused({**files, "stock.toml": tomli_w.dumps(toml)})


@pytest.fixture(scope="module")
def workbook():
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        for name in ("survey", "stock_weight", "maturity"):
            table = pd.read_csv(BUNDLED / "cod-3m" / f"{name}.csv").iloc[:5, :5]
            table.to_excel(writer, sheet_name=name, index=False)
    with zipfile.ZipFile(book) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}


@many
@given(st.data())
def test_a_damaged_workbook_gives_a_stock_or_a_clear_error(workbook, data):
    target = data.draw(st.sampled_from([*workbook, "the archive itself"]))
    book = io.BytesIO()
    with zipfile.ZipFile(book, "w") as archive:
        for name, part in workbook.items():
            content = data.draw(damaged(part)) if name == target else part
            archive.writestr(zipfile.ZipInfo(name), content)
    content = book.getvalue() if target in workbook else data.draw(damaged(book.getvalue()))
    assert_valid_or_refused({"cod.xlsx": content}, "cod.xlsx")
