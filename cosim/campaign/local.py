"""Runs tasks in processes of this machine."""

import os
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from multiprocessing.connection import wait

from cosim.assembly.memory import PROCESS_BYTES, free_bytes, machine_bytes
from cosim.campaign.task import Done, Task, run_in_place
from cosim.campaign.worker import Worker
from cosim.errors import warn

_MOST_JOBS_ON_WINDOWS = 61  # as in concurrent.futures: one wait takes only so many handles


def default_jobs() -> int:
    """The cores that this process may use, which under a batch system are fewer than exist."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    else:
        return os.cpu_count() or 1


def run_locally(tasks: Sequence[Task], jobs: int) -> Iterator[Done]:
    """Refuses at once if a run is too large for this machine, and runs fewer at a time to fit."""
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
    return _run(tasks, jobs)


def _run(tasks: Sequence[Task], jobs: int) -> Iterator[Done]:
    """A run whose worker dies gets one more try."""
    queue, retried = deque(tasks), set[str]()
    busy: dict[Worker, Task] = {}

    def employ(worker: Worker) -> None:
        busy[worker] = queue.popleft()
        worker.give(partial(run_in_place, busy[worker]))

    try:
        while queue or busy:
            while queue and len(busy) < jobs:
                employ(Worker())
            ready = wait([worker.pipe for worker in busy])
            worker = next(worker for worker in busy if worker.pipe in ready)
            task, done = busy[worker], worker.answer()
            if done is not None and queue:
                employ(worker)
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
                queue.append(task)
    finally:
        for worker in busy:
            worker.stop()
