"""Runs tasks on a Dask cluster."""

import logging
import time
import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any
from uuid import uuid4

from cosim.campaign.backlog import Backlog
from cosim.campaign.remote import WrappedTask, run_on_dask_worker
from cosim.campaign.shipping import pack
from cosim.campaign.task import Task, TaskResult
from cosim.errors import InputError, RunError, warn

_CONNECT_TIMEOUT_S = 10
_POLL_S = 0.1
_MONITOR_PERIOD_S = 0.5


def check_scheduler(scheduler: Any, argument: str) -> None:
    """Before any folder is touched. ``argument`` is what the user knows it as."""
    try:
        import distributed
    except ImportError:
        raise InputError(f'{argument} needs Dask: pip install ".[cluster]"') from None
    if isinstance(scheduler, str):
        return
    if not isinstance(scheduler, distributed.Client):
        raise InputError(
            f"{argument} must be a Dask Client or an address, not a {type(scheduler).__name__}."
        )
    if scheduler.asynchronous:
        raise InputError(f"{argument} is an asynchronous Dask client. Pass its address instead.")
    if scheduler.status != "running":
        raise InputError(f"{argument} is a Dask client that is {scheduler.status}.")


def run_on_cluster(tasks: Sequence[Task], scheduler: Any, argument: str) -> Iterator[TaskResult]:
    """``scheduler`` is an address, or a client of the user's, which stays open."""
    if not isinstance(scheduler, str):
        yield from _run(tasks, scheduler)
        return
    with _quiet(), _connect(scheduler, argument) as client:
        yield from _run(tasks, client)


def _connect(address: str, argument: str) -> Any:
    import distributed

    dask: Any = distributed
    try:
        return dask.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{argument} {address} is not a scheduler's address: {error}") from None
    except OSError:
        raise RunError(f"No Dask scheduler answers at {address}.") from None


@contextmanager
def _quiet() -> Iterator[None]:
    """Failures are reported by us. Afterwards the program's logging is as it was."""
    loggers = map(logging.getLogger, ("distributed", "distributed.client", "tornado.application"))
    with ExitStack() as stack:
        for logger in loggers:
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield


def _run(tasks: Sequence[Task], client: Any) -> Iterator[TaskResult]:
    """Dask gives a dead worker's runs to the others, and gives up on a run that keeps killing."""
    inputs = {digest: path for task in tasks for path, digest in task.inputs.items()}
    contents = {digest: pack(path, digest) for digest, path in inputs.items()}
    monitor = _WorkerMonitor(client)
    batches = deque([tasks])
    while batches:
        batch = batches.popleft()
        with closing(_Batch(client, batch, contents)) as running:
            for task, result in running.outcomes(monitor):
                if result is None:
                    batches.append([task.without_sharing()])
                else:
                    yield result


class _Batch:
    """Dask places the first run on each traffic. The next goes to the worker that has it."""

    def __init__(self, client: Any, tasks: Sequence[Task], contents: Mapping[str, bytes]) -> None:
        import distributed

        self._dask: Any = distributed
        self._client = client
        self._address = client.scheduler.address
        self._backlog = Backlog(tasks)
        self._is_single = len(tasks) == 1
        self._task_of: dict[Any, Task] = {}
        self._key_in_transit: str | None = None  # of a run whose future we do not have yet
        self._finished = self._dask.as_completed(loop=client.loop)
        needed = dict.fromkeys(digest for task in tasks for digest in task.inputs.values())
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As tasks rather than scattered data, so that the scheduler can resend them to any
            # worker. Under new keys, because an earlier one may have been blamed for a death.
            self._files = {key: client.submit(bytes, contents[key], pure=False) for key in needed}

    def outcomes(self, monitor: "_WorkerMonitor") -> Iterator[tuple[Task, TaskResult | None]]:
        """None for a run that is to be tried again by itself."""
        for task in self._backlog.take_one_per_traffic():
            self._submit(task)
        while self._task_of:
            if not self._finished.has_ready():
                monitor.poll()
                while self._backlog and len(self._task_of) < monitor.threads:
                    self._submit(self._backlog.take_any())
                time.sleep(_POLL_S)
                continue
            future = next(self._finished)
            task = self._task_of.pop(future)
            result, worker = self._result(future, task)
            traffic = task.sharing.traffic
            if traffic and (next_task := self._backlog.take_cached([traffic])):
                self._submit(next_task, worker)
            yield task, result

    def close(self) -> None:
        """A notebook keeps an interrupt's traceback, and with it the futures and their runs."""
        futures = list(self._task_of)
        self._task_of = {}
        self._files = {}
        if self._client.status != "running":
            return
        with suppress(Exception):
            if self._key_in_transit:
                futures.append(self._dask.Future(self._key_in_transit, self._client))
            if futures:
                self._client.cancel(futures)

    def _submit(self, task: Task, worker: str | None = None) -> None:
        # Loosely, so that an idle worker may take it over. Ahead of others, so that little is kept.
        place = {"workers": [worker], "allow_other_workers": True, "priority": 1} if worker else {}
        files = map(self._files.get, task.inputs.values())
        self._key_in_transit = f"run_on_dask_worker-{uuid4()}"
        try:
            future = self._client.submit(
                run_on_dask_worker, WrappedTask(task), *files, key=self._key_in_transit, **place
            )
        except Exception:
            self._check_connection()
            raise
        self._task_of[future] = task
        self._key_in_transit = None
        self._finished.add(future)

    def _result(self, future: Any, task: Task) -> tuple[TaskResult | None, str | None]:
        try:
            result, worker = future.result()
        except Exception as error:
            self._check_connection()
            # Dask blames every run that a dead worker had, even those that only waited.
            if isinstance(error, self._dask.KilledWorker) and not self._is_single:
                return None, None
            return TaskResult(
                key=task.key, record=None, cause=f"{type(error).__name__}: {error}"
            ), None
        return result, worker

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise _lost(self._address) from None


def _lost(address: str) -> RunError:
    return RunError(f"The Dask scheduler at {address} was lost. Finished runs are stored.")


class _WorkerMonitor:
    """Tells the user when workers are lost or there are none."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._polled_s = 0.0
        self._workers: set[str] | None = None
        self.threads = 0  # of all workers, as last counted

    def poll(self) -> None:
        if time.monotonic() - self._polled_s < _MONITOR_PERIOD_S:
            return
        self._polled_s = time.monotonic()
        with suppress(Exception):  # a lost scheduler shows in the futures
            threads = self._client.nthreads()
            workers = set(threads)
            self.threads = sum(threads.values())
            for address in sorted((self._workers or set()) - workers):
                warn(f"The Dask worker {address} left or died. Others take over its runs.")
            if not workers and self._workers != workers:
                warn("The Dask cluster has no workers. Waiting for some.")
            self._workers = workers
