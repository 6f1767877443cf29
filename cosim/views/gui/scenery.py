"""Draws what stands still: cells, eNBs, RSUs and buildings."""

from typing import Any

import numpy as np
import shapely

from cosim.core.arrays import Floats
from cosim.geography.layout import Layout
from cosim.views.gui.canvas import Picture
from cosim.views.gui.node_contents import NodeContents
from cosim.views.gui.style import BUILDING, CELL_TINTS, INK, OLIVE, RULE, SCENERY, Layer, Pen

_MARGIN_M = 600.0
_MAST_PX = np.array([[0, 15], [12, -9], [-12, -9], [0, 15]])
_RSU_PX = np.array([[0, 10], [10, 0], [0, -10], [-10, 0], [0, 10]])
_MAX_LABELS = 40


class Scenery:
    def __init__(self, layout: Layout, node_contents: NodeContents) -> None:
        self._sites = layout.sites
        self._rsus = layout.rsus
        self._node_contents = node_contents
        self._street = layout.area.street_length_m is not None
        self.cells = _cells(layout)

    def draw(self, picture: Picture) -> None:
        sites = self._sites
        m_per_px = picture.view.m_per_px
        for site, outline_m in self.cells.items():
            tint = CELL_TINTS[sites.reuse_group[site] % len(CELL_TINTS)]
            picture.add(Pen(tint, Layer.CELL), outline_m)
            picture.add(Pen(RULE, Layer.CELL_EDGE, 1.2), outline_m)
        near = np.flatnonzero(picture.view.near(sites.xy_m)).tolist()
        for site in near:
            draw_enb(picture, sites.xy_m[site], Layer.SITE)
            if len(near) <= _MAX_LABELS:
                below_m = [0, (36 if self._street else 22) * m_per_px]
                picture.write(sites.ids[site], sites.xy_m[site] - below_m)
        self._draw_rsus(picture)

    def _draw_rsus(self, picture: Picture) -> None:
        rsus = self._rsus
        view = picture.view
        near = np.flatnonzero(view.near(rsus.xy_m))
        in_view = view.near(rsus.xy_m, windows=0)
        labelled = in_view.sum() <= (_MAX_LABELS // 4 if self._street else _MAX_LABELS)
        # On the street, a line below the eNBs' labels: both may stand at one place.
        below_m = [0, (56 if self._street else 22) * view.m_per_px]
        for rsu in near.tolist():
            draw_rsu(picture, rsus.xy_m[rsu], Layer.SITE + 1)
            if labelled and in_view[rsu]:
                text = f"{rsus.ids[rsu]}: {len(self._node_contents.in_rsus[rsu]):,} held"
                picture.write(text, rsus.xy_m[rsu] - below_m)


def draw_rsu(picture: Picture, at_m: Floats, layer: int, size: float = 1.0) -> None:
    picture.add(Pen(OLIVE, layer), at_m + _RSU_PX * size * picture.view.m_per_px)


def draw_enb(picture: Picture, at_m: Floats, layer: int, size: float = 1.0) -> None:
    picture.add(Pen(INK, layer), at_m + _MAST_PX * size * picture.view.m_per_px)


def prepare_map(api: Any, layout: Layout) -> None:
    """Grey out the scenario's own polygons, and add the buildings that block the radio."""
    for name in api.polygon.getIDList():
        api.polygon.setColor(name, SCENERY)
    for number, outline_m in enumerate(layout.outlines):
        name = f"cosim.building.{number}"
        api.polygon.add(name, outline_m.tolist(), BUILDING, True, "building", Layer.BUILDING)


def _cells(layout: Layout) -> dict[int, Floats]:
    """By site, the area that is nearer to it than to any other."""
    xy_m, sites = np.unique(layout.sites.xy_m, axis=0, return_index=True)
    points_m = np.concatenate([xy_m, *layout.area.roads])
    west_m, south_m = points_m.min(axis=0) - _MARGIN_M
    east_m, north_m = points_m.max(axis=0) + _MARGIN_M
    frame = shapely.box(west_m, south_m, east_m, north_m)
    cells = [frame]
    if len(sites) > 1:
        diagram = shapely.voronoi_polygons(shapely.multipoints(xy_m), extend_to=frame, ordered=True)
        cells = shapely.intersection(shapely.get_parts(diagram), frame)
    return dict(zip(sites.tolist(), map(shapely.get_coordinates, cells), strict=True))
