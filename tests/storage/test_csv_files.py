import csv

import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st

from gadus.storage.csv_files import read_csv, write_csv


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
