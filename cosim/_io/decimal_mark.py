"""The numbers of a table, read with one decimal mark for the whole file."""

from collections.abc import Callable, Iterable, Sequence

import polars as pl

from cosim._io.table import Where, refuse

# In the order in which they are asked for the decimal mark.
_NUMBER_COLUMNS = (
    *("lon", "lat", "x", "y", "timestep", "time_ms", "time", "speed", "angle"),
    *("popularity", "size"),
)
_GROUPED = r"^[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+(\{1}\d*)?$"
_OTHER_MARK = {",": ".", ".": ","}


class Numbers:
    """The decimal mark is the one that some value can only be read with."""

    def __init__(
        self, reread: Callable[[], Iterable[pl.DataFrame]], where: Where, points_may_group: bool
    ) -> None:
        """``reread`` reads the file anew."""
        self._reread = reread
        self._where = where
        self._points_may_group = points_may_group
        self._mark: str | None = None

    def read(self, table: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
        """These columns as finite floats or null."""
        self._mark = self._mark or _mark_in(table)
        numbers = table.with_columns(
            self._with_point(table, name).cast(pl.Float64, strict=False) for name in names
        )
        for name in names:
            bad = table[name].is_not_null() & ~numbers[name].is_finite().fill_null(False)
            refuse(table, bad, self._where, name, "is not a number")
        return numbers

    def _with_point(self, table: pl.DataFrame, name: str) -> pl.Series:
        if table[name].dtype != pl.String:
            return table[name]
        text = _normalised(table[name])
        if self._mark is None:
            ambiguous = text.str.contains(r"\d[.,]\d" if self._points_may_group else r"\d,\d")
            if not ambiguous.any():
                return text
            self._mark = next(filter(None, map(_mark_in, self._reread())), None)
            if self._mark is None:
                cause = (
                    "is ambiguous: its mark may stand for decimals or thousands. Write numbers "
                    "without thousands marks, and one with other than three decimals"
                )
                refuse(table, ambiguous, self._where, name, cause)
                return text
        grouping = _OTHER_MARK[self._mark]
        if (marked := text.str.contains(grouping, literal=True)).any():
            stray = marked & ~text.str.contains(_GROUPED.format(grouping, self._mark))
            cause = f"does not fit the decimal '{self._mark}' of others"
            refuse(table, stray, self._where, name, cause)
            text = text.str.replace_all(grouping, "", literal=True)
        return text.str.replace(",", ".", literal=True) if self._mark == "," else text


def _normalised(text: pl.Series) -> pl.Series:
    if not text.str.contains("['\\s\u2212]").any():
        return text
    return text.str.replace("\u2212", "-", literal=True).str.replace_all(r"['\s](\d{3})", "$1")


def _mark_in(table: pl.DataFrame) -> str | None:
    for name in _NUMBER_COLUMNS:
        if table.schema.get(name) != pl.String:
            continue
        text = _normalised(table[name])
        for mark, other in _OTHER_MARK.items():
            shows = text.str.contains(rf"^[+-]?[\d\{other}]*\{mark}\d*([eE][+-]?\d+)?$")
            if name not in ("lon", "lat"):  # which never reach a thousand
                shows &= ~text.str.contains(_GROUPED.format(mark, other))
            if (shows | text.str.contains(rf"^[+-]?\d{{1,3}}(\{other}\d{{3}}){{2,}}$")).any():
                return mark
    return None
