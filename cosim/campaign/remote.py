"""What a Dask worker does with a task: it hands the run to a process of its own.

So a run that crashes leaves the worker and its other runs alive, and each run can have the
client's environment variables.
"""

import multiprocessing
import threading
from functools import partial
from multiprocessing.connection import wait
from typing import Any

from cosim.campaign.shipping import run_shipped
from cosim.campaign.task import Task, TaskResult
from cosim.campaign.worker import Worker, failed_twice

_IDLE_S = 5.0  # starting a process takes as long as a short run, so one waits for the next
_POLL_S = 0.5
_LOCK = threading.Lock()
_idle: dict[Worker, threading.Timer] = {}


class WrappedTask:
    """Keeps Dask from looking for task keys inside a tuple."""

    def __init__(self, task: Task) -> None:
        self.task = task


def run_on_dask_worker(wrapped: WrappedTask, *contents: bytes) -> tuple[TaskResult, str]:
    """With the address of the Dask worker. A run whose process dies gets one more try."""
    import distributed

    dask: Any = distributed
    host = dask.get_worker()
    dask_task = host.state.tasks[host.get_current_task()]
    for task in (wrapped.task, wrapped.task.without_sharing()):
        worker = _acquire(host.local_directory, task)
        worker.remember_traffic(task)
        worker.submit(partial(run_shipped, task, contents, worker.cache_folder))
        while not (wait([worker.pipe], _POLL_S) and worker.receive()):
            if dask_task.state == "cancelled":  # the client is gone, and Dask stops no thread
                worker.stop()
                raise dask.Reschedule
        if (result := worker.result()) is not None:
            _release(worker)
            return result, host.address
        cause = worker.stop()
    return failed_twice(wrapped.task, cause), host.address


def _acquire(scratch: str, task: Task) -> Worker:
    with _LOCK:
        if _idle:
            worker = max(
                reversed(_idle), key=lambda idle: task.sharing.traffic in idle.cached_traffic
            )
            _idle.pop(worker).cancel()
            return worker
        # A nanny's worker is a daemon, which may have no children lest they outlive it. Ours won't.
        multiprocessing.current_process().daemon = False
        # If both processes are killed at once, the next worker to start there clears that folder.
        return Worker(scratch, daemon=True)


def _release(worker: Worker) -> None:
    def stop_if_idle() -> None:
        with _LOCK:
            if _idle.pop(worker, None) is not None:
                worker.stop()

    with _LOCK:
        timer = threading.Timer(_IDLE_S, stop_if_idle)
        _idle[worker] = timer
        timer.daemon = True
        timer.start()
