"""The panel along the top of the view: the running totals and the legend."""

import math
from collections.abc import Mapping

import numpy as np

from cosim.core.transfers import RSU
from cosim.views.gui.arcs import draw_stroke
from cosim.views.gui.canvas import Picture, box
from cosim.views.gui.scenery import draw_rsu
from cosim.views.gui.style import HIGHLIGHT, INK, RULE, WHITE, Layer, Pen, State, Stroke
from cosim.views.gui.totals import RunningTotals

PANEL_PX = 146
_MARGIN_PX = 18
_ROW_PX = 22
_NAMES_PX = 140
_COLUMN_PX = 58
_WIDE_COLUMNS_PX = {"efficiency": 90, "mJ/delivery": 100, "mJ/D2D": 85, "consumed": 84}
# The columns of the legend.
_STATES_PX = 200
_STROKES_PX = 170
_MAX_POLICIES = 4
_SCALE_PX = 200


def draw_panel(
    picture: Picture,
    title: str,
    totals: Mapping[str, RunningTotals],
    shown_policy: str,
    with_rsus: bool,
) -> None:
    clear_band(picture, 0, PANEL_PX)
    picture.write(title, picture.view.to_map_m([_MARGIN_PX, _row_px(0)]), centred=False)
    table_end_px = _draw_table(picture, totals, shown_policy)
    legend_px = _STATES_PX + _STROKES_PX * (2 if with_rsus else 1)
    left_px = max(table_end_px + _MARGIN_PX, picture.view.size_px[0] - legend_px)
    _draw_states(picture, left_px)
    left_px += _STATES_PX
    _draw_strokes(picture, [stroke for stroke in Stroke if stroke.kind != RSU], left_px)
    if with_rsus:
        _draw_rsu_legend(picture, left_px + _STROKES_PX)


def draw_scale(picture: Picture, y_px: float) -> None:
    """A bar of a round length. SUMO's own would lie on the street's overview."""
    view = picture.view
    max_m = _SCALE_PX * view.m_per_px
    decade_m = 10.0 ** math.floor(math.log10(max_m))
    length_m = max(n * decade_m for n in (1, 2, 5) if n == 1 or n * decade_m <= max_m)
    right_px = _MARGIN_PX + length_m / view.m_per_px
    bar_px = box(_MARGIN_PX, y_px - 6, right_px, y_px)[1:]
    picture.add(Pen(INK, Layer.ON_PANEL, 1.5), view.to_map_m(bar_px))
    picture.write(f"{length_m:g} m", view.to_map_m([right_px + 8, y_px - 5]), centred=False)


def clear_band(picture: Picture, top_px: float, bottom_px: float) -> None:
    """A white band across the view."""
    view = picture.view
    band_m = view.to_map_m(box(-2, top_px - 2, view.size_px[0] + 2, bottom_px + 2))
    picture.erase_labels(band_m[:, 1].min(), band_m[:, 1].max())
    picture.add(Pen(WHITE, Layer.PANEL), band_m)
    picture.add(Pen(RULE, Layer.PANEL + 1, 1.2), band_m)


def _draw_table(picture: Picture, totals: Mapping[str, RunningTotals], shown_policy: str) -> float:
    """Returns its right edge, in pixels."""
    to_map_m = picture.view.to_map_m
    headings = list(totals[shown_policy].cells())
    widths_px = np.array([_WIDE_COLUMNS_PX.get(heading, _COLUMN_PX) for heading in headings])
    centres_px = _NAMES_PX + widths_px.cumsum() - widths_px / 2
    end_px = float(_NAMES_PX + widths_px.sum())
    others = [name for name in totals if name != shown_policy][: _MAX_POLICIES - 1]
    rows = [
        (name, list(totals[name].cells().values()))
        for name in totals
        if name in (*others, shown_policy)
    ]
    for row, (name, cells) in enumerate([("so far", headings), *rows], start=1):
        y_px = _row_px(row)
        picture.write(name[:16], to_map_m([_MARGIN_PX, y_px]), centred=False)
        for x_px, cell in zip(centres_px, cells, strict=True):
            picture.write(cell, to_map_m([x_px, y_px]))
        row_m = to_map_m(box(_MARGIN_PX - 6, y_px - 11, end_px, y_px + 11))
        if row == 1:
            picture.add(Pen(RULE, Layer.ON_PANEL + 1, 1.2), row_m[2:4])
        elif name == shown_policy:
            picture.add(Pen(HIGHLIGHT, Layer.ON_PANEL), row_m)
    return end_px


def _draw_states(picture: Picture, left_px: float) -> None:
    to_map_m = picture.view.to_map_m
    for row, state in enumerate(State):
        y_px = _row_px(row)
        swatch_m = to_map_m(box(left_px, y_px - 5, left_px + 22, y_px + 5))
        picture.add(Pen(state.colour, Layer.ON_PANEL), swatch_m)
        picture.write(state.label, to_map_m([left_px + 32, y_px]), centred=False)


def _draw_rsu_legend(picture: Picture, left_px: float) -> None:
    to_map_m = picture.view.to_map_m
    strokes = [stroke for stroke in Stroke if stroke.kind == RSU]
    _draw_strokes(picture, strokes, left_px)
    y_px = _row_px(len(strokes))
    draw_rsu(picture, to_map_m([left_px + 23, y_px]), Layer.ON_PANEL, 0.8)
    picture.write("roadside unit", to_map_m([left_px + 56, y_px]), centred=False)


def _draw_strokes(picture: Picture, strokes: list[Stroke], left_px: float) -> None:
    to_map_m = picture.view.to_map_m
    for row, stroke in enumerate(strokes):
        y_px = _row_px(row)
        path_m = to_map_m(np.linspace([left_px, y_px], [left_px + 46, y_px], 12))
        draw_stroke(picture, stroke, path_m, Layer.ON_PANEL)
        picture.write(stroke.label, to_map_m([left_px + 56, y_px]), centred=False)


def _row_px(row: int) -> float:
    return _MARGIN_PX + row * _ROW_PX
