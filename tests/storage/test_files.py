import csv
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gadus import load_stock
from gadus.storage.csv_files import read_csv, write_csv
from gadus.storage.files import write_json
from gadus.storage.fingerprint import fingerprint


@given(st.lists(st.text("=+-@' a1.\",\n\té", min_size=1), min_size=1, max_size=8))
@example(["=1+1", "@SUM(A1)", "-trend", "+x", "'=quoted", "NA", "007", "-0.5", " =1"])
def test_names_come_back_unchanged_and_none_is_a_formula(tmp_path_factory, names):
    path = tmp_path_factory.mktemp("csv") / "table.csv"
    frame = pd.DataFrame({"scenario": names, "value": -1 / 3})
    write_csv(path, frame)
    assert list(read_csv(path).scenario) == names
    with path.open(encoding="utf-8", newline="") as file:
        for name, value in list(csv.reader(file))[1:]:
            assert float(value) == -1 / 3
            if name.lstrip().startswith(("=", "+", "-", "@")):
                float(name)


def test_json_is_strict_and_takes_numpy(tmp_path):
    write_json(tmp_path / "a.json", {"a": np.array([1.5, np.nan]), "b": {2: np.bool_(True)}})
    stored = json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)
    assert stored == {"format_version": 1, "a": [1.5, None], "b": {"2": True}}


def test_a_fingerprint_follows_content_and_not_identity():
    stock = load_stock("cod-3ps")
    assert fingerprint(stock) == fingerprint(load_stock("cod-3ps"))
    index = stock.surveys[0].index.copy()
    index[10, 5] *= 1.000001
    changed = replace(stock, surveys=(replace(stock.surveys[0], index=index),))
    assert fingerprint(changed) != fingerprint(stock)
    assert fingerprint(lambda x: x + 1) == fingerprint(lambda x: x + 1)
    assert fingerprint(lambda x: x + 1) != fingerprint(lambda x: x + 2)
