"""Running a scenario into its folder."""

from collections import defaultdict

from gadus.core.errors import InputError
from gadus.dask_jobs.job import Job
from gadus.scenarios.conditioning import conditioning_fits, operating_models
from gadus.scenarios.scenario import Scenario
from gadus.scenarios.simulation_test.replicate import EstimatorTrial, StudyReplicate, candidates
from gadus.scenarios.simulation_test.scoring import Case, score
from gadus.storage.csv_files import write_csv

_REFUSAL = f"{InputError.__name__}: "


def run_scenario(scenario: Scenario, job: Job) -> None:
    """Condition the truths, run the replicates that the folder lacks, and write the scores."""
    job.open("mse" if scenario.closed_loop else "study", scenario.name, scenario.identity())
    if scenario.closed_loop:
        from gadus.scenarios.closed_loop.driver import run

        run(scenario, job)
        return
    horizon = max(cell.settings.scoring.projection_years for cell in scenario.cells)
    models = operating_models(scenario, conditioning_fits(scenario), job, horizon)
    trials = {
        cell.name: EstimatorTrial(
            models[cell.name], candidates(cell, scenario.folder), cell.settings.scoring
        )
        for cell in scenario.cells
    }
    results = job.run(StudyReplicate(trials, scenario.seed), scenario.replicates)

    fitted = {
        (cell, name): range(0, scenario.replicates, tested.every)
        for cell, trial in trials.items()
        for name, tested in trial.estimators.items()
    }
    lost: dict[Case, list[str]] = defaultdict(list)
    for replicate, reason in results.failures().itertuples(index=False):
        for case in (case for case, replicates in fitted.items() if int(replicate) in replicates):
            lost[case].append(reason)
    attempted = {case: len(replicates) for case, replicates in fitted.items()}
    tables = score(results.chunks(), attempted, lost)
    for name, table in tables.items():
        write_csv(job.folder / f"{name}.csv", table)

    failed = tables["failed_fits"]
    refused = failed[[reason.startswith(_REFUSAL) for reason in failed["reason"]]]
    if len(refused) and refused["n"].sum() == sum(attempted.values()):
        first = refused.iloc[0]
        raise InputError(
            f"No estimator could be fitted to any replicate. {first['estimator']}: "
            f"{first['reason'].removeprefix(_REFUSAL)}"
        )
