"""The ground that a run covers, in the metres of its mobility source."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cosim.core.arrays import Floats
from cosim.errors import InputError
from cosim.world.geo.projection import Projection

MAX_ROAD_POINTS = 20_000_000


@dataclass(frozen=True)
class Area:
    roads: tuple[Floats, ...]  # polylines, each (points, 2)
    street_length_m: float | None = None  # set on the straight street, which lies along y = 0
    projection: Projection | None = None  # None if the map is nowhere on Earth
    shape_files: tuple[Path, ...] = ()  # those of a SUMO configuration that hold polygons
    network_file: Path | None = None  # SUMO's, if the roads come from one

    @classmethod
    def street(cls, length_m: float, lane_gap_m: float) -> "Area":
        lanes = (np.array([[0, y], [length_m, y]]) for y in (-lane_gap_m / 2, lane_gap_m / 2))
        return cls(tuple(lanes), street_length_m=length_m)

    def road_points(self, spacing_m: float) -> Floats:
        """Points along every road, at most ``spacing_m`` apart; (points, 2)."""
        starts = np.concatenate([road[:-1] for road in self.roads])
        spans = np.concatenate([np.diff(road, axis=0) for road in self.roads])
        pieces = np.ceil(np.hypot(*spans.T) / spacing_m).astype(np.int64)
        if pieces.sum() > MAX_ROAD_POINTS:
            raise InputError(
                f"The roads make {pieces.sum():,} grid points {spacing_m:g} m apart; the limit is "
                f"{MAX_ROAD_POINTS:,}. Use a smaller map, or raise sites.spacing_m."
            )
        segment = np.repeat(np.arange(len(pieces)), pieces)
        piece = np.arange(len(segment)) - (np.cumsum(pieces) - pieces)[segment]
        along = starts[segment] + spans[segment] * (piece / pieces[segment])[:, None]
        return np.concatenate([along, [road[-1] for road in self.roads]])
