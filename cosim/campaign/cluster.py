"""Runs tasks on a Dask cluster."""

import logging
import time
import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from cosim.campaign.remote import Order, run_order
from cosim.campaign.shipping import pack
from cosim.campaign.task import Done, Task
from cosim.errors import InputError, RunError, warn

_CONNECT_TIMEOUT_S = 10
_POLL_S = 0.1
_CENSUS_S = 0.5


def run_on_cluster(tasks: Sequence[Task], address: str) -> Iterator[Done]:
    """Dask gives a dead worker's runs to the others, and gives up on a run that keeps killing."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install d2d-cosim with [cluster].") from None
    dask: Any = distributed
    for logger in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)  # failures are reported below
    try:
        client = dask.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address} is not a scheduler's address: {error}") from None
    except OSError:
        raise RunError(f"No Dask scheduler answers at {address}.") from None
    with client:
        inputs = {digest: path for task in tasks for path, digest in task.inputs.items()}
        contents = {digest: pack(path, digest) for digest, path in inputs.items()}
        census, batches = _Census(client), deque([tasks])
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
