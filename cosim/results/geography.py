"""sites.parquet and map.parquet: the ground of a run, so that its folder can be drawn alone."""

from pathlib import Path

import numpy as np
import polars as pl

from cosim.geo.layout import Layout

SITES = "sites.parquet"
MAP = "map.parquet"


def write_geography(layout: Layout, folder: Path) -> None:
    sites = layout.sites
    columns = {"enb": sites.ids, "x_m": sites.xy_m[:, 0], "y_m": sites.xy_m[:, 1]}
    pl.DataFrame(columns | {"reuse_group": sites.reuse_group}).write_parquet(folder / SITES)

    shapes = (*layout.area.roads, *layout.outlines)
    shape = np.repeat(np.arange(len(shapes)), [len(points) for points in shapes])
    points = np.concatenate(shapes)
    kind = np.where(shape < len(layout.area.roads), "road", "building")
    table = pl.DataFrame({"kind": kind, "shape": shape, "x_m": points[:, 0], "y_m": points[:, 1]})
    table.write_parquet(folder / MAP)
