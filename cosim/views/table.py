"""The policies side by side, as text."""

from collections.abc import Mapping

from cosim.results.metrics import BASELINES, METRICS, SAVED_METRICS, Figures, savings
from cosim.views.text import UNDEFINED, aligned, shown, shown_unit


def comparison_rows(policies: Mapping[str, Figures]) -> list[list[str]]:
    """A header, the metrics, and the savings. A row with one cell is a heading."""
    rows = [["Metric", "Unit", *policies]]
    for key, (label, unit) in METRICS.items():
        values = [shown(figures[key], unit) for figures in policies.values()]
        rows.append([label, shown_unit(unit), *values])
    saved = savings(policies)
    for baseline in BASELINES:
        lines = [
            [METRICS[key].label, "%"]
            + [shown(saved[name].get(baseline, {}).get(key), "share") for name in policies]
            for key in SAVED_METRICS
        ]
        if defined := [line for line in lines if set(line[2:]) != {UNDEFINED}]:
            rows += [[f"Saved against {baseline}"], *defined]
    return rows


def comparison_table(policies: Mapping[str, Figures]) -> str:
    return aligned(comparison_rows(policies), text_columns=2)
