import re
import tomllib

import pytest
from study_builders import toy

from gadus.core.errors import InputError
from gadus.scenarios.files.loading import built_in_scenarios, load_scenario
from gadus.scenarios.files.template import scenario_template
from gadus.stocks.io.writing import write_stock
from gadus.stocks.loading import load_stock

STUDY = """
[conditioning]
stock = "cod-3ps"

[estimators.surba]
"""


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "mine.toml"
    path.write_text(text, encoding)
    return load_scenario(path)


@pytest.mark.parametrize("name", built_in_scenarios())
def test_built_in_scenarios_are_valid(name):
    scenario = load_scenario(name, replicates=7, seed=0)
    assert (scenario.name, scenario.replicates, scenario.seed) == (name, 7, 0)
    assert scenario.description


def test_a_grid_crosses_its_factors_however_they_are_written(tmp_path):
    grid = """
[surveys]
sd = 0.2
catchability_factor = { 1990 = 1, 2000 = 2 }

[grid]
"surveys.year_effect_sd" = [0, 0.3]
estimators.surba.settings.method = ["ml"]

[grid.recruitment.usual]
[grid.recruitment.poor]
recruitment.factor = 0.5
surveys.catchability_factor = { 1995 = 3 }
"""
    cells = load(tmp_path, STUDY + grid).cells
    assert len(cells) == 4
    assert cells[-1].name == "year_effect_sd=0.3, estimators.surba.settings.method=ml, poor"
    last = cells[-1].settings
    assert (last.surveys.sd, last.surveys.year_effect_sd) == ((0.2,), 0.3)
    assert (last.recruitment.factor, last.surveys.catchability_factor) == (0.5, {1995: 3})
    assert last.estimators["surba"].settings == {"method": "ml"}
    assert cells[0].settings.surveys.catchability_factor == {1990: 1, 2000: 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"replicate = 5\n{STUDY}", "Did you mean 'replicates'"),
        (f"replicates = 0\n{STUDY}", "replicates: input should be greater"),
        (f"replicates = 2000000\n{STUDY}", "1000000"),
        (f"format_version = 2\n{STUDY}", "upgrade"),
        (f"{STUDY}[surveys]\nyear_efect_sd = 1", "Did you mean 'year_effect_sd'"),
        (f"{STUDY}[surveys]\nsd = nan", "surveys.sd"),
        (f"{STUDY}[surveys]\nsd = {[0.1] * 13}", "13 values for the 12 ages"),
        (f"{STUDY}[surveys]\nages = [20, 30]", "outside 1-12"),
        (f"{STUDY}[surveys]\nmissing_years = [95]", "surveys.missing_years"),
        (f"{STUDY}[surveys.named.RV]\nsd = 1", "no survey 'RV'"),
        (f"{STUDY}[recruitment]\nmodel = 'riker'", "Did you mean 'ricker'"),
        (f"{STUDY}[recruitment]\nmodel = 'absent:f'", "absent.py"),
        (f"{STUDY}[natural_mortality]\nfactor = [1, 2]", "numbers by year"),
        (f"{STUDY}[blim]\nyears = [1950, 1960]", "blim.years"),
        (f"{STUDY}[blim]\nyears = [1980, 1990]", "blim.years"),
        (f"{STUDY}[scoring]\nf_multiplier = -1", "scoring.f_multiplier"),
        (f"{STUDY}preset = 'papr'", "Did you mean 'paper'"),
        (f"{STUDY}settings = {{ smothing = 'fixed' }}", "estimators.surba: .*'smoothing'"),
        (f"{STUDY}[estimators.surbaplus]", "Did you mean 'surba-plus'"),
        (f"{STUDY}[grid]\n'surveys.sd' = [0.1, -1]", "cell 'surveys.sd=-1'"),
        (f"{STUDY}[grid]\n'surveys.sd' = [0.1, 0.1]", "two cells"),
        (f"{STUDY}[grid]\n'surveys.sd' = 0.1", "no list of values"),
        (f"{STUDY}[grid]\na = {list(range(999))}\nb = {list(range(999))}", "limit is 500"),
        (f"{STUDY}[life_history]\nyears = [1990, 2000]\nfbar = 0.2", "exactly one"),
        (STUDY.replace("cod-3ps", "nowhere"), "nowhere"),
        ("[conditioning]\nstock = 'cod-3ps'", "nothing to test"),
        ("[life_history]\nyears = [1990, 2000]\nfbar = 9\n[estimators.surba]", "replace itself"),
        ("replicates = ", "Each line is key = value"),
    ],
)
def test_bad_scenarios_are_refused_with_their_place_and_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        load(tmp_path, text)
    assert "mine.toml" in str(refusal.value)


def test_an_unknown_name_gets_the_nearest_built_in():
    with pytest.raises(InputError, match="Did you mean 'year-effects'"):
        load_scenario("year_effects")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows_are_read(tmp_path, encoding):
    scenario = load(tmp_path, f'description = "Morue é"\n{STUDY}', encoding)
    assert scenario.description == "Morue é"
    assert ("Windows-1252" in " ".join(scenario.notes)) == (encoding == "cp1252")


def test_a_scenario_file_has_a_size_limit(tmp_path):
    with pytest.raises(InputError, match="too large for a scenario"):
        load(tmp_path, STUDY + "#" * 1_000_000)


def test_the_template_is_the_default_study_and_each_comment_in_it_works(tmp_path):
    stock_file = write_stock(load_stock("cod-3m"), tmp_path / "my stock")
    template = scenario_template(stock_file)
    assert load(tmp_path, template).identity() == load_scenario(stock_file).identity()
    assert load_scenario(stock_file.parent).name == "my stock"
    uncommented = re.sub(r"^# (?=\w+ = )", "", template, flags=re.MULTILINE)
    assert "anchor" in tomllib.loads(uncommented)["conditioning"]
    assert load(tmp_path, uncommented).cells[0].settings.scoring.retro == 5


def test_a_stock_is_found_from_the_scenarios_folder(tmp_path):
    write_stock(load_stock("cod-3m"), tmp_path / "data")
    assert load(tmp_path, STUDY.replace("cod-3ps", "data")).cells[0].stock.name == "3M cod"


def test_estimators_from_python_join_the_scenarios_own():
    cell = load_scenario("cod-3ps", estimators=[toy]).cells[0]
    assert list(cell.settings.estimators) == ["surba-paper", "toy"]
