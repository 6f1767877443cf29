"""The paper's figures that rest on the analytical model."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from cosim.analytic import solve
from cosim.reproduce.drawing import FORM_STYLE, POLICY_STYLE, legend_below, new_figure, save
from cosim.results.campaign import StoredCampaign
from cosim.scenario.loading import with_settings
from cosim.scenario.model import Scenario

_TIMEOUTS_S = (20, 40, 60, 90, 120)
_RANGE_COLOURS = {80: "#0072B2", 100: "#009E73", 120: "#E69F00", 140: "#D55E00"}  # by metres
_SPEED_FAMILIES_MPS = {
    "5 m/s wide": ((5, 10), (10, 15), (15, 20), (20, 25)),
    "widening": ((6, 16), (9, 24), (12, 32), (15, 40)),
}


def draw_distance(campaign: StoredCampaign, scenario: Scenario, folder: Path) -> None:
    """The density shows an atom as one tall bin; the CDF shows how far the curves are apart."""
    histograms = [run.d2d_distances for run in campaign.runs]
    masses = {}
    for policy in ("immediate", "optimal"):
        counts = np.sum([histogram["counts"][policy] for histogram in histograms], axis=0)
        masses[policy] = counts / max(counts.sum(), 1)
    bin_m = histograms[0]["bin_m"]
    edges_m = bin_m * np.arange(len(masses["optimal"]) + 1)
    for form in FORM_STYLE:
        masses[form] = np.diff(solve(scenario, form).distance_cdf(edges_m - 1e-9))

    figure = new_figure(9, 4.1)
    density, cumulative = figure.subplots(1, 2)
    for name, mass in masses.items():
        style = FORM_STYLE.get(name) or {"color": POLICY_STYLE[name]["color"], "label": name}
        style = {**style, "linestyle": "--" if name in FORM_STYLE else "-"}
        density.stairs(mass / bin_m, edges_m, baseline=None, **style)
        cumulative.plot(edges_m, np.cumsum([0, *mass]), **style)
    density.set(xlabel="D2D distance (m)", ylabel="Probability density (1/m)", yscale="log")
    cumulative.set(xlabel="D2D distance (m)", ylabel="Share of D2D deliveries")
    legend_below(figure, cumulative)
    for panel in (density, cumulative):
        panel.grid(alpha=0.3)
    columns = [edges_m[:-1], edges_m[1:], *masses.values()]
    rows = zip(*(column.tolist() for column in columns), strict=True)
    save(figure, folder / "distance", ["from_m", "to_m", *(f"{n}_share" for n in masses)], rows)


def draw_closest_range(scenario: Scenario, folder: Path) -> None:
    """The probability of sending while the vehicles pass each other, in both forms of the model."""
    figure = new_figure(10, 8.5)
    rows = []
    panels = product(FORM_STYLE, _SPEED_FAMILIES_MPS.items())
    for number, (form, (family, speeds_mps)) in enumerate(panels, 1):
        panel: Any = figure.add_subplot(2, 2, number, projection="3d")
        for range_m, colour in _RANGE_COLOURS.items():
            points = [(*pair, time_s, range_m) for pair, time_s in product(speeds_mps, _TIMEOUTS_S)]
            heights = [_closest_range_probability(scenario, form, point) for point in points]
            rows += [[form, family, *p, height] for p, height in zip(points, heights, strict=True)]
            x, y = np.meshgrid(_TIMEOUTS_S, range(len(speeds_mps)))
            z = np.array(heights, float).reshape(x.shape)
            panel.plot_surface(x, y, z, color=colour, edgecolor=colour, alpha=0.3, shade=False)
        panel.set_yticks(range(len(speeds_mps)), [f"{low}-{high}" for low, high in speeds_mps])
        panel.set(xlabel="Content timeout (s)", zlabel="Probability")
        panel.set_ylabel("Speed range (m/s)", labelpad=14)  # clear of its long tick labels
        panel.set_title(f"{FORM_STYLE[form]['label']}; speeds {family}".capitalize())
        panel.view_init(20, -125)
        panel.set_box_aspect(None, zoom=0.88)
    handles = [
        Patch(color=colour, label=f"{metres} m") for metres, colour in _RANGE_COLOURS.items()
    ]
    figure.legend(handles=handles, title="D2D range", loc="outside lower center", ncols=4)
    figure.suptitle("Probability of a D2D delivery at the closest range")
    settings = ["speed_min_mps", "speed_max_mps", "content_timeout_s", "d2d_range_m"]
    save(figure, folder / "closest_range", ["form", "speeds", *settings, "probability"], rows)


def _closest_range_probability(
    scenario: Scenario, form: str, point: tuple[int, int, int, int]
) -> float | None:
    keys = ("mobility.speed_min_mps", "mobility.speed_max_mps")
    settings = zip((*keys, "cdms.content_timeout_s", "cdms.d2d_range_m"), point, strict=True)
    return solve(with_settings(scenario, dict(settings)), form).closest_range_probability
