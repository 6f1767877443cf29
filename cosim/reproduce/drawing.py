"""What all figures share."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim.results.files import write_csv
from cosim.views.figures.drawing import save_figure

# Okabe and Ito's palette, which people with colour blindness can tell apart.
POLICY_STYLE = {
    "cellular": {"color": "#000000", "marker": "s"},
    "immediate": {"color": "#E69F00", "marker": "^"},
    "optimal": {"color": "#0072B2", "marker": "o"},
}
FORM_STYLE = {
    "exact": {"color": "#009E73", "label": "theory, closed form"},
    "paper": {"color": "#CC79A7", "label": "theory, as printed"},
}


def new_figure(width_in: float, height_in: float) -> Figure:
    return Figure(figsize=(width_in, height_in), layout="constrained")


def legend_below(figure: Figure, panel: Axes, title: str | None = None) -> None:
    """Outside the panels, so that it covers no curve whatever the settings."""
    handles, labels = panel.get_legend_handles_labels()
    sizes = {"fontsize": "small", "title_fontsize": "small"}
    figure.legend(
        handles, labels, title=title, loc="outside lower center", ncols=len(labels), **sizes
    )


def save(figure: Figure, stem: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """As PNG and PDF, with the numbers behind it as CSV."""
    save_figure(figure, stem.with_suffix(".png"), dpi=110)
    figure.set_layout_engine("none")  # the layout stands; finding it is most of the time
    save_figure(figure, stem.with_suffix(".pdf"), metadata={"CreationDate": None})
    write_csv(stem.with_suffix(".csv"), header, rows)
