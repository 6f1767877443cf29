"""The worker of libsumo_backend: a Launch on standard input, pickled frames on standard output."""

import os
import pickle
import sys
from collections.abc import Sequence
from typing import Any, BinaryIO

from cosim.errors import CosimError
from cosim.mobility.frames import Frame
from cosim.mobility.sumo.launch import Launch
from cosim.mobility.sumo.reader import FrameReader, VehicleColumns

_VEHICLES_PER_BATCH = 400


class LibsumoBackend:
    """Reads through getters, which in-process are faster than subscriptions."""

    def __init__(self, libsumo: Any) -> None:
        self.api = libsumo
        vehicle = libsumo.vehicle
        self._getters = (  # in the order of VehicleColumns
            vehicle.getPosition,
            vehicle.getSpeed,
            vehicle.getAngle,
            vehicle.getLaneID,
            vehicle.getLanePosition,
            vehicle.getRouteID,
            vehicle.getRouteIndex,
        )

    def read(self, ids: Sequence[str]) -> VehicleColumns:
        return VehicleColumns(*(list(map(getter, ids)) for getter in self._getters))


def _send(pipe: BinaryIO, message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _stream(libsumo: Any, launch: Launch, pipe: BinaryIO) -> None:
    libsumo.start(["sumo", *launch.arguments])
    reader = FrameReader(LibsumoBackend(libsumo), launch)
    _send(pipe, reader.network)
    batch: list[Frame] = []
    vehicles = 0
    for frame in reader.frames():
        if vehicles >= _VEHICLES_PER_BATCH:
            _send(pipe, batch)
            batch, vehicles = [], 0
        batch.append(frame)
        vehicles += len(frame.present) + 1
    libsumo.close()  # before the last frame goes out, so that SUMO's output files are whole
    _send(pipe, batch)


def main() -> None:
    # SUMO prints to standard output, so the frames get a descriptor of their own.
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    launch = pickle.load(sys.stdin.buffer)
    try:
        import libsumo
    except ImportError as error:
        sys.exit(f"Error: cannot load libsumo: {error}")
    try:
        _stream(libsumo, launch, pipe)
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        sys.exit(f"Error: {error}")
    except CosimError as error:
        _send(pipe, error)


if __name__ == "__main__":
    main()
