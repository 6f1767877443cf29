"""SUMO as a program of its own, driven over a loopback socket."""

import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from operator import itemgetter
from typing import Any

import traci.connection
from sumolib.miscutils import getFreeSocketPort
from traci import constants

from cosim.mobility.source import Traffic
from cosim.mobility.sumo.install import environment, program
from cosim.mobility.sumo.launch import Launch, child_process, death
from cosim.mobility.sumo.reader import FrameReader, VehicleColumns

_VARIABLES = (  # in the order of VehicleColumns
    constants.VAR_POSITION,
    constants.VAR_SPEED,
    constants.VAR_ANGLE,
    constants.VAR_LANE_ID,
    constants.VAR_LANEPOSITION,
    constants.VAR_ROUTE_ID,
)
_CONNECT_RETRY_S = 0.02
# Taken from the module that raises them: importing libsumo replaces those in traci.exceptions.
REFUSED = traci.connection.TraCIException
LOST = (traci.connection.FatalTraCIError, ConnectionError)


class TraciBackend:
    """Reads through subscriptions, because every getter is a round trip."""

    def __init__(self, connection: Any) -> None:
        self.api = connection

    def read(self, ids: Sequence[str]) -> VehicleColumns:
        vehicle = self.api.vehicle
        subscribed = vehicle.getAllSubscriptionResults()
        for name in ids:
            if name not in subscribed:
                vehicle.subscribe(name, _VARIABLES)
        rows = list(map(vehicle.getSubscriptionResults, ids))
        return VehicleColumns(*(list(map(itemgetter(variable), rows)) for variable in _VARIABLES))


@contextmanager
def traci_traffic(launch: Launch) -> Iterator[Traffic]:
    with connected("sumo", launch) as connection:
        reader = FrameReader(TraciBackend(connection), launch)
        yield Traffic(reader.frames(), reader.network)


@contextmanager
def connected(program_name: str, launch: Launch) -> Iterator[Any]:
    """A connection to a new SUMO. If SUMO stops, the error carries its own message."""
    with served(program_name, launch) as (connection, _):
        yield connection
        connection.close()  # lets SUMO finish its output files


@contextmanager
def served(program_name: str, launch: Launch) -> Iterator[tuple[Any, subprocess.Popen[bytes]]]:
    """A connection to a new SUMO, and its process, which is killed when the block ends."""
    port = getFreeSocketPort()
    command = [program(program_name), *launch.arguments, "--remote-port", str(port)]
    with child_process(command, launch.log, environment()) as process:
        connection = _connect(port, process, launch)
        what = "SUMO did not start"
        try:
            connection.simulation.getTime()  # SUMO loads its input only now
            what = "SUMO stopped"
            yield connection, process
        except REFUSED as error:
            raise death(process, launch.log, what, str(error)) from None
        except LOST:
            raise death(process, launch.log, what) from None
        finally:
            process.kill()  # first, or a busy SUMO would keep close() waiting
            with suppress(Exception):
                connection.close(wait=False)


def _connect(port: int, process: subprocess.Popen[bytes], launch: Launch) -> Any:
    while process.poll() is None:
        try:
            return traci.connection.Connection("127.0.0.1", port, process, None, False)
        except ConnectionRefusedError:
            time.sleep(_CONNECT_RETRY_S)
    raise death(process, launch.log, "SUMO did not start")
