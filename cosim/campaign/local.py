"""Runs tasks in processes of this machine."""

import sys
from collections.abc import Iterator, Sequence
from functools import partial
from multiprocessing.connection import wait
from typing import Self

from cosim.assembly.memory import PROCESS_BYTES, free_bytes, machine_bytes
from cosim.campaign.backlog import Backlog
from cosim.campaign.task import Done, Task, run_in_place
from cosim.campaign.worker import Worker
from cosim.errors import warn

_MOST_JOBS_ON_WINDOWS = 61  # as in concurrent.futures: one wait takes only so many handles


class LocalExecutor:
    """Within a `with` block its workers, and what they keep, last from one call to the next."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._resting: list[Worker] | None = None

    def __call__(self, tasks: Sequence[Task]) -> Iterator[Done]:
        return run_locally(tasks, self._jobs, self._resting)

    def __enter__(self) -> Self:
        self._resting = []
        return self

    def __exit__(self, *_: object) -> None:
        resting = self._resting or []
        self._resting = None
        for worker in resting:
            worker.stop()


def run_locally(
    tasks: Sequence[Task], jobs: int, resting: list[Worker] | None = None
) -> Iterator[Done]:
    """Refuses at once if a run is too large for this machine, and runs fewer at a time to fit.

    With ``resting``, workers are taken from that list first, and end there.
    """
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_JOBS_ON_WINDOWS)
    if tasks:
        largest = max((task.cost for task in tasks), key=lambda cost: cost.size_bytes)
        largest.check(free_bytes())
        jobs = min(jobs, len(tasks))
        each_bytes = largest.size_bytes + PROCESS_BYTES
        if jobs > 1 and jobs * each_bytes > machine_bytes():
            jobs = max(1, int(machine_bytes() // each_bytes))
            warn(f"The memory holds only {jobs} of these runs at a time, so no more are started.")
            while resting and len(resting) > jobs:
                resting.pop().stop()
    return _run(tasks, jobs, resting)


def _run(tasks: Sequence[Task], jobs: int, resting: list[Worker] | None) -> Iterator[Done]:
    """A run whose worker dies gets one more try."""
    backlog = Backlog(tasks)
    retried = set[str]()
    busy: dict[Worker, Task] = {}

    def employ(worker: Worker) -> None:
        task = busy[worker] = backlog.follower(worker.held) or backlog.other()
        worker.note(task)
        worker.give(partial(run_in_place, task, worker.shelf_folder))

    try:
        while backlog or busy:
            while backlog and len(busy) < jobs:
                employ(_best(resting, backlog) if resting else Worker(jobs=jobs))
            ready = wait([worker.pipe for worker in busy])
            worker = next(worker for worker in busy if worker.pipe in ready)
            task = busy[worker]
            done = worker.answer()
            if done is not None and backlog:
                employ(worker)
                yield done
                continue
            if done is not None and resting is not None:
                resting.append(worker)
                del busy[worker]
                yield done
                continue
            if done is not None:
                yield done
            cause = worker.stop()
            del busy[worker]
            if done is None and task.key in retried:
                yield Done(task.key, None, f"Its worker {cause}, on both tries.")
            elif done is None:
                warn(f"A worker {cause}. Its run (seed {task.scenario.seed}) restarts.")
                retried.add(task.key)
                backlog.add(task.alone())
    finally:
        for worker in busy:
            worker.stop()


def _best(resting: list[Worker], backlog: Backlog) -> Worker:
    """Takes one from the list: if possible one that has the traffic of a waiting run."""
    worker = max(resting, key=lambda worker: any(map(backlog.awaits, worker.held)))
    resting.remove(worker)
    return worker
