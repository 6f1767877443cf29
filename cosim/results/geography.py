"""The map of a run, so that its folder alone can be drawn and placed on Earth."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import polars as pl

from cosim.geography.layout import Layout
from cosim.geography.projection import Projection
from cosim.results.folder import read_json, write_json
from cosim.results.tables import write_table

SITES = "sites.parquet"
RSUS = "rsus.parquet"
RSU_COLUMNS = {"rsu": pl.String, "x_m": pl.Float64, "y_m": pl.Float64}
MAP = "map.parquet"
PROJECTION = "projection.json"  # only if the map has one
_SAME_M = 1e-3


def write_geography(layout: Layout, mast_height_m: float, folder: Path) -> None:
    """``mast_height_m`` is that of all sites, unless their file gives heights."""
    sites = layout.sites
    columns = {"enb": sites.ids, "x_m": sites.xy_m[:, 0], "y_m": sites.xy_m[:, 1]}
    columns |= {"reuse_group": sites.reuse_group, "height_m": sites.heights_or(mast_height_m)}
    write_table(pl.DataFrame(columns), folder / SITES)
    rsus = pl.DataFrame([layout.rsus.ids, *layout.rsus.xy_m.T], RSU_COLUMNS, orient="col")
    write_table(rsus, folder / RSUS)

    shapes = (*layout.area.roads, *layout.outlines)
    shape = np.repeat(np.arange(len(shapes)), [len(points) for points in shapes])
    points = np.concatenate(shapes)
    kind = np.where(shape < len(layout.area.roads), "road", "building")
    table = pl.DataFrame({"kind": kind, "shape": shape, "x_m": points[:, 0], "y_m": points[:, 1]})
    write_table(table, folder / MAP)

    if (projection := layout.area.projection) is not None:
        write_json(folder / PROJECTION, {k: v for k, v in asdict(projection).items() if v})


def sent_last_by_rsus(requests: pl.DataFrame, rsus: pl.DataFrame) -> pl.DataFrame:
    """The RSU deliveries that an RSU completed, with its ``rsu_number``, ``rsu_x_m``, ``rsu_y_m``.

    A vehicle may send the last part, and may have the id of an RSU; the distance tells them apart.
    """
    places = rsus.select(provider="rsu", rsu_x_m="x_m", rsu_y_m="y_m").with_row_index("rsu_number")
    dx_m, dy_m = (pl.col(f"delivery_{axis}_m") - pl.col(f"rsu_{axis}_m") for axis in "xy")
    off_m = ((dx_m**2 + dy_m**2).sqrt() - pl.col("distance_m")).abs()
    joined = requests.filter(outcome="rsu").join(places, on="provider", maintain_order="left")
    return joined.filter(off_m < _SAME_M)


def read_projection(folder: Path) -> Projection | None:
    if not (folder / PROJECTION).exists():
        return None
    stored = read_json(folder / PROJECTION)
    pairs = {name: tuple(value) for name, value in stored.items() if isinstance(value, list)}
    return Projection(**stored | pairs)
