"""Frames from SUMO as a program of its own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from operator import itemgetter
from typing import Any

from cosim.mobility.sumo.launch import Launch, RunningSumo
from cosim.mobility.sumo.reader import FrameReader, VehicleColumns
from cosim.mobility.sumo.traci_socket import constants, traci_connection

_VARIABLES = (
    constants.VAR_POSITION,
    constants.VAR_SPEED,
    constants.VAR_ANGLE,
    constants.VAR_LANE_ID,
    constants.VAR_LANEPOSITION,
    constants.VAR_ROUTE_ID,
)


class TraciBackend:
    """Reads through subscriptions, because every getter is a round trip."""

    def __init__(self, connection: Any, with_elevation: bool = False) -> None:
        self.api = connection
        self._subscribed = (*_VARIABLES, constants.VAR_POSITION3D) if with_elevation else _VARIABLES

    def read(self, ids: Sequence[str]) -> VehicleColumns:
        vehicle = self.api.vehicle
        subscribed = vehicle.getAllSubscriptionResults()
        for name in ids:
            if name not in subscribed:
                vehicle.subscribe(name, self._subscribed)
        rows = list(map(vehicle.getSubscriptionResults, ids))

        def column(variable: int) -> list[Any]:
            return list(map(itemgetter(variable), rows))

        return VehicleColumns(
            position=column(constants.VAR_POSITION),
            speed=column(constants.VAR_SPEED),
            angle=column(constants.VAR_ANGLE),
            lane=column(constants.VAR_LANE_ID),
            lane_position=column(constants.VAR_LANEPOSITION),
            route=column(constants.VAR_ROUTE_ID),
        )

    def elevations_m(self, ids: Sequence[str]) -> list[float]:
        rows = map(self.api.vehicle.getSubscriptionResults, ids)
        return [row[constants.VAR_POSITION3D][2] for row in rows]


@contextmanager
def run_traci(launch: Launch) -> Iterator[RunningSumo]:
    with traci_connection("sumo", launch) as (connection, _):
        reader = FrameReader(TraciBackend(connection, with_elevation=launch.with_bodies), launch)
        yield RunningSumo(reader.readings(), reader.network)
        connection.close()  # lets SUMO finish its output files
