import json

import numpy as np
import pytest

from gadus.storage.files import write_json


def test_json_is_strict_and_takes_numpy(tmp_path):
    write_json(tmp_path / "a.json", {"a": np.array([1.5, np.nan]), "b": {2: np.bool_(True)}})
    stored = json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)
    assert stored == {"format_version": 1, "a": [1.5, None], "b": {"2": True}}
