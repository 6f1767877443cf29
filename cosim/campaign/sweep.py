"""Runs what is missing of one or more campaigns, and writes their tables."""

import sys
from collections.abc import Generator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from cosim._io.threads import usable_cores
from cosim.campaign.cluster import check_scheduler, run_on_cluster
from cosim.campaign.local import LocalExecutor
from cosim.campaign.plan import Plan
from cosim.campaign.task import Executor, Task
from cosim.campaign.worker_cache import in_common
from cosim.errors import InputError, RunError, warn
from cosim.results import campaign as store
from cosim.results.campaign import StoredCampaign, describe
from cosim.views.campaign_table import campaign_findings
from cosim.views.progress import Activity, shown
from cosim.views.report import write_campaign_report

_FAILURES_SHOWN = 5


def choose_executor(jobs: int | None, scheduler: object, flag: str = "--") -> Executor:
    """``scheduler`` is None, an address or a client. ``flag`` precedes these names in messages."""
    if scheduler is not None:
        if jobs is not None:
            raise InputError(
                f"{flag}jobs has no effect with {flag}scheduler: the cluster sets the workers."
            )
        check_scheduler(scheduler, f"{flag}scheduler")
        return partial(run_on_cluster, scheduler=scheduler, argument=f"{flag}scheduler")
    if jobs is not None and not hasattr(jobs, "__index__"):
        raise InputError(f"{flag}jobs must be a whole number, not {jobs!r}.")
    if jobs is not None and jobs < 1:
        raise InputError(f"{flag}jobs must be at least 1, not {jobs}.")
    return LocalExecutor(int(jobs or usable_cores()))


def sweep(
    plans: Mapping[Path, Plan], executor: Executor, progress: bool = True
) -> list[StoredCampaign]:
    """``plans`` maps each output folder to its plan. A run that several hold is done once."""
    for folder in plans:
        store.check_campaign_target(folder)
    tasks: dict[str, Task] = {}
    folders_of: dict[str, list[Path]] = {}
    for folder, plan in plans.items():
        for run in plan.runs:
            tasks[run.task.key] = run.task
            folders_of.setdefault(run.task.key, []).append(folder)
    stored = {key for key in tasks if any(store.read_run(place, key) for place in folders_of[key])}
    missing = [task for key, task in tasks.items() if key not in stored]
    sharing = in_common([task.sharing for task in missing])
    missing = [task._replace(sharing=own) for task, own in zip(missing, sharing, strict=True)]
    outcomes = executor(missing) if missing else iter(())  # a refusal leaves the folders untouched

    causes: dict[str, str] = {}
    with ExitStack() as stack:
        for folder in plans:
            stack.enter_context(store.claimed(folder))
        for folder, plan in plans.items():
            store.begin(folder, plan.index())
        for key in stored:
            _copy_stored_run(key, folders_of[key])
        if progress:
            print(f"{len(stored)} runs are stored, {len(missing)} to do.", file=sys.stderr)
        state = Activity("Running", 0, len(missing), "runs")
        stack.enter_context(shown(lambda: state, progress))
        if isinstance(outcomes, Generator):
            stack.callback(outcomes.close)  # stops the workers, whatever ends the loop
        for result in outcomes:
            done = state.done + 1
            state = state._replace(
                done=done, untimed=done if result.has_compiled else state.untimed
            )
            if result.record is None:
                causes[result.key] = result.cause
                continue
            described = {"scenario": tasks[result.key].scenario.model_dump(mode="json")}
            for folder in folders_of[result.key]:
                store.store_run(folder, result.key, described | result.record)
        state = Activity("Writing the tables and the report")
        finished = [_finish(folder, plan, causes) for folder, plan in plans.items()]
    for finding in campaign_findings(finished):
        warn(finding)
    return finished


def raise_failures(campaigns: list[StoredCampaign]) -> None:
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


def _copy_stored_run(key: str, folders: list[Path]) -> None:
    """Copy a run that one of the folders has to the others."""
    if len(folders) == 1:
        return
    records = {folder: store.read_run(folder, key) for folder in folders}
    found = next((record for record in records.values() if record is not None), None)
    for folder, record in records.items():
        if record is None and found is not None:
            store.store_run(folder, key, found)


def _finish(folder: Path, plan: Plan, causes: Mapping[str, str]) -> StoredCampaign:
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
