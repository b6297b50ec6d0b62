"""The lists of what a truth hides and gives away follow from its settings."""

import pytest
from study_builders import exact_fit, model_of, realisation_of, run_study, toy_study

from gadus.management.implementation import Implementation
from gadus.reports.render.terminal import as_text
from gadus.reports.study.page import page
from gadus.scenarios.disclosure import disclose
from gadus.storage.files import read_json

TRUE_PATTERN = "true pattern of catchability"


def lists(fleet=None, **sections):
    model = model_of(future=5, **sections)
    return {kind: " ".join(facts) for kind, facts in disclose(model.settings, model, fleet).items()}


@pytest.mark.parametrize(
    ("sections", "hidden", "no_longer_given"),
    [
        ({"natural_mortality": {"factor": {2000: 1, 2011: 2}}}, "M is 0.20-0.40", "true M"),
        ({"natural_mortality": {"sd": 0.3}}, "M varies at random", "true M"),
        ({"surveys": {"catchability_factor": {2000: 1, 2011: 3}}}, "1.00-3.00 times", "no unknown"),
        ({"surveys": {"stated_catchability": [0.01, 1]}}, "is wrong", TRUE_PATTERN),
        (
            {"surveys": {"named": {"survey": {"stated_catchability": [9, 1]}}}},
            "wrong",
            TRUE_PATTERN,
        ),
        ({"surveys": {"year_effect_sd": 0.4}}, "year effects of log sd 0.4", None),
        ({"surveys": {"power": 0.5}}, "to the power 0.5", None),
        ({"surveys": {"zero_fraction": 0.1}}, "as 0", None),
        ({"catch": {"reported": 0.5}}, "Reported catch is 0.50 times", "exact catches"),
        ({"catch": {"sd": 0.2}}, "Catch at age has errors", "exact catches"),
        ({"survival": {"sd": 0.15}}, "Survival has errors of log sd 0.15", "Survival follows"),
        ({"growth": {"k1_sd": 0.05}}, "growth curve differs", None),
        ({"weights": {"sd": 0.1}}, "sampling error", "true weights"),
        ({"selectivity": {"age_50": {2000: 2, 2011: 4}}}, "selectivity changes", None),
        ({"recruitment": {"factor": {2005: 1, 2006: 0.5}}}, "Recruitment shifts", None),
    ],
)
def test_each_fault_is_listed_only_when_it_is_set(sections, hidden, no_longer_given):
    plain, faulty = lists(), lists(**sections)
    assert hidden in faulty["hidden"]
    assert hidden not in plain["hidden"]
    if no_longer_given:
        assert no_longer_given in plain["given"]
        assert no_longer_given not in faulty["given"]


def test_a_stated_pattern_that_is_right_is_given_away():
    surveys = {"catchability": [0.5, 1], "stated_catchability": [1, 2]}
    assert TRUE_PATTERN in lists(surveys=surveys)["given"]


def test_a_conditioned_truth_lists_the_survival_error_of_its_fit():
    assert "Survival follows" in lists(fit=exact_fit(realisation_of()))["given"]
    noisy = exact_fit(realisation_of(survival={"sd": 0.2}))
    assert "Past survivors depart" in lists(fit=noisy)["hidden"]
    assert "Future survival" not in lists(fit=noisy)["hidden"]
    assert "Future survival has errors" in lists(Implementation(), fit=noisy)["hidden"]


def test_a_future_fault_counts_only_in_a_closed_loop():
    later = {"catch": {"reported": {2011: 1, 2014: 0.5}}}
    assert "exact catches" in lists(**later)["given"]
    hidden = lists(Implementation(bias=0.2), **later)["hidden"]
    assert "Reported catch is 0.50-1.00 times" in hidden
    assert "120% of the advice" in hidden


def test_the_lists_are_stored_and_reported_by_scenario(tmp_path):
    run_study(toy_study(grid={"catch.reported": [1, 0.5]}), tmp_path, 1)
    stored = read_json(tmp_path / "manifest.json")["details"]["truth"]
    assert ["The exact catches." in facts["given"] for facts in stored.values()] == [True, False]
    line = next(line for line in as_text(page(tmp_path)).splitlines() if "Reported catch" in line)
    assert "reported=0.5" in line
