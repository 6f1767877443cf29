"""libsumo in a worker process.

libsumo holds one simulation per process and takes the process along when it crashes. In a worker
it can do neither to the caller, and SUMO steps ahead on another core while the radio is computed.
"""

import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cosim._io.interpreter import same_imports
from cosim.errors import CosimError
from cosim.world.mobility.sumo.install import environment
from cosim.world.mobility.sumo.launch import Launch, Reading, Running, child_process, death

_WORKER = "cosim.world.mobility.sumo.libsumo_worker"


@contextmanager
def run_libsumo(launch: Launch) -> Iterator[Running]:
    variables = environment() | same_imports() | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-m", _WORKER]
    with child_process(command, launch.log, variables, piped=True) as process:
        assert process.stdin is not None
        with suppress(BrokenPipeError), process.stdin:  # a dead worker is reported just below
            pickle.dump(launch, process.stdin)
        network = _receive(process, launch, "SUMO did not start")
        yield Running(_readings(process, launch), network)


def _readings(process: subprocess.Popen[bytes], launch: Launch) -> Iterator[Reading]:
    is_last = False
    while not is_last:
        batch, is_last = _receive(process, launch, "SUMO stopped")
        yield from batch


def _receive(process: subprocess.Popen[bytes], launch: Launch, what: str) -> Any:
    assert process.stdout is not None
    try:
        message = pickle.load(process.stdout)
    except (EOFError, pickle.UnpicklingError):
        raise death(process, launch.log, what) from None
    if isinstance(message, CosimError):
        raise message
    return message
