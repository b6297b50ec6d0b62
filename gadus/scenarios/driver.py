"""Running a scenario into its folder."""

from gadus.dask_jobs.job import Job
from gadus.scenarios.closed_loop import driver as closed_loop
from gadus.scenarios.scenario import Scenario
from gadus.scenarios.simulation_test import driver as simulation_test


def run_scenario(scenario: Scenario, job: Job) -> None:
    """Condition the truths, run the replicates that the folder lacks, and write the scores."""
    job.open("mse" if scenario.closed_loop else "study", scenario.name, scenario.identity())
    driver = closed_loop if scenario.closed_loop else simulation_test
    driver.run(scenario, job)
