"""The area that a run covers, in the metres of its mobility source."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cosim.core.arrays import Floats, Ints
from cosim.errors import InputError
from cosim.geography.projection import Projection

MAX_ROAD_POINTS = 20_000_000
_SAME_STREET_M = 15.0
_SCAN_STEP_M = 5.0
_MOST_CROSSINGS = 2_000_000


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

    def road_points(self, spacing_m: float, key: str = "sites.spacing_m") -> Floats:
        """Points along every road, at most ``spacing_m`` apart; (points, 2).

        ``key`` is the setting to raise if they are too many.
        """
        starts, spans = self._segments()
        pieces = np.ceil(np.hypot(*spans.T) / spacing_m).astype(np.int64)
        if pieces.sum() > MAX_ROAD_POINTS:
            raise InputError(
                f"The roads make {pieces.sum():,} grid points {spacing_m:g} m apart; the limit is "
                f"{MAX_ROAD_POINTS:,}. Use a smaller map, or raise {key}."
            )
        segment, piece = _each_piece(pieces)
        along = starts[segment] + spans[segment] * (piece / pieces[segment])[:, None]
        return np.concatenate([along, [road[-1] for road in self.roads]])

    @property
    def road_length_m(self) -> float:
        """Of all streets. Lanes that run side by side, up to 15 m from the next, count once.

        Streets merge where they cross, so a grid of 200 m blocks comes out up to 12% short.
        """
        if self.street_length_m is not None:
            return self.street_length_m
        starts, spans = self._segments()
        step_m = max(_SCAN_STEP_M, float(np.hypot(*spans.T).sum()) / _MOST_CROSSINGS)
        along_x = _scanned_length_m(starts, spans, step_m)
        return along_x + _scanned_length_m(starts[:, ::-1], spans[:, ::-1], step_m)

    def _segments(self) -> tuple[Floats, Floats]:
        """The start of each straight piece of road, and the vector to its end."""
        starts = np.concatenate([road[:-1] for road in self.roads])
        return starts, np.concatenate([np.diff(road, axis=0) for road in self.roads])


def _each_piece(pieces: Ints) -> tuple[Ints, Ints]:
    """Its segment, and its number within that, given how many pieces each segment has."""
    segment = np.repeat(np.arange(len(pieces)), pieces)
    return segment, np.arange(len(segment)) - (np.cumsum(pieces) - pieces)[segment]


def _scanned_length_m(starts: Floats, spans: Floats, step_m: float) -> float:
    """The sum of L cos^2(a) over streets of length L at the angle a to the first axis.

    Such a street crosses L cos(a) / step lines that run across that axis, and each crossing adds
    step cos(a). Both axes together give L. Crossings of one line that lie close are one street.
    """
    first, last = np.sort(np.ceil(np.array([starts[:, 0], starts[:, 0] + spans[:, 0]]) / step_m), 0)
    segment, piece = _each_piece((last - first).astype(np.int64))
    if len(segment) == 0:
        return 0.0
    line = first[segment] + piece
    x_m, y_m = starts[segment].T
    dx_m, dy_m = spans[segment].T
    y_m = y_m + (line * step_m - x_m) * dy_m / dx_m
    order = np.lexsort((y_m, line))
    cosine = (np.abs(dx_m) / np.hypot(dx_m, dy_m))[order]
    apart_m = np.diff(y_m[order]) * np.maximum(cosine[1:], cosine[:-1])
    street = np.append(0, np.cumsum((np.diff(line[order]) > 0) | (apart_m > _SAME_STREET_M)))
    # Weighted, so that a lane which turns off does not shorten the street that it leaves.
    return step_m * float((np.bincount(street, cosine**2) / np.bincount(street, cosine)).sum())
