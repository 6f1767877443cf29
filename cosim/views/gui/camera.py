"""Where the window looks, how large it is, and its screenshots."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.geo.layout import Layout
from cosim.mobility.sumo.window import VIEW
from cosim.views.gui.canvas import Viewport
from cosim.views.gui.panel import PANEL_PX
from cosim.views.gui.style import WINDOW_PX

_STREET_WIDTH_M = 800.0  # a cell and a bit of its neighbours; vehicles can still be told apart
_CITY_WIDTH_M = 1200.0
_PNG_SIZE = struct.Struct(">16xII")


class Camera:
    def __init__(self, api: Any, layout: Layout, work_folder: Path) -> None:
        self._gui, self._probe = api.gui, work_folder / "probe.png"
        self._width_px, self._aspect = float(WINDOW_PX[0]), 0.0
        centre_m, width_m = _first_view(layout)
        if layout.area.street_length_m is None:  # on the street, the overview balances the panel
            centre_m[1] += PANEL_PX / 2 * width_m / self._width_px
        half_m = np.array([width_m / 2, 1.0])
        self._gui.setBoundary(VIEW, *centre_m - half_m, *centre_m + half_m)

    def viewport(self, centre_m: Floats | None = None) -> Viewport:
        """The view as it will be painted, moved to ``centre_m`` if that is given."""
        low_m, high_m = np.array(self._gui.getBoundary(VIEW))
        size_m = high_m - low_m
        self._measure(size_m[0] / size_m[1])
        if centre_m is not None:  # SUMO's tracking can move the view too late for a screenshot
            low_m, high_m = centre_m - size_m / 2, centre_m + size_m / 2
            self._gui.setBoundary(VIEW, *low_m, *high_m)  # setOffset would change the zoom
        return Viewport(low_m, high_m, size_m[0] / self._width_px)

    def screenshot(self, path: Path) -> None:
        """Written when the current step ends."""
        self._gui.screenshot(VIEW, str(path))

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
    """The centre and the width: the street's middle eNB, or the densest roads of a network."""
    area, sites_m = layout.area, layout.sites.xy_m
    if (length_m := area.street_length_m) is not None:
        x_m = sites_m[np.abs(sites_m[:, 0] - length_m / 2).argmin(), 0]
        if length_m <= _STREET_WIDTH_M:
            return np.array([length_m / 2, 0.0]), 1.1 * length_m
        half_m = _STREET_WIDTH_M / 2
        return np.array([np.clip(x_m, half_m, length_m - half_m), 0.0]), _STREET_WIDTH_M
    points_m = area.road_points(_CITY_WIDTH_M / 50)
    sample_m = points_m[:: 1 + len(points_m) // 1500]
    close = np.linalg.norm(sample_m[:, None] - sample_m, axis=2) < _CITY_WIDTH_M / 3
    centre_m = sample_m[close[close.sum(axis=1).argmax()]].mean(axis=0)
    fitting_m = (np.abs(points_m - centre_m).max(axis=0) * [2.2, 6]).max()
    return centre_m, min(_CITY_WIDTH_M, float(fitting_m))
