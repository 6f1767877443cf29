"""Tables of requests and of contents. One column is enough for them, so a bare list will do."""

import json
import re
from collections.abc import Collection, Sequence
from pathlib import Path

import polars as pl

from cosim._io.decimal_mark import Numbers
from cosim._io.headings import Columns, plain_name
from cosim._io.layout import (
    BARE_ID,
    ColumnNames,
    beginning,
    check_names,
    find_layout,
    is_row,
    top_lines,
)
from cosim._io.table import COLONS, ROW, URL, TableLayout, layout_batches, refuse
from cosim._io.text import is_parquet
from cosim.demand.files.published import PublishedFormat
from cosim.errors import InputError, warn

_ID_COLUMNS = ("id", "vehicle")
_SPREADSHEET_ERROR = r"^#(N/A|NV|[A-Z/0]+[!?]|#{2,})$"


def layout_of(
    path: Path,
    columns: Columns,
    published: PublishedFormat | None,
    example: ColumnNames,
    names: Sequence[str] | None,
) -> TableLayout:
    """By the ``names`` of a setting, or else by the format or the header.

    ``example`` shows that setting. The column of the contents is called "id".
    """
    named = published.named if published else None
    if names is not None:
        named = ColumnNames(example.by, names)
        check_names(named, columns)
        if "id" not in columns.find(names):
            raise InputError(f"{named.by} names no column for the content. {_advice(example)}")
    layout = find_layout(path, columns, named, published.typed if published else None)
    if layout is None and not is_parquet(path):
        layout = _list_layout(path)
    if layout is None:
        raise InputError(
            f"{path}: found no header that names the contents, and it is no list of one id a line "
            f"without spaces. {beginning(path)} {_advice(example)}"
        )
    return layout._replace(id_columns=_ID_COLUMNS)


def read_table(
    path: Path, layout: TableLayout, what: str, optional: Collection[str] = ()
) -> pl.DataFrame:
    """With a value in every cell that is not ``optional``. ``what`` names the rows in a message."""
    batches = [batch for batch in layout_batches(path, layout) if len(batch)]
    if not batches:
        raise InputError(f"{path} lists no {what}.")
    table = pl.concat(batches, rechunk=True)
    for name in layout.places:
        shown = "content" if name == "id" else name
        column = table.select(ROW, pl.col(name).alias(shown))
        if name not in optional:
            refuse(column, column[shown].is_null(), f"{path}, row", shown, "is missing")
        if column[shown].dtype == pl.String:
            is_error = column[shown].str.contains(_SPREADSHEET_ERROR)
            refuse(column, is_error, f"{path}, row", shown, "is a spreadsheet's error")
    if len(layout.header) == 1 and layout.typed is None:
        ids = table["id"]
        cause = "looks like several values, but the table has one column"
        several = ids.str.contains("[;\t|]") & ~ids.str.contains(URL)
        refuse(table, several, f"{path}, row", "id", cause)
    return table


def numbers_of(path: Path, layout: TableLayout) -> Numbers:
    """For the whole table at once."""
    return Numbers(lambda: [], f"{path}, row", layout.points_may_group)


def refuse_other_unit(path: Path, layout: TableLayout, column: str, known: str) -> None:
    """For a table that lacks ``column``, in case it has it in a unit that is not known."""
    at = layout.named_by or (f"{path}, row {layout.skipped}" if layout.skipped else path)
    for heading in _unread_headings(layout):
        if plain_name(heading).startswith(column):
            raise InputError(
                f"{at}: the unit of '{heading}' is not known. Use {known}; or give the column "
                f"another name if it is no {column}."
            )


def warn_of_unread(path: Path, layout: TableLayout, lacking: Collection[str], setting: str) -> None:
    """A column under an unknown name must not pass for one that was left out on purpose."""
    if unread := _unread_headings(layout):
        shown = ", ".join(f"'{heading}'" for heading in unread[:5])
        if len(unread) > 5:
            shown += f" and {len(unread) - 5} more"
        has_none = f" has no column named {' or '.join(lacking)}, and" if lacking else ":"
        warn(
            f"{path}{has_none} these columns are not used: {shown}. If one is meant, name the "
            f'columns in order in {setting}, with "" for one to skip.'
        )


def _unread_headings(layout: TableLayout) -> list[str]:
    read = layout.places.values()
    return [
        name.strip() for at, name in enumerate(layout.header) if at not in read and name.strip()
    ]


def _advice(example: ColumnNames) -> str:
    return (
        'Name the columns in order, with "" for one to skip, as in '
        f"{example.by} = {json.dumps(example.names)}."
    )


def _list_layout(path: Path) -> TableLayout | None:
    """Of a file with one id a line, perhaps below an unknown heading."""
    numbered = enumerate(top_lines(path), 1)
    lines = [(number, line.strip()) for number, line in numbered if is_row(line)]
    if not lines:
        raise InputError(f"{path} is empty.")
    (number, first), *rest = lines
    others = [line for _, line in lines if not BARE_ID.fullmatch(line) or COLONS in line]
    # A URL may hold commas. If every line has some, they may as well part a table's columns.
    if len(others) == len(lines) or not all(re.match(URL, line) for line in others):
        return None
    is_heading = len(rest) > 1 and first.isalpha() and all(line.isdigit() for _, line in rest)
    if is_heading:
        warn(f"{path}, row {number}: '{first}' is taken as a heading, as numbers follow it.")
    return TableLayout(
        header=("id",),
        places={"id": 0},
        skipped=number if is_heading else 0,
        delimiter=";" if first.endswith(";") else ",",
    )
