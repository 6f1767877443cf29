"""The charts of a campaign: means and their intervals along one swept setting."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim._io.class_names import LiveClassName
from cosim.errors import InputError, suggestion
from cosim.results.campaign import StoredCampaign
from cosim.views.figures.drawing import (
    DASHES,
    MARKERS,
    draw_stack,
    finished,
    numbers,
    panels,
    with_unit,
)
from cosim.views.report.campaign import axis_data, measure_data
from cosim.views.report.page import Data, policy_styles
from cosim.views.sources import stacks

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#7D7410", "#1c2430")
# As in the report's campaign.js.
_LOG_SPAN = 50
_LOG_SPAN_OF_SIZES = 10
_UPRIGHT_CHARACTERS = 60
Curves = dict[str, list[int]]  # by what tells it from the others, the points of each


def campaign_figure(
    stored: StoredCampaign,
    metric: str,
    x: str | None,
    baseline: str | None,
    where: Mapping[str, Any],
) -> Figure:
    if not stored.runs:
        raise InputError("No run of this campaign finished, so there is nothing to draw.")
    policies = stored.summary["policy"].unique(maintain_order=True).to_list()
    measures = measure_data(stored, policies, set(), exact=True)
    points = _chosen_points(stored, where)
    axes = [axis_data(keys, stored.points) for keys in stored.axes]
    varied = [axis for axis in axes if len({axis["steps"][point] for point in points}) > 1]
    x_axis = _x_axis(axes, varied, x)
    curves: Curves = defaultdict(list)
    for point in points:
        others = (axis for axis in varied if axis is not x_axis)
        curves[", ".join(_setting(axis, point) for axis in others)].append(point)
    if metric == "sources" and baseline is None:
        return finished(_sources(stored, policies, measures, varied, points))
    measure = _measure(measures, metric, baseline)
    figure, (panel,) = panels(1, (6.8, 4.2 + 0.1 * len(curves) * len(policies)))
    _draw(panel, stored, policies, measure, x_axis, curves)
    panel.set_ylabel(with_unit("Saving" if baseline else measure["label"], measure["unit"]))
    fixed_settings = [_setting(axis, points[0]) for axis in axes if axis not in (*varied, x_axis)]
    panel.set_title(
        "\n".join([f"{measure['label']}: mean and 95% interval", *fixed_settings]), fontsize=10
    )
    return finished(figure)


def _chosen_points(stored: StoredCampaign, where: Mapping[str, Any]) -> list[int]:
    if not isinstance(where, Mapping):
        raise InputError(f"where must be a dict of swept keys and their values, not {where!r}.")
    for key in where.keys() - stored.points[0].keys():
        raise InputError(f"where: {_not_swept(key, list(stored.points[0]))}")
    wanted = {key: _as_stored(value) for key, value in where.items()}
    points = [
        number
        for number, point in enumerate(stored.points)
        if all(point[key] == value for key, value in wanted.items())
    ]
    if not points:
        raise InputError(f"where: no point of the grid has {wanted}.")
    return points


def _as_stored(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_as_stored, value))
    return str(LiveClassName(value)) if isinstance(value, type) else value


def _x_axis(axes: list[Data], varied: list[Data], x: str | None) -> Data | None:
    if x is None:
        return next(iter([axis for axis in varied if axis["values"]] + varied + axes), None)
    for axis in axes:
        if x in (axis["name"], *axis["name"].split(", ")):
            return axis
    raise InputError(f"x: {_not_swept(x, [axis['name'] for axis in axes])}")


def _not_swept(key: str, swept: list[str]) -> str:
    return f"the campaign does not sweep {key!r}, but {', '.join(swept) or 'nothing'}."


def _setting(axis: Data, point: int) -> str:
    return f"{axis['name']} = {axis['labels'][axis['steps'][point]]}"


def _measure(measures: list[Data], metric: str, baseline: str | None) -> Data:
    for measure in measures:
        if (measure["key"], measure["baseline"]) == (metric, baseline):
            return measure
    known = [measure["key"] for measure in measures]
    if metric not in known:
        raise InputError(f"This campaign has no metric {metric!r}.{suggestion(str(metric), known)}")
    baselines = [one["baseline"] for one in measures if one["key"] == metric and one["saving"]]
    raise InputError(
        f"This campaign has no saving of {metric} against {baseline!r}. Its baselines for that "
        f"metric, apart from overloaded ones: {', '.join(baselines) or 'none'}."
    )


def _draw(
    panel: Axes,
    stored: StoredCampaign,
    policies: list[str],
    measure: Data,
    x_axis: Data | None,
    curves: Curves,
) -> None:
    means = numbers(measure["mean"])
    half_widths = numbers(measure["half_width"])
    series = [
        (policy, number, name, points)
        for policy in range(len(policies))
        for number, (name, points) in enumerate(curves.items())
        if np.isfinite(means[policy, points]).any()
    ]
    styles = policy_styles(policies)
    one_policy = len({one[0] for one in series}) == 1
    joined = x_axis is not None and x_axis["values"] is not None
    for at, (policy, number, name, points) in enumerate(series):
        if x_axis is None:
            xs = numbers([policy])
        elif joined:
            points = sorted(points, key=lambda point: x_axis["values"][x_axis["steps"][point]])
            xs = numbers([x_axis["values"][x_axis["steps"][point]] for point in points])
        else:  # side by side, so that no interval hides another
            shift = 0.4 * (at - (len(series) - 1) / 2) / len(series)
            xs = numbers([x_axis["steps"][point] + shift for point in points])
        by_curve = one_policy and len(curves) > 1
        colour = _COLOURS[number % len(_COLOURS)] if by_curve else styles[policy]["colour"]
        style_number = number + 1 if len(curves) > 1 else policy
        marker = MARKERS[style_number % len(MARKERS)]
        mean = means[policy, points]
        panel.errorbar(
            x=xs,
            y=mean,
            yerr=half_widths[policy, points],
            linestyle=DASHES[style_number % len(DASHES)] if joined else "none",
            label=", ".join(filter(None, (policies[policy], name))),
            color=colour,
            marker=marker,
            capsize=3,
        )
        overloaded = [stored.overloaded(point, policies[policy]) for point in points]
        if any(overloaded) and not measure["saving"]:
            panel.plot(
                xs[overloaded],
                mean[overloaded],
                marker,
                color=colour,
                mfc="white",
                zorder=3,
                label="hollow: overloaded",
            )
    _label_x(panel, x_axis, policies)
    panel.grid(alpha=0.3)


def _label_x(panel: Axes, x_axis: Data | None, policies: list[str]) -> None:
    panel.set_xlabel("Policy" if x_axis is None else with_unit(x_axis["name"], x_axis["unit"]))
    if x_axis is None or x_axis["values"] is None:
        labels = policies if x_axis is None else x_axis["labels"]
        panel.set_xticks(range(len(labels)), labels)
        panel.set_xlim(-0.5, len(labels) - 0.5)
        if len(labels) * max(map(len, labels)) > _UPRIGHT_CHARACTERS:
            panel.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
        return
    values = sorted(value for value in x_axis["values"] if value)
    span = _LOG_SPAN_OF_SIZES if x_axis["is_size"] else _LOG_SPAN
    if values and 0 < values[0] <= values[-1] / span:
        if values[(len(values) - 1) // 2] >= values[-1] / 4:
            return
        panel.set_xscale("symlog", linthresh=values[0], linscale=0.4)  # it has a place for 0
        panel.set_xticks(x_axis["values"], x_axis["labels"])
        unit = ", ".join(filter(None, (x_axis["unit"], "log scale")))
        panel.set_xlabel(with_unit(x_axis["name"], unit))


def _sources(
    stored: StoredCampaign,
    policies: list[str],
    measures: list[Data],
    varied: list[Data],
    points: list[int],
) -> Figure:
    found = stacks([figures for run in stored.runs for figures in run.policies.values()])
    if not found:
        raise InputError("This campaign has no shares by source.")
    bars = [
        (policy, point)
        for policy, name in enumerate(policies)
        for point in points
        if (point, name, "requests", None) in stored.samples
    ]
    names = [
        ", ".join([policies[policy], *(_setting(axis, point) for axis in varied)])
        + (" (overloaded)" if stored.overloaded(point, policies[policy]) else "")
        for policy, point in bars
    ]
    percent = {
        one["key"]: [one["mean"][policy][point] for policy, point in bars]
        for one in measures
        if not one["saving"]
    }
    figure, drawn = panels(len(found))
    figure.set_size_inches(9 * len(found), 1.6 + 0.3 * len(bars))
    for panel, stack in zip(drawn, found, strict=True):
        draw_stack(panel, stack, names, percent)
    return figure
