"""The paper's eight figures of four panels each."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cosim.reproduce.drawing import POLICY_STYLE, legend_below, new_figure, save
from cosim.reproduce.sweeps import SPEED_LABEL, SWEEPS, Campaigns, Series
from cosim.results.metrics import METRICS
from cosim.results.statistics import Estimate, estimate

_TOTAL = "energy_per_delivery_mj"
_D2D = "energy_per_d2d_delivery_mj"
_SPECTRUM = "spectrum_occupancy"
_PRBS = "prbs_per_delivery"
_OFFLOADING = ("immediate", "optimal")


class MetricFigure(NamedTuple):
    name: str
    y_label: str
    series: list[Series]


FIGURES = (
    MetricFigure(
        "offloading_efficiency",
        "Offloaded (%)",
        [Series("optimal", "offloading_efficiency"), Series("optimal", "offloaded_share")],
    ),
    MetricFigure("energy", "Energy per delivery (mJ)", [Series(p, _TOTAL) for p in POLICY_STYLE]),
    MetricFigure(
        "energy_saved_against_cellular",
        "Energy saved against cellular (%)",
        [Series("optimal", _TOTAL, "cellular")],
    ),
    MetricFigure(
        "energy_saved_against_immediate",
        "Energy saved against immediate (%)",
        [Series("optimal", _TOTAL, "immediate")],
    ),
    MetricFigure(
        "d2d_energy", "Energy per D2D delivery (mJ)", [Series(p, _D2D) for p in _OFFLOADING]
    ),
    MetricFigure(
        "d2d_energy_saved_against_immediate",
        "D2D energy saved (%)",
        [Series("optimal", _D2D, "immediate")],
    ),
    MetricFigure(
        "spectrum", "Spectrum occupancy (%)", [Series(p, _SPECTRUM) for p in POLICY_STYLE]
    ),
    MetricFigure(
        "spectrum_saved_against_cellular",
        "Spectrum saved against cellular (%)",
        [Series(p, metric, "cellular") for metric in (_PRBS, _SPECTRUM) for p in _OFFLOADING],
    ),
)


def draw_metric_figure(chosen: MetricFigure, results: Campaigns, folder: Path) -> None:
    figure = new_figure(8, 6)
    rows = []
    panels = figure.subplots(2, 2, sharey=True).ravel()
    for panel, (sweep, (title, x_label)) in zip(panels, SWEEPS.items(), strict=True):
        for series in chosen.series:
            found = {x: estimate(values) for x, values in series.samples(results[sweep]).items()}
            rows += [[sweep, x, *series, *value] for x, value in found.items()]
            xs = list(found) if x_label == SPEED_LABEL else list(map(float, found))
            _draw_series(panel, xs, list(found.values()), series)
        panel.set(title=title, xlabel=x_label)
        panel.grid(alpha=0.3)
    for panel in panels[::2]:
        panel.set_ylabel(chosen.y_label)
    legend_below(figure, panels[0], "mean, 95% interval")
    header = ["sweep", "point", *Series._fields, *Estimate._fields]
    save(figure, folder / chosen.name, header, rows)


def _draw_series(panel: Any, xs: list[Any], found: list[Estimate], series: Series) -> None:
    scale = 100 if series.baseline or METRICS[series.metric].unit == "share" else 1
    mean, low, _ = scale * np.array([value[1:] for value in found], float).T
    style = {**POLICY_STYLE[series.policy], "label": series.policy}
    if series.metric == "offloading_efficiency":
        style["label"] = "of deliveries (efficiency)"
    if series.metric == "offloaded_share":
        style |= {"label": "counting the unserved (share)", "linestyle": "--", "mfc": "white"}
    if series.metric == _PRBS:
        style["label"] += ", per delivery"
    if series.metric == _SPECTRUM and series.baseline:
        style |= {"label": f"{series.policy}, occupancy", "linestyle": "--", "mfc": "white"}
    panel.errorbar(xs, mean, mean - low, capsize=3, markersize=4, **style)
