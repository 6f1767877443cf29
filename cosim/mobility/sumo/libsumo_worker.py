"""The worker of libsumo_backend: it receives a Launch, and sends the network and the frames."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cosim._io.worker_process import MessagePipe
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


def _stream(libsumo: Any, launch: Launch, pipe: MessagePipe) -> None:
    libsumo.start(["sumo", *launch.relative_arguments])
    reader = FrameReader(LibsumoBackend(libsumo), launch)
    pipe.send(reader.network)
    batch: list[Reading] = []
    vehicles = 0
    for reading in reader.readings():
        if vehicles >= _VEHICLES_PER_BATCH:
            pipe.send((batch, False))
            batch = []
            vehicles = 0
        batch.append(reading)
        vehicles += len(reading.frame.present) + 1
    libsumo.close()  # before the last frame goes out, so that SUMO's output files are whole
    pipe.send((batch, True))


def _move_to(log: Path) -> None:
    """It may have been started before its run had a folder."""
    os.chdir(log.parent)
    with log.open("ab") as messages:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(messages.fileno(), stream.fileno())


def serve(pipe: MessagePipe) -> None:
    if sys.platform == "linux":  # room to run ahead while the engine has a slow interval
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe.outgoing, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    try:
        import libsumo
    except ImportError as error:
        sys.exit(f"Error: cannot load libsumo: {error}")
    launch = pipe.receive()
    _move_to(launch.log)
    try:
        _stream(libsumo, launch, pipe)
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        sys.exit(f"Error: {error}")
    except CosimError as error:
        pipe.send(error)
