"""Helpers for tests of the stock readers."""

import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np

import gadus.stocks

BUNDLED = Path(gadus.stocks.__file__).parent / "bundled"


def copy_of(name, folder):
    return Path(shutil.copytree(BUNDLED / name, folder / name))


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def said(stock, words):
    return any(words in note for note in stock.assumptions)


def assert_same_stock(first, second, but=()):
    a, b = asdict(first), asdict(second)
    for key in ("assumptions", *but):
        del a[key], b[key]
    np.testing.assert_equal(a, b)


def lowestoft_files(prefix=""):
    """A small set with every data code, by file name."""
    return {
        f"{prefix}{name}.dat": text
        for name, text in {
            "cn": "Catch\n1 2\n2000 2002\n1 3\n1\n10 20 30\n11 21 31\n12 22 0\n",
            "cw": "Catch weight\n1 3\n2000 2002\n1 3\n2\n0.5 1 2\n",
            "sw": "Stock weight\n1 4\n1999 2003\n0 3\n1\n"
            + "".join(f"0.1 0.4 0.9 {last}\n" for last in (1.9, 2.0, 2.1, 2.2, 2.3)),
            "nm": "M\n1 5\n2000 2002\n1 3\n3\n0.25\n",
            "mo": "Maturity\n1 6\n2000 2003\n1 3\n2\n0 0.5 1\n",
            "pf": "F before\n1 7\n2000 2003\n1 3\n5\n0.1\n0.2\n0.3\n0.4\n",
            "pm": "M before\n1 8\n2000 2003\n1 3\n3\n0.35\n",
            "survey": "Surveys\n102\nSpring\n2001 2003\n1 1 0.25 0.5\n1 2\n"
            "2 100 40\n1 -1 30\n4 80 NA\nEggs\n2000 2001\n1 1 0 0\n-1 -1\n1 500\n1 600\n",
        }.items()
    }


def write_files(folder, files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder
