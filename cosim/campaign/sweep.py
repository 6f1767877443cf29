"""Runs what is missing of one or more campaigns, and writes their tables."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from cosim.campaign.cluster import run_on_cluster
from cosim.campaign.local import default_jobs, run_locally
from cosim.campaign.plan import Plan, describe
from cosim.campaign.task import Executor, Task
from cosim.errors import InputError, RunError, warn
from cosim.results import campaign as store
from cosim.results.campaign import CampaignResults
from cosim.views.report import write_campaign_report

_FAILURES_SHOWN = 5


def choose_executor(jobs: int | None, scheduler: str | None) -> Executor:
    if scheduler is not None:
        if jobs is not None:
            raise InputError("--jobs has no effect with --scheduler: the cluster sets the workers.")
        return partial(run_on_cluster, address=scheduler)
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {jobs}.")
    return partial(run_locally, jobs=jobs or default_jobs())


def sweep(plans: Mapping[Path, Plan], executor: Executor) -> list[CampaignResults]:
    """``plans`` maps each output folder to its plan. A run that several hold is done once."""
    for folder in plans:
        store.check_campaign_target(folder)
    tasks: dict[str, Task] = {}
    homes: dict[str, list[Path]] = {}
    for folder, plan in plans.items():
        store.begin(folder, plan.index())
        for run in plan.runs:
            tasks[run.task.key] = run.task
            homes.setdefault(run.task.key, []).append(folder)
    missing = [task for key, task in tasks.items() if not _restore(key, homes[key])]

    causes: dict[str, str] = {}
    console = Console(stderr=True)
    console.print(
        f"{len(tasks) - len(missing)} runs are stored, {len(missing)} to do.", highlight=False
    )
    if missing:
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=console, refresh_per_second=2) as bar:
            for done in bar.track(executor(missing), len(missing), description="Running"):
                if done.record is None:
                    causes[done.key] = done.cause
                    continue
                described = {"scenario": tasks[done.key].scenario.model_dump(mode="json")}
                for folder in homes[done.key]:
                    store.store_run(folder, done.key, described | done.record)
    finished = [_finish(folder, plan, causes) for folder, plan in plans.items()]
    _warn_of_findings(finished)
    return finished


def raise_failures(campaigns: list[CampaignResults]) -> None:
    lines = [
        f"{results.name}, {describe(results.points[failure['point']]) or 'base'}, "
        f"replication {failure['replication']}: {failure['cause']}"
        for results in campaigns
        for failure in results.failures
    ]
    if lines:
        head = f"{len(lines)} runs failed; the others are stored. Run again to retry them."
        more = [f"The rest are in {store.INDEX}."] * (len(lines) > _FAILURES_SHOWN)
        raise RunError("\n".join([head, *lines[:_FAILURES_SHOWN], *more]))


def _restore(key: str, folders: list[Path]) -> bool:
    """Whether any of the folders has the run; if so, all have it afterwards."""
    records = {folder: store.read_run(folder, key) for folder in folders}
    found = next((record for record in records.values() if record is not None), None)
    for folder, record in records.items():
        if record is None and found is not None:
            store.store_run(folder, key, found)
    return found is not None


def _finish(folder: Path, plan: Plan, causes: Mapping[str, str]) -> CampaignResults:
    failures = [
        {"point": point, "replication": replication, "cause": causes[task.key]}
        for point, replication, task in plan.runs
        if task.key in causes
    ]
    results = store.finish(folder, plan.index(), failures)
    try:
        write_campaign_report(folder)
    except Exception as error:  # the results are stored, and must not be lost to their report
        warn(f"No report.html (try `cosim report {folder}`): {type(error).__name__}: {error}")
    return results


def _warn_of_findings(campaigns: list[CampaignResults]) -> None:
    """Once for each kind, whatever its numbers."""
    first_seen: dict[str, str] = {}
    for results in campaigns:
        for run in results.runs:
            where = f"{results.name}, first at {describe(results.points[run.point]) or 'base'}"
            for finding in run.findings:
                first_seen.setdefault(re.sub(r"[\d,.]+", "", finding), f"{where}: {finding}")
    for message in first_seen.values():
        warn(message)
