"""Finds the columns of a table in which one column is enough, so a title may look like a header."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import polars as pl

from cosim._io.decimal_mark import Numbers
from cosim._io.table import (
    Columns,
    TableLayout,
    cells_of,
    find_layout,
    layout_batches,
    plain_name,
    refuse,
    top_lines,
)
from cosim.errors import InputError, warn

Names = Mapping[str, Sequence[str]]  # the spellings of each column; the content's is "id"
_ID_COLUMNS = ("id", "vehicle")
_MOST_COLUMNS = 4
_BARE_ID = re.compile(r'("[^"]*"|[^\s,;|"]+)[,;]*')
_SPREADSHEET_ERROR = r"^#(N/A|NV|[A-Z/0]+[!?]|#{2,})$"


def layout_of(path: Path, names: Names, example: str) -> TableLayout:
    """By the header that names most columns. A file with none may be a list of ids."""
    top = top_lines(path)
    for least in range(_MOST_COLUMNS, 0, -1):
        if layout := _header_with(path, top, names, least):
            return layout
    lines = [(number, line.strip()) for number, line in enumerate(top, 1) if is_row(line)]
    if not lines:
        raise InputError(f"{path} is empty.")
    (number, first), *rest = lines
    if not all(_BARE_ID.fullmatch(line) and "::" not in line for _, line in lines):
        raise InputError(
            f"{path}: found no header that names the contents, such as '{example}', and it is no "
            f"list of one id a line without spaces. It begins {first[:80]!r}."
        )
    is_heading = len(rest) > 1 and first.isalpha() and all(line.isdigit() for _, line in rest)
    if is_heading:
        warn(f"{path}, row {number}: '{first}' is taken as a heading, as numbers follow it.")
    return TableLayout(
        skipped=number if is_heading else 0,
        delimiter=";" if first.endswith(";") else ",",
        header=("id",),
        places={"id": 0},
    )


def is_row(line: str) -> bool:
    return bool(line.strip(" \t\n,;|\x1a")) and not line.startswith("#")


def read_table(path: Path, layout: TableLayout, what: str) -> pl.DataFrame:
    """As text, with a value in every cell. ``what`` the rows are is for a message."""
    batches = list(layout_batches(path, layout._replace(id_columns=_ID_COLUMNS)))
    if not batches:
        raise InputError(f"{path} lists no {what}.")
    table = pl.concat(batches, rechunk=True)
    for name in layout.places:
        shown = "content" if name == "id" else name
        column = table.select("row", pl.col(name).alias(shown))
        refuse(column, column[shown].is_null(), f"{path}, row", shown, "is missing")
        is_error = column[shown].str.contains(_SPREADSHEET_ERROR)
        refuse(column, is_error, f"{path}, row", shown, "is a spreadsheet's error")
    if len(layout.header) == 1:
        cause = "looks like several values, but the table has one column"
        refuse(table, table["id"].str.contains("[;\t|]"), f"{path}, row", "id", cause)
    return table


def numbers_of(path: Path, layout: TableLayout) -> Numbers:
    """For the whole table at once."""
    return Numbers(lambda: [], f"{path}, row", layout.delimiter in ";\t")


def unread_headings(layout: TableLayout) -> list[str]:
    read = layout.places.values()
    return [
        name.strip() for at, name in enumerate(layout.header) if at not in read and name.strip()
    ]


def refuse_other_unit(path: Path, layout: TableLayout, column: str, known: str) -> None:
    """For a table that lacks ``column``, in case it has it in a unit that is not known."""
    for heading in unread_headings(layout):
        if plain_name(heading).startswith(column):
            raise InputError(
                f"{path}, row {layout.skipped}: the unit of '{heading}' is not known. Use {known}; "
                f"or give the column another name if it is no {column}."
            )


def warn_of_unread(path: Path, layout: TableLayout, lacking: Collection[str]) -> None:
    """A column under an unknown name must not pass for one that was left out on purpose."""
    if lacking and (unread := unread_headings(layout)):
        shown = ", ".join(f"'{heading}'" for heading in unread[:5])
        warn(
            f"{path} has no column named {' or '.join(lacking)}, and these are not read: {shown}. "
            "Rename one if it is meant."
        )


def _header_with(path: Path, top: list[str], names: Names, least: int) -> TableLayout | None:
    columns = Columns(names, lambda found: "id" in found and len(found) >= least, "")
    left = [*top]
    while (layout := find_layout(path, left, columns)) and not _is_header(layout, top):
        left[layout.skipped - 1] = ""
    return layout


def _is_header(layout: TableLayout, top: list[str]) -> bool:
    """As opposed to a title such as 'Content by size', or an id such as 'video' in a list."""

    def filled(line: str) -> int:
        return sum(bool(cell.strip()) for cell in cells_of(line, layout.delimiter))

    width = sum(bool(name.strip()) for name in layout.header)
    above = [line.strip() for line in top[: layout.skipped - 1] if is_row(line)]
    below = next(filter(is_row, top[layout.skipped :]), None)
    if width == 1:
        return not any(map(_BARE_ID.fullmatch, above))
    if len(layout.places) == 1 and width in map(filled, above):
        return False
    if below is None:
        return True
    if layout.delimiter == " ":
        return filled(below) == width
    return filled(below) > 1 or len(layout.places) > 1
