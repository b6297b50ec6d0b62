"""Settings in plain words and from a model.cfg, and what is refused. Nothing here is fitted."""

from dataclasses import replace

import numpy as np
import pytest
from separable_stocks import fitted, with_survey
from state_space_stocks import state_space_stock

from gadus.core.errors import InputError
from gadus.estimators.state_space import STATE_SPACE
from gadus.estimators.state_space.fitting import set_up
from gadus.estimators.state_space.observations import read_fleets
from gadus.stocks.stock import SamConfig

STOCK = state_space_stock(1)[0]
NO_KEYS = "-1 -1 -1 -1 -1"
# As old versions of SAM wrote it: one plus-group value, and none of the later keys.
OLD_FILE = {
    "minAge": "1",
    "maxAge": "5",
    "maxAgePlusGroup": "1",
    "keyLogFsta": f"0 1 2 2 2\n{NO_KEYS}\n{NO_KEYS}",
    "corFlag": "1",
    "keyLogFpar": f"{NO_KEYS}\n0 1 2 2 2\n3 4 2 2 -1",
    "keyVarF": f"0 1 1 1 1\n{NO_KEYS}\n{NO_KEYS}",
    "keyVarLogN": "0 1 1 1 2",
    "keyVarObs": "0 1 1 1 0\n2 2 2 2 2\n2 2 3 3 -1",
    "obsCorStruct": '"ID" "AR" "US"',
    "keyCorObs": "NA NA NA NA\n0 0 1 1\nNA NA NA -1",
    "stockRecruitmentModelCode": "3",
    "constRecBreaks": "2010",
    "noScaledYears": "2",
    "keyScaledYears": "2003 2004",
    "keyParScaledYA": "0 0 1 1 1\n-1 0 1 1 1",
    "fbarRange": "3 4",
}


def with_config(**changes):
    blocks = "".join(
        f"${key}\n# A comment\n{rows}\n\n" for key, rows in (OLD_FILE | changes).items()
    )
    return replace(STOCK, sam_config=SamConfig(blocks, ("spring", "autumn")))


def setup_of(stock, preset=None, **changes):
    settings = STATE_SPACE.configure(stock, preset, changes)
    return set_up(stock, read_fleets(stock, settings), settings)


def test_an_old_model_cfg_gives_its_keys_also_where_fleets_share_them():
    setup = setup_of(with_config(), "sam")
    model, steps = setup.model, setup.problem.steps
    assert (model.f_keys, model.numbers_sd_keys) == ((0, 1, 2, 2, 2), (0, 1, 1, 1, 2))
    assert model.q_keys[1:] == ((0, 1, 2, 2, 2), (3, 4, 2, 2, -1))
    assert model.sd_keys == ((0, 1, 1, 1, 0), (2, 2, 2, 2, 2), (2, 2, 3, 3, -1))
    assert model.neighbour_keys[1] == (0, 0, 1, 1, -1)
    assert (model.unstructured, model.f_correlation) == (((2, 0, 4),), "equal")
    # SAM's break is the last year of the first period.
    assert steps.recruitment.period[:, 1].tolist() == (STOCK.years > 2010).tolist()
    keys = steps.data.scaling @ [1, 2] - 1
    assert keys[3:5].tolist() == [[0, 0, 1, 1, 1], [-1, 0, 1, 1, 1]]
    assert (np.delete(keys, [3, 4], axis=0) == -1).all()


def test_states_of_f_are_ordered_by_their_keys_as_their_correlation_counts_them():
    model = setup_of(with_config(keyLogFsta=f"2 0 1 1 1\n{NO_KEYS}\n{NO_KEYS}"), "sam").model
    assert model.f_keys == (2, 0, 1, 1, 1)


def test_harmless_oddities_of_real_files_are_accepted():
    oddities = {
        "hockeyStickCurve": "20",
        "fixVarToWeight": "FALSE",
        "keyVarF": f"0 1 1 -1 -1\n{NO_KEYS}\n{NO_KEYS}",
        "keyCorObs": "NA NA NA NA\nNA NA NA NA\nNA NA NA -1",
        "keyScaledYears": "1990 2004",
    }
    setup = setup_of(with_config(**oddities), "sam")
    assert np.max(setup.model.neighbour_keys) == -1
    assert np.flatnonzero(setup.problem.steps.data.scaling.any(axis=(1, 2))).tolist() == [4]


def test_an_age_without_data_changes_nothing_for_the_other_ages():
    changes = {"maxAgePlusGroup": "1 0 1", "keyCorObs": "NA NA NA NA\n0 1 2 3\nNA NA NA -1"}
    stock = with_config(**changes)
    spring, autumn = (survey.index.copy() for survey in stock.surveys)
    spring[:, 1], autumn[:, 3] = 0, np.nan
    catch = np.where(stock.ages == 5, 0, stock.catch_numbers)
    stock = with_survey(with_survey(stock, index=spring), 1, index=autumn)
    setup = setup_of(replace(stock, catch_numbers=catch), "sam")
    assert setup.model.summed_from == (-1, 3)  # age 3 has not become the plus group
    assert setup.model.f_keys == (0, 1, 2, 2, 2)
    links = [p for p in setup.parameters if p.name.startswith("age_correlation")]
    assert [p.estimated or p.start for p in links] == [True, 1.0, True, True]
    free = [p.estimated for p in setup.parameters if p.name.startswith("unstructured")]
    assert free == [True] * 3


def test_without_a_file_the_preset_has_sams_defaults_and_changes_overlay_a_file():
    model = setup_of(STOCK, "sam").model
    assert (model.f_keys, model.q_keys[2]) == ((0, 1, 2, 3, 3), (4, 5, 6, 6, -1))
    assert not (model.year_effects or model.has_censored)
    changes = {"named_surveys": {"spring": {"correlation": "none"}}}
    settings = STATE_SPACE.configure(with_config(), "sam", changes)
    assert settings.of_survey("spring").correlation == "none"
    assert settings.of_survey("autumn").correlation == "unstructured"
    assert settings.fbar_ages == (3, 4)


@pytest.mark.parametrize(
    ("key", "rows"),
    [
        ("corFlag", "3"),
        ("stockRecruitmentModelCode", "50"),
        ("predVarObsLink", f"0 0 0 0 0\n{NO_KEYS}\n-1 -1 -1 -1 NA"),
        ("obsLikelihoodFlag", '"ALN" "LN" "LN"'),
        ("fracMixF", "0.05"),
        ("fracMixObs", "0 0 0.1"),
        ("stockWeightModel", "1"),
        ("mortalityModel", "1"),
        ("logNMeanAssumption", "1 0"),
        ("initState", "1"),
        ("keyVarLogP", "0 1"),
        ("someFutureOption", "2"),
        ("keyLogFsta", f"0 1 2 2 2\n3 4 5 5 5\n{NO_KEYS}"),
        ("keyVarObs", "0 0 0 0 0\n1 1 1 1 1"),
        ("keyVarLogN", "0 1 one 1 1"),
        ("obsCorStruct", '"ID" "ID" "XX"'),
        ("maxAge", "7"),
        ("maxAgePlusGroup", "0 0 0"),
        ("keyXtraSd", "4 2001 1 0"),
    ],
)
def test_what_the_model_lacks_or_cannot_read_is_refused_by_name(key, rows):
    with pytest.raises(InputError, match=rf"model\.cfg of 'generated': \${key} "):
        STATE_SPACE.configure(with_config(**{key: rows}), "sam")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"f_groups": [3, 1]}, "rising order"),
        ({"f_groups": {"a": [1, 2], "b": [2, 3]}}, "at most once"),
        ({"numbers_sd_groups": [2]}, "age 1 is in no group"),
        ({"surveys": {"sd_groups": [3]}}, "sd_groups of survey 'spring'"),
        ({"named_surveys": {"sprnig": {"plus_group": True}}}, "Did you mean 'spring'"),
        ({"observation_weights": [["winter", 2001, 1, 2.0]]}, "no survey 'winter'"),
        ({"observation_weights": [["catch", 2001, 9, 2.0]]}, "no age 9"),
        ({"observation_weights": "no-such-file.csv"}, "no-such-file.csv cannot be read"),
        ({"catch_scaling": [2003, {"years": [2001, 2004]}]}, "same cell"),
        ({"catch_scaling": [1903]}, "1903"),
        ({"recruitment_breaks": [2010]}, 'recruitment = "mean"'),
        ({"fbar_ages": [4, 9]}, "not within the ages"),
        ({"surveys": {"correlation_groups": [1, 3]}}, 'correlation = "ar"'),
    ],
)
def test_a_bad_setting_is_refused_with_what_to_change(changes, words):
    with pytest.raises(InputError, match=words):
        fitted(STATE_SPACE, STOCK, **changes)


def test_weights_are_read_from_a_table_as_r_writes_it(tmp_path):
    path = tmp_path / "weights.csv"
    path.write_text('"year","fleet","age","weight"\n2001,1,2,4\n2001,2,1,NA\n2002,3,1,0.25\n')
    factor = setup_of(STOCK, observation_weights=path).problem.steps.data.sd_factor
    assert (factor[1, 0, 1], factor[1, 1, 0], factor[2, 2, 0]) == (0.5, 1.0, 2.0)


def test_data_that_rule_the_model_out_are_refused_with_the_cause():
    for bad, cause in [
        (replace(STOCK, catch_numbers=None), "catch at age"),
        (STOCK.between(2000, 2003), "at least 5 years"),
        (replace(STOCK, surveys=()), "no survey"),
    ]:
        with pytest.raises(InputError, match=cause):
            fitted(STATE_SPACE, bad)
