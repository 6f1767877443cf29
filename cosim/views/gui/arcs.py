"""Draws links as arcs, which stand clear of the road that both ends are on."""

import math

import numpy as np

from cosim.core.arrays import Floats
from cosim.core.transfers import ENB
from cosim.views.gui.activity import Arc
from cosim.views.gui.canvas import Picture
from cosim.views.gui.style import Layer, Pen, Stroke

_ALONG = np.linspace(0, 1, 25)[:, None]
_MIN_RISE_PX = 30
_MAX_RISE_PX = 190
_HEAD_PX = 15
_CROSS_PX = 8
_MAX_LABELS = 12
_WITH_LENGTH = (Stroke.D2D, Stroke.RSU)


def draw_arcs(picture: Picture, arcs: list[Arc], street: bool) -> None:
    view = picture.view
    near = [arc for arc in arcs if view.near(arc.to_m) or view.near(arc.from_m)]
    labelled = sum(arc.stroke in _WITH_LENGTH for arc in near) <= _MAX_LABELS
    for arc in near:
        arc_m, outward = _arc(arc, view.m_per_px, street)
        draw_stroke(picture, arc.stroke, arc_m, Layer.PLAN if arc.stroke.planned else Layer.LINK)
        if labelled and arc.stroke in _WITH_LENGTH:
            at_m = arc_m[len(arc_m) // 2] + outward * [28, 14] * view.m_per_px
            picture.write(f"{math.dist(arc.from_m, arc.to_m):.0f} m", at_m)


def draw_stroke(picture: Picture, stroke: Stroke, path_m: Floats, layer: int) -> None:
    """A planned link is a thin line. A sent one is an arrow, crossed out if it failed."""
    pen = Pen(stroke.colour, layer, stroke.width_px)
    m_per_px = picture.view.m_per_px
    if stroke.planned:
        picture.add(pen, path_m)
        return
    tip_m = path_m[-1]
    head_m = _HEAD_PX * m_per_px
    # A loop also starts near its tip, so the head takes only the last stretch.
    to_tip_m = np.hypot(*(path_m - tip_m).T)
    shaft_m = path_m[: np.flatnonzero(to_tip_m >= head_m)[-1] + 1]
    back_m = (shaft_m[-1] - tip_m) * head_m / math.dist(shaft_m[-1], tip_m)
    side_m = 0.45 * np.array([-back_m[1], back_m[0]])
    picture.add(pen, [*shaft_m, tip_m + 0.9 * back_m])
    head = [tip_m, tip_m + back_m + side_m, tip_m + back_m - side_m, tip_m]
    picture.add(Pen(stroke.colour, layer), head)
    if stroke is Stroke.FAILED:
        for slope in (1, -1):
            reach_m = np.array([1, slope]) * _CROSS_PX * m_per_px
            picture.add(pen, shaft_m[len(shaft_m) // 2] + [reach_m, -reach_m])


def _arc(arc: Arc, m_per_px: float, street: bool) -> tuple[Floats, Floats]:
    """Points of a cubic Bezier curve, and the way it bends: down for I2D, up for the rest."""
    span_m = arc.to_m - arc.from_m
    length_m = math.hypot(*span_m)
    # On the street, even a link straight across it bends away from the road.
    along = (
        np.array([math.copysign(1, span_m[0]), 0]) if street or not length_m else span_m / length_m
    )
    outward = np.array([-along[1], along[0]])
    if outward[1] * (-1 if arc.provider == ENB else 1) < 0:
        outward = -outward
    rise_px = min(length_m / m_per_px * (0.25 if street else 0.1), _MAX_RISE_PX)
    spread_m = span_m / 4
    if not arc.stroke.planned:  # a short one opens into a loop, to show beside its vehicles
        rise_px = max(rise_px, _MIN_RISE_PX * (1.5 if street else 1))
        spread_m = along * min(length_m / 4, (length_m - 3 * _MIN_RISE_PX * m_per_px) / 3)
    lift_m = outward * rise_px * m_per_px * 4 / 3
    t = _ALONG
    rest = 1 - _ALONG
    arc_m = (
        rest**3 * arc.from_m
        + 3 * rest**2 * t * (arc.from_m + lift_m + spread_m)
        + 3 * rest * t**2 * (arc.to_m + lift_m - spread_m)
        + t**3 * arc.to_m
    )
    return arc_m, outward
