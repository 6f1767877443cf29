"""Roads and buildings, with as much detail as fits a page."""

from typing import NamedTuple

import numpy as np
import polars as pl

from cosim.views.report.page import Data

MAX_POINTS = 100_000
MAX_MASTS = 1000  # eNBs on the map, and as many RSUs
UNITS_PER_M = 10  # positions in the page are whole decimetres
_COARSE_PIXELS = 4000  # across a map that has too many points
_STREET_ASPECT_RATIO = 25  # a map this many times wider than high is a street, and is stretched


class Box(NamedTuple):
    west_m: float
    south_m: float
    east_m: float
    north_m: float

    @classmethod
    def around(cls, points: pl.DataFrame, margin_m: float = 0) -> "Box":
        x_m = points["x_m"].to_numpy()
        y_m = points["y_m"].to_numpy()
        return cls(
            west_m=float(x_m.min() - margin_m),
            south_m=float(y_m.min() - margin_m),
            east_m=float(x_m.max() + margin_m),
            north_m=float(y_m.max() + margin_m),
        )

    @property
    def width_m(self) -> float:
        return self.east_m - self.west_m

    @property
    def height_m(self) -> float:
        return self.north_m - self.south_m

    @property
    def is_street(self) -> bool:
        return self.width_m > _STREET_ASPECT_RATIO * self.height_m

    def touches(self, x_m: pl.Expr, y_m: pl.Expr) -> pl.Expr:
        """Whether the box around some points overlaps this one."""
        across = (x_m.max() >= self.west_m) & (x_m.min() <= self.east_m)
        return across & (y_m.max() >= self.south_m) & (y_m.min() <= self.north_m)


def shapes_near(points: pl.DataFrame, box: Box) -> pl.DataFrame:
    near = points.group_by("shape").agg(near=box.touches(pl.col("x_m"), pl.col("y_m")))
    return points.join(near.filter("near"), on="shape", how="semi", maintain_order="left")


def outlines(points: pl.DataFrame) -> Data:
    """Per kind, the points of each shape as x, y, dx, dy, ..., and the shapes' point counts."""
    thinned = len(points) > MAX_POINTS
    if thinned:
        points = _thinned(points)
    drawn: Data = {"thinned": thinned}
    for kind in ("road", "building"):
        chosen = points.filter(kind=kind)
        xy = (chosen.select("x_m", "y_m").to_numpy() * UNITS_PER_M).round().astype(np.int64)
        counts = np.unique(chosen["shape"].to_numpy(), return_counts=True)[1]
        drawn[kind] = {
            "steps": np.diff(xy, axis=0, prepend=0).ravel().tolist(),
            "counts": counts.tolist(),
        }
    return drawn


def _thinned(points: pl.DataFrame) -> pl.DataFrame:
    """Without the detail below a pixel, and then without the smallest shapes."""
    box = Box.around(points)
    pixel_m = max(box.width_m, box.height_m, 1) / _COARSE_PIXELS
    x_m = pl.col("x_m")
    y_m = pl.col("y_m")
    shape = pl.col("shape")
    moved = ((x_m // pixel_m).diff() != 0) | ((y_m // pixel_m).diff() != 0)
    points = points.filter(moved | shape.is_first_distinct() | shape.is_last_distinct())
    sizes = points.group_by("shape").agg(
        pl.len(), size_m=x_m.max() - x_m.min() + y_m.max() - y_m.min()
    )
    largest = sizes.sort("size_m", "shape", descending=True)
    kept = largest.filter(pl.col("len").cum_sum() <= MAX_POINTS)
    return points.join(kept, on="shape", how="semi", maintain_order="left")
