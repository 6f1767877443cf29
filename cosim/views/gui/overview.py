"""The whole street in a strip along the bottom. To scale, it would be a few pixels high."""

import numpy as np

from cosim.core.arrays import Floats
from cosim.geography.layout import Layout
from cosim.views.gui.canvas import Picture, box
from cosim.views.gui.panel import clear_band
from cosim.views.gui.scenery import draw_enb, draw_rsu
from cosim.views.gui.style import INK, ROAD, Layer, Pen, State

OVERVIEW_PX = 96
_MARGIN_PX = 40
_LANE_PX = 6
_LONGEST_M = 6000.0  # of a longer street, the stretch around the view


def draw_overview(picture: Picture, layout: Layout, xy_m: Floats, states: dict[int, State]) -> None:
    view = picture.view
    length_m = layout.area.street_length_m
    assert length_m is not None
    width_px, bottom_px = view.size_px
    clear_band(picture, bottom_px - OVERVIEW_PX, bottom_px)
    span_m = min(length_m, _LONGEST_M)
    first_m = np.clip((view.low_m[0] + view.high_m[0] - span_m) / 2, 0, length_m - span_m)
    last_m = first_m + span_m
    axis_px = bottom_px - 56

    def across_px(x_m: float) -> float:
        share = np.clip((x_m - first_m) / span_m, 0, 1)
        return float(_MARGIN_PX + share * (width_px - 2 * _MARGIN_PX))

    def add_box(pen: Pen, left_px: float, right_px: float, y_px: float, half_px: float) -> None:
        picture.add(pen, view.to_map_m(box(left_px, y_px - half_px, right_px, y_px + half_px)))

    add_box(Pen(ROAD, Layer.ON_PANEL), across_px(first_m), across_px(last_m), axis_px, 2 * _LANE_PX)
    view_left_px = across_px(view.low_m[0])
    view_right_px = across_px(view.high_m[0])
    add_box(Pen(INK, Layer.ON_PANEL + 2, 1.5), view_left_px, view_right_px, axis_px - 5, 26)
    for slot, state in states.items():
        x_m, y_m = xy_m[slot]
        if first_m <= x_m <= last_m:
            x_px = across_px(x_m)
            y_px = axis_px - np.sign(y_m) * _LANE_PX
            add_box(Pen(state.colour, Layer.ON_PANEL + 1), x_px - 2.5, x_px + 2.5, y_px, 4)
    for masts, draw, y_px in ((layout.sites, draw_enb, -18), (layout.rsus, draw_rsu, 15)):
        for x_m in masts.xy_m[:, 0]:
            if first_m <= x_m <= last_m:
                at_m = view.to_map_m([across_px(x_m), axis_px + y_px])
                draw(picture, at_m, Layer.ON_PANEL + 1, 0.55)
    for x_m in np.linspace(first_m, last_m, 6):
        picture.write(f"{x_m:.0f} m", view.to_map_m([across_px(x_m), axis_px + 36]))
