"""capacity.png and capacity.pdf: the runs of the search, and the load at each capacity."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from cosim.capacity.folder import PLOTS
from cosim.capacity.probes import Probe, SearchPoint
from cosim.capacity.search import TARGET_SHARE, rate_per_s
from cosim.capacity.summary import Capacity
from cosim.results.statistics import estimate
from cosim.results.timeliness import GRACE_S
from cosim.views.figures.drawing import save_figure, show_text_as_written
from cosim.views.report.page import policy_styles


def draw(
    folder: Path, policies: Mapping[str, Capacity], known: Mapping[SearchPoint, Probe]
) -> None:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    shares, loads = figure.subplots(1, 2, width_ratios=(3, 2))
    for row, style in enumerate(policy_styles(list(policies))):
        name = style["name"]
        colour = style["colour"]
        _draw_search(shares, name, colour, policies[name], known)
        _draw_load(loads, row, colour, policies[name])
    shares.axhline(100 * TARGET_SHARE, color="grey", linestyle=":")
    shares.set(xscale="log", xlabel="Requests per vehicle and second")
    shares.set_ylabel(f"Served within {GRACE_S:g} s of the deadline, %")
    shares.set_title("Each seed's runs, and the capacity with its 95% interval", fontsize=11)
    shares.xaxis.set_major_locator(LogLocator(base=2))
    shares.xaxis.set_major_formatter(StrMethodFormatter("{x:.3g}"))
    shares.xaxis.set_minor_formatter(NullFormatter())
    shares.legend(loc="lower left")
    loads.set_yticks(range(len(policies)), list(policies))
    loads.set(xlabel="Mbit/s over the whole map", xlim=(0, None), ylim=(len(policies) - 0.5, -0.5))
    loads.set_title("Carried at the capacity; solid: by the eNBs", fontsize=11)
    show_text_as_written(figure)
    for name in PLOTS:
        save_figure(figure, folder / name, dpi=110)


def _draw_search(
    axes: Axes, name: str, colour: str, capacity: Capacity, known: Mapping[SearchPoint, Probe]
) -> None:
    for number, seed in enumerate(capacity["seeds"]):
        rates = []
        percents = []
        for point, probe in sorted(known.items()):
            share = probe.whole.timely_share
            if point.policy == name and point.seed == seed["seed"] and share is not None:
                rates.append(rate_per_s(point.rate_index))
                percents.append(100 * share)
        label = None if number else name
        axes.plot(rates, percents, ".-", color=colour, linewidth=0.7, alpha=0.7, label=label)
    if capacity["request_rate_per_s"] is not None:
        axes.axvline(capacity["request_rate_per_s"], color=colour, linewidth=1.2)
    if capacity["ci_low"] is not None:
        low = max(capacity["ci_low"], axes.dataLim.x0 / 2)  # a wide interval can reach below zero
        axes.axvspan(low, capacity["ci_high"], color=colour, alpha=0.12, linewidth=0)


def _draw_load(axes: Axes, row: int, colour: str, capacity: Capacity) -> None:
    if capacity["status"] != "found":
        axes.text(0, row, "  " + capacity["status"].replace("_", " "), va="center")
        return
    carried = estimate(seed["carried_mbit_per_s"] for seed in capacity["seeds"])
    mean = capacity["carried_mbit_per_s"]
    half_width = None if carried.ci_high is None else carried.ci_high - mean
    axes.barh(row, mean, 0.6, xerr=half_width, color=colour, alpha=0.35)
    axes.barh(row, capacity["i2d_mbit_per_s"], 0.6, color=colour)
