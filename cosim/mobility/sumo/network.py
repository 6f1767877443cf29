"""Reads the road network from a running SUMO, so that it is the one vehicles drive on."""

from typing import Any

import numpy as np

from cosim.core.arrays import Floats, Ints
from cosim.core.roads import NO_LANE, NO_SIGNAL, YIELD, RoadNetwork
from cosim.mobility.sumo.signals import SignalReader, aspect

_EVERY_CLASS = -1
# Places in a tuple of lane.getLinks.
_TARGET = 0
_VIA = 4
_STATE = 5


class NetworkIndex:
    """The network, with the numbers that stand for SUMO's lanes, edges and vehicle classes."""

    def __init__(self, api: Any, signals: SignalReader) -> None:
        edges = api.edge.getIDList()
        counts = [api.edge.getLaneNumber(edge) for edge in edges]
        lanes = [
            f"{edge}_{n}" for edge, count in zip(edges, counts, strict=True) for n in range(count)
        ]
        self.edge_number = {edge: number for number, edge in enumerate(edges)}
        self.lane_number = {lane: number for number, lane in enumerate(lanes)} | {"": NO_LANE}
        self._class_bits: dict[str, int] = {}
        lengths_m = [api.lane.getLength(lane) for lane in lanes]
        shapes = list(map(_measured_shape, map(api.lane.getShape, lanes), lengths_m))
        connections = [api.lane.getLinks(lane) for lane in lanes]
        every_connection = [connection for outgoing in connections for connection in outgoing]
        heads = [
            signals.heads.get((lane, connection[_TARGET]), (NO_SIGNAL, 0))
            for lane, outgoing in zip(lanes, connections, strict=True)
            for connection in outgoing
        ]
        self.network = RoadNetwork(
            edge=np.repeat(np.arange(len(edges)), counts),
            edge_first_lane=_offsets(counts),
            internal=np.array([lane.startswith(":") for lane in lanes]),
            length_m=np.array(lengths_m),
            speed_limit_mps=np.array([api.lane.getMaxSpeed(lane) for lane in lanes]),
            allowed=np.array([self._mask(api.lane.getAllowed(lane)) for lane in lanes], np.int64),
            first_point=_offsets(list(map(len, shapes))),
            points=np.concatenate(shapes),
            first_connection=_offsets(list(map(len, connections))),
            connection_next=self._numbers(
                [connection[_VIA] or connection[_TARGET] for connection in every_connection]
            ),
            connection_target=self._numbers(
                [connection[_TARGET] for connection in every_connection]
            ),
            connection_rule=np.array(
                [aspect(connection[_STATE]) for connection in every_connection], np.int64
            ).clip(max=YIELD),
            connection_signal=np.array([light for light, _ in heads], np.int64),
            connection_head=np.array([head for _, head in heads], np.int64),
            signals=signals.plans,
        )

    def class_bit(self, vehicle_class: str) -> int:
        return self._class_bits.setdefault(vehicle_class, 1 << len(self._class_bits))

    def _mask(self, classes: tuple[str, ...]) -> int:
        return sum(map(self.class_bit, classes)) or _EVERY_CLASS

    def _numbers(self, lanes: list[str]) -> Ints:
        return np.array([self.lane_number[lane] for lane in lanes], np.int64)


def _offsets(counts: list[int]) -> Ints:
    return np.cumsum([0, *counts], dtype=np.int64)


def _measured_shape(shape: tuple[tuple[float, float], ...], length_m: float) -> Floats:
    """x, y and lane position of each point. The shape is stretched to the declared length."""
    xy_m = np.array(shape if len(shape) > 1 else shape * 2)
    along_m = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(xy_m, axis=0).T))])
    share = along_m / along_m[-1] if along_m[-1] > 0 else np.linspace(0, 1, len(xy_m))
    return np.column_stack([xy_m, share * length_m])
