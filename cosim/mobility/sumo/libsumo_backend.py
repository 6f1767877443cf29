"""libsumo in a worker process.

libsumo holds one simulation per process and takes the process along when it crashes. In a worker
it can do neither to the caller, and SUMO steps ahead on another core while the radio is computed.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from cosim._io.worker_process import WorkerProcess
from cosim.errors import CosimError, RunError
from cosim.mobility.sumo.install import environment
from cosim.mobility.sumo.launch import Launch, Reading, RunningSumo, stopped_error

_WORKER = "cosim.mobility.sumo.libsumo_worker"


class _Worker(NamedTuple):
    child: WorkerProcess
    first_log: Path  # takes its messages until it has its launch


_waiting: list[_Worker] = []


@contextmanager
def prestarted_worker() -> Iterator[None]:
    """For the first run in the block. It loads libsumo while the caller loads its own libraries."""
    with ExitStack() as stack:
        with suppress(RunError, OSError):  # the run meets the same fault, and reports it
            folder = TemporaryDirectory(prefix="cosim-", ignore_cleanup_errors=True)
            _waiting.append(_start(stack, Path(stack.enter_context(folder), "log")))
            stack.callback(_waiting.clear)
        yield


@contextmanager
def run_libsumo(launch: Launch) -> Iterator[RunningSumo]:
    with ExitStack() as stack:
        if _waiting:
            worker = _waiting.pop()
            stack.callback(_stop_waiting_worker, worker, launch.log)
        else:
            worker = _start(stack, launch.log)
        with suppress(OSError):  # a dead worker is reported just below
            worker.child.pipe.send(launch)
        network = _receive(worker, launch, "SUMO did not start")
        yield RunningSumo(_readings(worker, launch), network)


def _start(stack: ExitStack, log: Path) -> _Worker:
    child = WorkerProcess(_WORKER, environment() | {"OPENBLAS_NUM_THREADS": "1"}, log)
    stack.callback(child.kill)
    return _Worker(child=child, first_log=log)


def _stop_waiting_worker(worker: _Worker, log: Path) -> None:
    """Ends one that had waited. The run's log gets what it said meanwhile."""
    worker.child.kill()
    with suppress(OSError), log.open("ab") as messages:
        messages.write(worker.first_log.read_bytes())


def _readings(worker: _Worker, launch: Launch) -> Iterator[Reading]:
    is_last = False
    while not is_last:
        batch, is_last = _receive(worker, launch, "SUMO stopped")
        yield from batch


def _receive(worker: _Worker, launch: Launch, what: str) -> Any:
    try:
        message = worker.child.pipe.receive()
    except EOFError:
        log = launch.log if launch.log.exists() else worker.first_log
        raise stopped_error(worker.child.process, log, what) from None
    if isinstance(message, CosimError):
        raise message
    return message
