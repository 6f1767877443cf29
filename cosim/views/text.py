"""Numbers and tables as plain text."""

import math
import textwrap
from collections.abc import Iterable, Sequence

UNDEFINED = "-"
_LINE_WIDTH = 80


def aligned(rows: Sequence[Sequence[str]], text_columns: int, header_rows: int = 1) -> str:
    """Plain text that no terminal width can cut short; numbers are set flush right."""
    full_rows = [row for row in rows if len(row) > 1]  # a row of one cell is a heading
    widths = [max(map(len, column)) for column in zip(*full_rows, strict=True)]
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
    return "\n".join([*lines[:header_rows], rule, *lines[header_rows:]])


def wrapped(paragraphs: Iterable[str]) -> str:
    """Each begins on a new line. A policy's name is never broken."""
    return "\n".join(
        textwrap.fill(text, _LINE_WIDTH, break_on_hyphens=False, break_long_words=False)
        for text in paragraphs
    )


def shown_unit(unit: str) -> str:
    return {"share": "%", "flag": ""}.get(unit, unit)


def shown(value: float | None, unit: str) -> str:
    """Counts whole, shares in percent, anything else to three significant digits."""
    if value is None:
        return UNDEFINED
    if unit == "flag":
        return "yes" if value else "no"
    if unit == "count":
        return f"{value:,.0f}"
    if unit == "share":
        return f"{100 * value:.2f}"
    decimals = 2 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:.{max(decimals, 0)}f}"


def shown_estimate(mean: float | None, low: float | None, high: float | None, unit: str) -> str:
    """A mean and the half-width of its interval, to the same decimal."""
    text = shown(mean, unit)
    if low is None or high is None:
        return text
    half_width = (high - low) / 2 * (100 if unit == "share" else 1)
    return f"{text} +- {half_width:.{len(text.partition('.')[2])}f}"
