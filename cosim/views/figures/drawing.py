"""What all figures share. None of it touches pyplot, its backend or rcParams."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter, ScalarFormatter

from cosim.core.arrays import Floats
from cosim.results.files import write_atomically
from cosim.views.report.page import Data

# As in the report's chart.js and stack.js.
DASHES = ("-", "-", "--", ":", "-.")
MARKERS = "s^oDv"
INK = "#1c2430"
GREY = "#566070"
_SOURCE_COLOURS = {
    "own_store": "#009E73",
    "awaited": "#56B4E9",
    "d2d": "#0072B2",
    "rsu": "#7D7410",
    "i2d": "#CC79A7",
    "unserved": "#c3c9d2",
}
_LEGEND_CHARACTERS_PER_IN = 12


class ShownFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png")
        return file.getvalue()


def panels(count: int, size_in: tuple[float, float] = (6.4, 4.2)) -> tuple[Figure, list[Axes]]:
    """Up to three in a row. ``size_in`` is that of a single one; several are smaller."""
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    size_in = size_in if count == 1 else (4.0 * columns, 2.8 * rows + 0.4)
    figure = ShownFigure(figsize=size_in, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def numbers(values: Sequence[float | None]) -> Floats:
    return np.array(values, np.float64)


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def finished(figure: Figure) -> Figure:
    """With one legend below the panels, where it can cover nothing."""
    handles: dict[str, Any] = {}
    for axes in figure.axes:
        artists: list[Any] = [*axes.containers, *axes.lines]
        for artist in artists:
            # matplotlib's own search skips labels that begin with _, as __main__:Mine does.
            if (name := str(artist.get_label() or "_")).startswith("__") or name[0] != "_":
                handles.setdefault(name, artist)
    if handles:
        room = figure.get_figwidth() * _LEGEND_CHARACTERS_PER_IN // (max(map(len, handles)) + 7)
        legend = figure.legend(
            list(handles.values()),
            [""] * len(handles),
            loc="outside lower center",
            ncols=max(1, min(len(handles), int(room))),
            frameon=False,
        )
        for text, name in zip(legend.get_texts(), handles, strict=True):
            text.set_text(name)
    show_text_as_written(figure)
    return figure


def show_text_as_written(figure: Figure) -> None:
    """A name with $ in it is no formula. Only the numbers along an axis may be one."""
    numerals: set[Text] = set()
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), ScalarFormatter | LogFormatter):
                numerals.update(axis.findobj(Text))
                numerals.remove(axis.label)
    for text in set(figure.findobj(Text)) - numerals:
        text.set_parse_math(False)


def save_figure(figure: Figure, path: Path, **options: Any) -> None:
    """In the format of the suffix, and whole or not at all. ``options`` are those of savefig."""
    file = io.BytesIO()
    figure.savefig(file, format=path.suffix.removeprefix("."), **options)
    write_atomically(path, file.getvalue())


def draw_stack(
    axes: Axes, stack: Data, names: Sequence[str], percent: Mapping[str, Sequence[float | None]]
) -> None:
    """A bar for each of ``names``. ``percent`` has their values by metric."""
    left = np.zeros(len(names))
    for part in stack["parts"]:
        widths = np.nan_to_num(numbers(percent[part["key"]]))
        colour = _SOURCE_COLOURS[part["source"]]
        axes.barh(range(len(names)), widths, left=left.copy(), color=colour, label=part["name"])
        left += widths
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(0, 100), ylim=(len(names) - 0.5, -0.5), xlabel=f"Share of {stack['of']} (%)")
