"""A picture made of SUMO's polygons and points of interest, drawn anew in every interval."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cosim.core.arrays import Bools, Floats
from cosim.views.gui.style import LABEL_PARAMETER, TEXT_PX, Pen

_LINE_PITCH = 0.7  # SUMO raises a label by this share of the text's size for each of its lines
_INVISIBLE = (0, 0, 0, 0)


class Viewport(NamedTuple):
    """The part of the map that the window shows."""

    low_m: Floats
    high_m: Floats
    m_per_px: float

    @property
    def size_px(self) -> Floats:
        return (self.high_m - self.low_m) / self.m_per_px

    def to_map_m(self, points_px: ArrayLike) -> Floats:
        """From pixels, counted from the top left corner."""
        corner_m = np.array([self.low_m[0], self.high_m[1]])
        return np.asarray(corner_m + np.multiply(points_px, [self.m_per_px, -self.m_per_px]))

    def near(self, xy_m: Floats, windows: float = 1) -> Bools:
        """In view, or within so many windows of it: a paused view can still be dragged."""
        size_m = windows * (self.high_m - self.low_m)
        inside = (xy_m > self.low_m - size_m) & (xy_m < self.high_m + size_m)
        return np.asarray(inside.all(axis=-1))


@dataclass
class Picture:
    view: Viewport
    shapes: dict[Pen, list[Floats]] = field(default_factory=lambda: defaultdict(list))
    labels: list[tuple[float, float, str]] = field(default_factory=list)

    def add(self, pen: Pen, points_m: ArrayLike) -> None:
        self.shapes[pen].append(np.asarray(points_m, float))

    def write(self, text: str, at_m: Floats, *, centred: bool = True) -> None:
        # SUMO centres a single line and sets several flush left.
        lines = [text] if centred else [text, " "]
        raised_m = len(lines) * _LINE_PITCH * TEXT_PX * self.view.m_per_px
        self.labels.append((float(at_m[0]), float(at_m[1] - raised_m), "\n".join(lines)))

    def erase_labels(self, low_y_m: float, high_y_m: float) -> None:
        """SUMO draws text above every shape, so a panel cannot cover it."""
        line_m = TEXT_PX * self.view.m_per_px
        low_y_m -= 1.5 * line_m  # a label stands above its anchor
        self.labels = [label for label in self.labels if not low_y_m < label[1] < high_y_m]


class Canvas:
    """Reuses the objects of the last picture, and sends SUMO only what changed."""

    def __init__(self, api: Any) -> None:
        self._api = api
        self._shapes: dict[Pen, list[Floats]] = {}
        self._labels: list[tuple[float, float, str]] = []
        self._m_per_px = 0.0

    def show(self, picture: Picture) -> None:
        for pen in dict.fromkeys([*self._shapes, *picture.shapes]):
            self._show_shapes(pen, picture.shapes.get(pen, []), picture.view.m_per_px)
        self._show_labels(picture.labels)
        self._m_per_px = picture.view.m_per_px

    def _show_shapes(self, pen: Pen, shapes: list[Floats], m_per_px: float) -> None:
        polygon = self._api.polygon
        shown = self._shapes.get(pen, [])
        prefix = f"cosim.{list({**self._shapes, pen: []}).index(pen)}"
        half_width_m = pen.width_px * m_per_px / 2  # SUMO lays a line's width on both sides
        zoomed = not np.isclose(m_per_px, self._m_per_px, rtol=0.01, atol=0)
        for number, points in enumerate(shapes):
            name = f"{prefix}.{number}"
            if number >= len(shown):
                filled = pen.width_px == 0
                polygon.add(name, points.tolist(), pen.colour, filled, "", pen.layer, half_width_m)
                continue
            if not np.array_equal(points, shown[number]):
                polygon.setShape(name, points.tolist())
            if zoomed and pen.width_px:
                polygon.setLineWidth(name, half_width_m)
        for number in range(len(shapes), len(shown)):
            polygon.remove(f"{prefix}.{number}")
        self._shapes[pen] = shapes

    def _show_labels(self, labels: list[tuple[float, float, str]]) -> None:
        poi = self._api.poi
        shown = self._labels
        for number, (x_m, y_m, text) in enumerate(labels):
            name = f"cosim.label.{number}"
            new = number >= len(shown)
            if new:
                poi.add(name, x_m, y_m, _INVISIBLE, layer=-1000)
            elif (x_m, y_m) != shown[number][:2]:
                poi.setPosition(name, x_m, y_m)
            if new or text != shown[number][2]:
                poi.setParameter(name, LABEL_PARAMETER, text)
        for number in range(len(labels), len(shown)):
            poi.remove(f"cosim.label.{number}")
        self._labels = labels


def circle(centre_m: Floats, radius_m: float, corners: int = 24) -> Floats:
    angle = np.linspace(0, 2 * np.pi, corners + 1)
    return np.asarray(centre_m + radius_m * np.column_stack([np.cos(angle), np.sin(angle)]))


def box(left: float, top: float, right: float, bottom: float) -> Floats:
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom], [left, top]])
