"""A study's chart: a panel of bars for each of its main figures."""

from pathlib import Path
from textwrap import fill

import polars as pl
from matplotlib.figure import Figure

from tools.findings.tables import INTERVAL, Study

_COLOUR, _LOSS_COLOUR = "#0072b2", "#d55e00"


def draw(study: Study, table: pl.DataFrame, path: Path) -> None:
    rows = {label: row for row in table.iter_rows(named=True) if (label := study.label(row))}
    figure = Figure(figsize=(9, 0.9 + 0.3 * len(rows)), layout="constrained")
    panels = figure.subplots(1, len(study.charted), sharey=True, squeeze=False)[0]
    for panel, name in zip(panels, study.charted, strict=True):
        for place, row in enumerate(rows.values()):
            mean = row[name]
            if mean is None:
                panel.text(0, place, " overloaded", va="center", fontsize=8)
                continue
            colour = _LOSS_COLOUR if mean < 0 else _COLOUR
            panel.barh(place, mean, xerr=row[name + INTERVAL], color=colour, height=0.6)
            end = max(mean + row[name + INTERVAL], 0)
            shown = f"{mean:,.0f}" if abs(mean) >= 20 else f"{mean:.1f}"
            panel.text(end, place, f" {shown}", va="center", fontsize=8)
        panel.set_xlabel(fill(name, 34))
        panel.margins(x=0.2)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(range(len(rows)), list(rows))
    panels[0].invert_yaxis()
    figure.savefig(path, dpi=100, metadata={"Software": None})
