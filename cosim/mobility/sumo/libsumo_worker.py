"""The worker of libsumo_backend: a Launch on standard input, pickled frames on standard output."""

import os
import pickle
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from cosim._io.array_pickler import ArrayPickler
from cosim.errors import CosimError
from cosim.mobility.sumo.launch import Launch, Reading
from cosim.mobility.sumo.reader import FrameReader, VehicleColumns

_VEHICLES_PER_BATCH = 800
_PIPE_BYTES = 2**20


class LibsumoBackend:
    """Reads through getters, which in-process are faster than subscriptions."""

    def __init__(self, libsumo: Any) -> None:
        self.api = libsumo
        # The compiled functions behind libsumo.vehicle.get*, which saves a Python call per value.
        self._compiled = libsumo._libsumo

    def read(self, ids: Sequence[str]) -> VehicleColumns:
        compiled = self._compiled
        return VehicleColumns(
            position=map(compiled.vehicle_getPosition, ids),
            speed=map(compiled.vehicle_getSpeed, ids),
            angle=map(compiled.vehicle_getAngle, ids),
            lane=map(compiled.vehicle_getLaneID, ids),
            lane_position=map(compiled.vehicle_getLanePosition, ids),
            route=map(compiled.vehicle_getRouteID, ids),
        )

    def elevations_m(self, ids: Sequence[str]) -> list[float]:
        return [z_m for _, _, z_m in map(self.api.vehicle.getPosition3D, ids)]


def _send(pipe: BinaryIO, message: object) -> None:
    ArrayPickler(pipe, pickle.HIGHEST_PROTOCOL).dump(message)
    pipe.flush()


def _stream(libsumo: Any, launch: Launch, pipe: BinaryIO) -> None:
    libsumo.start(["sumo", *launch.arguments])
    reader = FrameReader(LibsumoBackend(libsumo), launch)
    _send(pipe, reader.network)
    batch: list[Reading] = []
    vehicles = 0
    for reading in reader.readings():
        if vehicles >= _VEHICLES_PER_BATCH:
            _send(pipe, (batch, False))
            batch = []
            vehicles = 0
        batch.append(reading)
        vehicles += len(reading.frame.present) + 1
    libsumo.close()  # before the last frame goes out, so that SUMO's output files are whole
    _send(pipe, (batch, True))


def _move_to(log: Path) -> None:
    """It may have been started before its run had a folder."""
    os.chdir(log.parent)
    with log.open("ab") as messages:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(messages.fileno(), stream.fileno())


def main() -> None:
    # SUMO prints to standard output, so the frames get a descriptor of their own.
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    if sys.platform == "linux":  # room to run ahead while the engine has a slow interval
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    try:
        import libsumo
    except ImportError as error:
        sys.exit(f"Error: cannot load libsumo: {error}")
    launch = pickle.load(sys.stdin.buffer)
    _move_to(launch.log)
    try:
        _stream(libsumo, launch, pipe)
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        sys.exit(f"Error: {error}")
    except CosimError as error:
        _send(pipe, error)


if __name__ == "__main__":
    main()
