"""Folders with SAM's model.cfg hold every observation that SAM used."""

import numpy as np
import pandas as pd

from gadus import load_stock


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
