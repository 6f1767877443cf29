"""Runs tasks in processes of this machine."""

import multiprocessing
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from multiprocessing.connection import wait
from typing import Self

from cosim.assembly.memory import PROCESS_BYTES, free_bytes, machine_bytes
from cosim.campaign.backlog import Backlog
from cosim.campaign.task import Task, TaskResult, run_in_place
from cosim.campaign.worker import Worker, failed_twice
from cosim.errors import RunError, warn

_MOST_JOBS_ON_WINDOWS = 61  # as in concurrent.futures: one wait takes only so many handles


class LocalExecutor:
    """Within a `with` block its workers, and what they keep, last from one call to the next."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._idle: list[Worker] | None = None

    def __call__(self, tasks: Sequence[Task]) -> Iterator[TaskResult]:
        return run_locally(tasks, self._jobs, self._idle)

    def __enter__(self) -> Self:
        self._idle = []
        return self

    def __exit__(self, *_: object) -> None:
        idle = self._idle or []
        self._idle = None
        for worker in idle:
            worker.stop()


def run_locally(
    tasks: Sequence[Task], jobs: int, idle: list[Worker] | None = None
) -> Iterator[TaskResult]:
    """Refuses at once if a run is too large for this machine, and runs fewer at a time to fit.

    With ``idle``, workers are taken from that list first, and end there.
    """
    if multiprocessing.current_process().daemon:
        raise RunError(
            "A sweep starts processes, which a worker of multiprocessing.Pool may not. Call "
            "cosim.sweep in the main process, where it uses every core."
        )
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_JOBS_ON_WINDOWS)
    if tasks:
        largest = max((task.memory for task in tasks), key=lambda memory: memory.size_bytes)
        largest.check(free_bytes())
        jobs = min(jobs, len(tasks))
        each_bytes = largest.size_bytes + PROCESS_BYTES
        if jobs > 1 and jobs * each_bytes > machine_bytes():
            jobs = max(1, int(machine_bytes() // each_bytes))
            warn(f"The memory holds only {jobs} of these runs at a time, so no more are started.")
            while idle and len(idle) > jobs:
                idle.pop().stop()
    return _run(tasks, jobs, idle)


def _run(tasks: Sequence[Task], jobs: int, idle: list[Worker] | None) -> Iterator[TaskResult]:
    """A run whose worker dies gets one more try."""
    backlog = Backlog(tasks)
    retried = set[str]()
    busy: dict[Worker, Task] = {}

    def assign(worker: Worker) -> None:
        task = backlog.take_cached(worker.cached_traffic) or backlog.take_any()
        busy[worker] = task
        worker.remember_traffic(task)
        worker.submit(partial(run_in_place, task, worker.cache_folder))

    try:
        while backlog or busy:
            while backlog and len(busy) < jobs:
                assign(_take_idle(idle, backlog) if idle else Worker(jobs=jobs))
            ready = wait([worker.pipe for worker in busy])
            worker = next(worker for worker in busy if worker.pipe in ready)
            if not worker.receive():
                continue
            task = busy[worker]
            result = worker.result()
            if result is None:
                cause = worker.stop()
                del busy[worker]
                if task.key in retried:
                    yield failed_twice(task, cause)
                else:
                    warn(f"A worker {cause}. Its run (seed {task.scenario.seed}) restarts.")
                    retried.add(task.key)
                    backlog.add(task.without_sharing())
            elif backlog:
                assign(worker)
                yield result
            elif idle is not None:
                idle.append(worker)
                del busy[worker]
                yield result
            else:
                yield result  # first, because stopping may take a while
                worker.stop()
                del busy[worker]
    finally:
        for worker in busy:
            worker.stop()


def _take_idle(idle: list[Worker], backlog: Backlog) -> Worker:
    """Takes one from the list: if possible one that has the traffic of a waiting run."""
    worker = max(idle, key=lambda worker: any(map(backlog.has_runs_on, worker.cached_traffic)))
    idle.remove(worker)
    return worker
