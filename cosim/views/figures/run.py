"""The charts of a run."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from cosim.errors import InputError, suggestion
from cosim.results.geography import MAP
from cosim.results.metrics import METRICS, is_overloaded
from cosim.results.stored import StoredResults, read_table
from cosim.views.figures.drawing import (
    DASHES,
    GREY,
    INK,
    draw_stack,
    finished,
    numbers,
    panels,
    with_unit,
)
from cosim.views.report.page import HEADLINE, Data
from cosim.views.report.run import chart_data
from cosim.views.sources import occurs
from cosim.views.text import shown, shown_unit

_LOADS = {
    "waiting": "Open requests (count)",
    "spectrum_occupancy": "PRBs in use (%)",
    "d2d_attempts": "D2D transmissions (1/s)",
    "rsu_attempts": "RSU transmissions (1/s)",
    "i2d_attempts": "I2D transmissions (1/s)",
    "energy_mj": "Power spent (mW)",
    "consumed_energy_mj": "Power consumed\nabove the floor (mW)",
}
_PLACES = {
    "offloaded_percent": "Offloading efficiency (%)",
    "energy_mj": "Energy per delivery (mJ)",
    "consumed_energy_mj": "Consumed energy\nper delivery (mJ)",
    "deliveries": "Deliveries (count)",
}


def run_figure(results: StoredResults, name: str) -> Figure:
    if not isinstance(name, str) or name not in _FIGURES:
        raise InputError(
            f"There is no plot {name!r}.{suggestion(str(name), _FIGURES)} "
            f"A run has {', '.join(_FIGURES)}."
        )
    return finished(_FIGURES[name](results, chart_data(results, read_table(results.folder / MAP))))


def _comparison(results: StoredResults, data: Data) -> Figure:
    runs = results.policies.values()
    keys = [key for key in HEADLINE if key == HEADLINE[0] or occurs(key, runs)]
    figure, found = panels(len(keys))
    names = [
        f"{name}\n(overloaded)" if is_overloaded(figures) else name
        for name, figures in results.policies.items()
    ]
    colours = [style["colour"] for style in data["policies"]]
    for axes, key in zip(found, keys, strict=True):
        label, unit = METRICS[key]
        values = [figures.get(key) for figures in runs]
        widths = np.nan_to_num(numbers(values)) * (100 if unit == "share" else 1)
        bars = axes.barh(names, widths, color=colours)
        axes.bar_label(bars, [shown(value, unit) for value in values], padding=3)
        axes.set(xlabel=with_unit(label, shown_unit(unit)), xlim=(0, 1.25 * widths.max() or 1))
        axes.invert_yaxis()
    return figure


def _sources(results: StoredResults, data: Data) -> Figure:
    stacks = data["sources"]["stacks"]
    if not stacks:
        raise InputError("This run has no shares by source: no request ended, or 0.1.0 stored it.")
    figure, found = panels(len(stacks), (7.5, 1.6 + 0.4 * len(results.policies)))
    for axes, stack in zip(found, stacks, strict=True):
        draw_stack(axes, stack, list(results.policies), data["sources"]["percent"])
    return figure


def _distribution(key: str, label: str, results: StoredResults, data: Data) -> Figure:
    figure, (axes,) = panels(1)
    stepped = "steps-post" if key.endswith("delay") else "default"
    _draw_policies(axes, data, data[key]["x"], data[key]["percent"], stepped)
    if theory := data["theory"].get(key):
        axes.plot(theory["x"], theory["y"], ":", color=INK, label=theory["name"])
    axes.set(xlabel=label, ylabel="Deliveries, cumulative (%)", ylim=(0, 101))
    return figure


def _load(results: StoredResults, data: Data) -> Figure:
    load = data["load"]
    keys = [key for key in _LOADS if key in load]
    figure, (first, *others) = panels(1 + len(keys))
    first.plot(load["time_s"], numbers(load["vehicles"][0]), color=GREY)
    first.set(xlabel="Time (s)", ylabel="Vehicles with a device (count)")
    first.grid(alpha=0.3)
    for axes, key in zip(others, keys, strict=True):
        _draw_policies(axes, data, load["time_s"], load[key])
        axes.set(xlabel="Time (s)", ylabel=_LOADS[key])
    return figure


def _prediction(results: StoredResults, data: Data) -> Figure:
    figure, (errors, exits) = panels(2)
    table = data["prediction"]
    for axes, key, label, colour, dash in (
        (errors, "median_error_m", "median", "#56B4E9", "-"),
        (errors, "mean_error_m", "mean", "#009E73", "--"),
        (errors, "p90_error_m", "90th percentile", "#D55E00", ":"),
        (exits, "missed_exits", "left unexpectedly", "#CC79A7", "-"),
        (exits, "false_exits", "stayed unexpectedly", GREY, "--"),
    ):
        axes.plot(table["horizon_s"], numbers(table[key]), dash, color=colour, label=label)
        axes.grid(alpha=0.3)
    # At least a metre, so that the rounding errors of an exact predictor look like nothing.
    errors.set(xlabel="Time ahead (s)", ylabel="Error (m)")
    errors.set_ylim(-0.03, max(1, errors.get_ylim()[1]))
    exits.set(xlabel="Time ahead (s)", ylabel="Vehicles (%)")
    return figure


def _map(results: StoredResults, data: Data) -> Figure:
    """A column for each policy, and a row with one scale for each quantity."""
    places = data["places"]
    box = data["map"]["box"]
    names = list(results.policies)
    keys = [key for key in _PLACES if key in places]
    figure, (unused,) = panels(1, (1.2 + 3.8 * len(names), 2.6 * len(keys)))
    unused.remove()
    grid = figure.subplots(len(keys), len(names), sharex=True, sharey=True, squeeze=False)
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    lowest = np.column_stack([places["column"], places["row"]])
    squares_m = (lowest[:, None] + corners) * places["side_m"] + box[:2]
    if box.is_street:
        verge_m = max(box.height_m, 10) / 2
        squares_m[..., 1] = np.where(corners[:, 1], box.north_m + verge_m, box.south_m - verge_m)
    shapes = read_table(results.folder / MAP).filter(kind="road").partition_by("shape")
    roads_m = [shape.select("x_m", "y_m").to_numpy() for shape in shapes]
    for row, key in zip(grid, keys, strict=True):
        greatest = np.nan_to_num(numbers(places[key])).max(initial=0) or 1
        for axes, values in zip(row, places[key], strict=True):
            squares = PolyCollection(list(squares_m), array=numbers(values), cmap="viridis_r")
            squares.set_clim(0, greatest)
            axes.add_collection(squares)
            axes.add_collection(LineCollection(roads_m, colors=INK, linewidths=0.4, alpha=0.6))
            for masts, mark, label in ((data["cells"], "k^", "eNB"), (data["rsus"], "yD", "RSU")):
                if masts["count"]:
                    axes.plot(masts["x_m"], masts["y_m"], mark, mec="white", label=label)
            axes.set_aspect("auto" if box.is_street else "equal")
        figure.colorbar(squares, ax=row, label=_PLACES[key])
        row[0].set_ylabel("y (m), stretched" if box.is_street else "y (m)")
    for top, bottom, name in zip(grid[0], grid[-1], names, strict=True):
        top.set_title(name)
        bottom.set_xlabel("x (m)")
    return figure


def _draw_policies(
    axes: Axes, data: Data, x: list[float], rows: list[list[float | None]], steps: str = "default"
) -> None:
    for place, (style, row) in enumerate(zip(data["policies"], rows, strict=True)):
        if row is not None:
            dash = DASHES[place % len(DASHES)]
            colour = style["colour"]
            axes.plot(x, numbers(row), dash, color=colour, drawstyle=steps, label=style["name"])
    axes.grid(alpha=0.3)


_FIGURES: dict[str, Callable[[StoredResults, Data], Figure]] = {
    "comparison": _comparison,
    "sources": _sources,
    "distance": partial(_distribution, "distance", "Distance of D2D deliveries (m)"),
    "rsu_distance": partial(_distribution, "rsu_distance", "Distance of RSU deliveries (m)"),
    "d2d_delay": partial(_distribution, "d2d_delay", "Delay of D2D deliveries (s)"),
    "delay": partial(_distribution, "delay", "Delay of all deliveries (s)"),
    "load": _load,
    "map": _map,
    "prediction": _prediction,
}
