import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from toy_estimators import GROWTH, TOY

import gadus

FORMAT_1 = Path(__file__).parent / "format_1"


@pytest.mark.slow
def test_every_public_name_resolves_and_importing_gadus_loads_nothing():
    assert all(getattr(gadus, name).__name__ == name for name in gadus.__all__)
    code = "import gadus, sys; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_fit_has_tables_figures_and_displays_without_writing_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = gadus.fit(TOY, "cod-3ps", z=0.8)
    assert fit.converged
    assert np.allclose(fit.summary.query("quantity == 'zbar'").estimate, 0.8)
    assert np.allclose(fit.tables["residuals"].residual, -np.log(1.1))
    assert isinstance(fit.figure("stock-recruit"), Figure)
    assert "times Blim" in repr(fit) and "data:image/png" in fit._repr_html_()
    with pytest.raises(gadus.InputError, match="Did you mean 'trends'"):
        fit.figure("trend")
    assert not list(tmp_path.iterdir())


def test_diagnostics_join_the_report():
    stock = gadus.load_stock("cod-3ps")
    two = replace(stock, surveys=(*stock.surveys, replace(stock.surveys[0], name="2")))
    fit = gadus.fit(TOY, two)
    assert "retrospective" not in fit.figure_names
    assert fit.retro(3).set_index("quantity").rho["zbar"] == pytest.approx(0)
    assert set(fit.leave_one_out().without) == {stock.surveys[0].name, "2"}
    assert len(fit.jitter(2)) == 3
    assert "Mohn's rho" in fit.verdict and "2 refits from random starts" in fit.verdict
    for name, lines in (("retrospective", 3), ("leave-one-out", 2)):
        assert len(fit.figure(name).axes[-1].lines) == 1 + lines


def test_changing_one_key_of_a_presets_table_keeps_the_others():
    presets = {"toy": {"mine": {"prior": {"mean": 1.0, "sd": 2.0}}}}
    stock = replace(gadus.load_stock("cod-3ps"), presets=presets)
    fit = gadus.fit(TOY, stock, "mine", prior={"sd": 3.0})
    assert fit.settings["prior"] == {"mean": 1.0, "sd": 3.0}


def test_a_growth_fit_gives_a_stock_its_weights_but_not_its_plus_group():
    stock = gadus.load_stock("cod-3m")
    changed = gadus.fit(GROWTH, stock).with_weights(timing=0.5)
    assert (changed.stock_weight[1:, :-1] == stock.ages[:-1] + 0.5).all()
    assert (changed.stock_weight[:, -1] == stock.stock_weight[:, -1]).all()
    assert (changed.stock_weight[0] == stock.stock_weight[0]).all()
    assert np.allclose(changed.sampled_weight[-1], stock.stock_weight[-1])
    assert "toy-growth" in changed.assumptions[-1]


def test_projecting_a_fit_equals_projecting_from_the_start():
    whole = gadus.project(TOY, "cod-3ps", fbar=[0.2, "0.5x"], draws=50)
    assert whole.summary.equals(gadus.fit(TOY, "cod-3ps").project([0.2, "0.5x"], draws=50).summary)
    assert np.allclose(whole.summary.query("option == '0.2' and quantity == 'fbar'").estimate, 0.2)


def test_a_comparison_labels_fits_by_what_differs(tmp_path):
    fits = [gadus.fit(TOY, "cod-3ps", z=z) for z in (0.4, 0.6)]
    folder = gadus.compare(fits).save(tmp_path)
    zbar = gadus.load_results(folder).summary.query("quantity == 'zbar'")
    means = zbar.groupby("fit").estimate.mean().to_dict()
    assert means == pytest.approx({"toy z=0.4": 0.4, "toy z=0.6": 0.6})
    with pytest.raises(gadus.InputError, match="only growth fits"):
        gadus.compare([fits[0], gadus.fit(GROWTH, "cod-3ps")])


@pytest.mark.slow
def test_run_takes_a_dict_and_gives_scores_and_replicates(tmp_path):
    scenario = {"life_history": {"years": [1990, 2009], "fbar": 0.3}}
    result = gadus.run(scenario, estimators=[TOY], replicates=4, workers=0, out=tmp_path)
    assert {"bias", "coverage_95"} <= set(result.summary.metric)
    assert set(result.replicates(first=2).replicate) == {0, 1}


def test_a_format_1_stock_file_still_opens():
    stock = gadus.load_stock(FORMAT_1 / "stock")
    assert (stock.years[0], stock.years[-1], len(stock.ages)) == (1990, 1999, 12)
    original = gadus.load_stock("cod-3ps").between(1990, 1999)
    assert np.allclose(stock.surveys[0].index, original.surveys[0].index, equal_nan=True)


@pytest.mark.slow
def test_a_format_1_fit_folder_still_makes_its_report(tmp_path):
    shutil.copytree(FORMAT_1 / "fit", tmp_path / "fit")
    result = gadus.load_results(tmp_path / "fit")
    assert result.verdict.startswith("In 1999, SSB is")
    assert result.write_report().exists()


def test_a_newer_format_is_refused(tmp_path):
    shutil.copytree(FORMAT_1 / "fit", tmp_path / "fit")
    path = tmp_path / "fit" / "fit.json"
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(gadus.InputError, match="Upgrade gadus"):
        gadus.load_results(tmp_path / "fit").write_report()
