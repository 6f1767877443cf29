"""The policies side by side, as text."""

import math
from collections.abc import Mapping, Sequence

from cosim.results.metrics import BASELINES, METRICS, SAVED_METRICS, Figures, savings

UNDEFINED = "-"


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


def aligned(rows: Sequence[Sequence[str]], text_columns: int) -> str:
    """Plain text that no terminal width can cut short; numbers are set flush right."""
    widths = [max(map(len, cells)) for cells in zip(*(r for r in rows if len(r) > 1), strict=True)]
    rule = "-" * (sum(widths) + 2 * (len(widths) - 1))
    lines = []
    for row in rows:
        if len(row) == 1:
            lines += ["", row[0], rule]
            continue
        cells = [
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append("  ".join(cells).rstrip())
    return "\n".join([lines[0], rule, *lines[1:]])


def shown_unit(unit: str) -> str:
    return "%" if unit == "share" else unit


def shown(value: float | None, unit: str) -> str:
    """Counts whole, shares in percent, anything else to three significant digits."""
    if value is None:
        return UNDEFINED
    if unit == "count":
        return f"{value:,.0f}"
    if unit == "share":
        return f"{100 * value:.2f}"
    decimals = 2 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:.{max(decimals, 0)}f}"
