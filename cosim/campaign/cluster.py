"""Runs tasks on a Dask cluster."""

import logging
import time
import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from cosim.campaign.remote import Order, run_order
from cosim.campaign.shipping import pack
from cosim.campaign.task import Done, Task
from cosim.errors import InputError, RunError, warn

_CONNECT_TIMEOUT_S = 10
_POLL_S = 0.1
_CENSUS_S = 0.5


def check_scheduler(scheduler: Any, argument: str) -> None:
    """Before any folder is touched. ``argument`` is what the user knows it as."""
    try:
        import distributed
    except ImportError:
        raise InputError(f'{argument} needs Dask: pip install "d2d-cosim[cluster]"') from None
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


def run_on_cluster(tasks: Sequence[Task], scheduler: Any, argument: str) -> Iterator[Done]:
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


def _run(tasks: Sequence[Task], client: Any) -> Iterator[Done]:
    """Dask gives a dead worker's runs to the others, and gives up on a run that keeps killing."""
    import distributed

    dask: Any = distributed
    address = client.scheduler.address
    inputs = {digest: path for task in tasks for path, digest in task.inputs.items()}
    contents = {digest: pack(path, digest) for digest, path in inputs.items()}
    census, batches = _Census(client), deque([tasks])
    task_of: dict[Any, Task] = {}
    try:
        while batches:
            batch = batches.popleft()
            task_of = _submit(client, batch, contents)
            finished = dask.as_completed(task_of, loop=client.loop)
            while task_of:
                if not finished.has_ready():
                    census.take()
                    time.sleep(_POLL_S)
                    continue
                future = next(finished)
                task = task_of.pop(future)
                try:
                    done = future.result()
                except Exception as error:
                    if client.status != "running":
                        raise _lost(address) from None
                    # Dask blames every run that a dead worker had, even those that only waited.
                    if isinstance(error, dask.KilledWorker) and len(batch) > 1:
                        batches.append([task])
                        continue
                    done = Done(task.key, None, f"{type(error).__name__}: {error}")
                yield done
    finally:
        # A notebook keeps the traceback of an interrupt, and with it the futures and their runs.
        if task_of and client.status == "running":
            with suppress(Exception):
                client.cancel(list(task_of))


def _submit(client: Any, tasks: Sequence[Task], contents: Mapping[str, bytes]) -> dict[Any, Task]:
    needed = dict.fromkeys(digest for task in tasks for digest in task.inputs.values())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As tasks rather than scattered data, so that the scheduler can resend them to any worker.
        # Under new keys, because an earlier one may have been blamed for a worker's death.
        files = {digest: client.submit(bytes, contents[digest], pure=False) for digest in needed}
    return {
        client.submit(
            run_order, Order(task), *map(files.get, task.inputs.values()), pure=False
        ): task
        for task in tasks
    }


def _lost(address: str) -> RunError:
    return RunError(f"The Dask scheduler at {address} was lost. Finished runs are stored.")


class _Census:
    """Tells the user when workers are lost or there are none."""

    def __init__(self, client: Any) -> None:
        self._client, self._taken_s = client, 0.0
        self._workers: set[str] | None = None

    def take(self) -> None:
        if time.monotonic() - self._taken_s < _CENSUS_S:
            return
        self._taken_s = time.monotonic()
        with suppress(Exception):  # a lost scheduler shows in the futures
            workers = set(self._client.nthreads())
            for address in sorted((self._workers or set()) - workers):
                warn(f"The Dask worker {address} left or died. Others take over its runs.")
            if not workers and self._workers != workers:
                warn("The Dask cluster has no workers. Waiting for some.")
            self._workers = workers
