"""Where the window looks, how large it is, and its screenshots."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from cosim.core.arrays import Floats
from cosim.geography.layout import Layout
from cosim.mobility.sumo.window import VIEW
from cosim.views.gui.canvas import Viewport
from cosim.views.gui.panel import PANEL_PX
from cosim.views.gui.style import WINDOW_PX

_STREET_WIDTH_M = 800.0  # a cell and a bit of its neighbours; vehicles can still be told apart
_CITY_WIDTH_M = 1200.0
_FIT = (1.1, 2.6)  # the view's width that a network's width and height need
_MIN_GAIN_TO_MOVE = 1.5  # times the vehicles in view
_CANDIDATES = 100
_PNG_SIZE = struct.Struct(">16xII")


class Camera:
    def __init__(self, api: Any, layout: Layout, work_folder: Path) -> None:
        self._gui = api.gui
        self._probe = work_folder / "probe.png"
        self._width_px = float(WINDOW_PX[0])
        self._aspect = 0.0
        centre_m, width_m = _first_view(layout)
        self._is_automatic = layout.area.street_length_m is None
        if self._is_automatic:  # on the street, the overview balances the panel
            centre_m[1] += PANEL_PX / 2 * width_m / self._width_px
        self._aim(centre_m, np.array([width_m, 1.0]))

    def move_to_busiest(self, xy_m: Floats) -> None:
        """Move to a place with far more vehicles, unless the view was ever moved by other means."""
        if not self._is_automatic or not len(xy_m):
            return
        view = self.viewport()
        size_m = view.high_m - view.low_m
        centre_m = (view.low_m + view.high_m) / 2
        self._is_automatic = bool(np.abs(centre_m - self._aimed_m).max() < view.m_per_px)
        covered_m = np.array([0, PANEL_PX * view.m_per_px])
        seen = ((xy_m > view.low_m) & (xy_m < view.high_m - covered_m)).all(axis=1).sum()
        busiest_m, count = _densest(xy_m, np.abs(size_m - covered_m) / 2.5)
        if self._is_automatic and count > _MIN_GAIN_TO_MOVE * seen:
            self._aim(busiest_m + covered_m / 2, size_m)

    def viewport(self, centre_m: Floats | None = None) -> Viewport:
        """The view as it will be painted, moved to ``centre_m`` if that is given."""
        low_m, high_m = np.array(self._gui.getBoundary(VIEW))
        size_m = high_m - low_m
        self._measure(size_m[0] / size_m[1])
        if centre_m is not None:  # SUMO's tracking can move the view too late for a screenshot
            low_m, high_m = self._aim(centre_m, size_m)
            self._is_automatic = False
        return Viewport(low_m=low_m, high_m=high_m, m_per_px=size_m[0] / self._width_px)

    def screenshot(self, path: Path) -> None:
        """Written when the current step ends."""
        self._gui.screenshot(VIEW, str(path))

    def _aim(self, centre_m: Floats, size_m: Floats) -> tuple[Floats, Floats]:
        self._aimed_m = centre_m
        low_m = centre_m - size_m / 2
        high_m = centre_m + size_m / 2
        self._gui.setBoundary(VIEW, *low_m, *high_m)  # setOffset would change the zoom
        return low_m, high_m

    def _measure(self, aspect: float) -> None:
        # TraCI does not tell the view's size in pixels, but a screenshot does. A new aspect
        # ratio is the sign that the window was resized.
        if self._probe.exists() and len(header := self._probe.read_bytes()) > _PNG_SIZE.size:
            self._width_px = _PNG_SIZE.unpack_from(header)[0]
            self._probe.unlink()
        if abs(aspect - self._aspect) > 1e-4:
            self._aspect = aspect
            self.screenshot(self._probe)


def _first_view(layout: Layout) -> tuple[Floats, float]:
    """The centre and the width: the street's middle eNB, or the middle of a network."""
    area = layout.area
    sites_m = layout.sites.xy_m
    if (length_m := area.street_length_m) is not None:
        x_m = sites_m[np.abs(sites_m[:, 0] - length_m / 2).argmin(), 0]
        if length_m <= _STREET_WIDTH_M:
            return np.array([length_m / 2, 0.0]), 1.1 * length_m
        half_m = _STREET_WIDTH_M / 2
        return np.array([np.clip(x_m, half_m, length_m - half_m), 0.0]), _STREET_WIDTH_M
    points_m = np.concatenate(area.roads)
    low_m = points_m.min(axis=0)
    high_m = points_m.max(axis=0)
    return (low_m + high_m) / 2, min(_CITY_WIDTH_M, float(((high_m - low_m) * _FIT).max()))


def _densest(xy_m: Floats, reach_m: Floats) -> tuple[Floats, int]:
    """The middle and the size of the largest cluster within ``reach_m`` along x and y."""
    candidates_m = xy_m[:: 1 + len(xy_m) // _CANDIDATES]
    close = np.asarray((np.abs(candidates_m[:, None] - xy_m) < reach_m).all(axis=2))
    cluster_m = xy_m[close[close.sum(axis=1).argmax()]]
    return (cluster_m.min(axis=0) + cluster_m.max(axis=0)) / 2, len(cluster_m)
