"""The file of a trace, or the files of its folder, as batches of one table."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from cosim._io.compression import COMPRESSED_ENDING
from cosim._io.decimal_mark import Numbers
from cosim._io.layout import ColumnNames, check_names
from cosim._io.table import ROW, ROWS_AT_ONCE, refuse_summaries
from cosim._io.text import is_folder, require_file
from cosim.errors import InputError, warn
from cosim.mobility.trace.columns import FCD_TIME, NAMED_COLUMNS, TIME_COLUMNS, missing
from cosim.mobility.trace.formats import GIS_LAYER, PARQUET, TABLE, Format, format_of
from cosim.mobility.trace.gis_layer import is_gis_file
from cosim.mobility.trace.tables import SETTING, table_layout
from cosim.mobility.trace.trace_file import TraceFile
from cosim.scenario.traffic import MobilitySettings

_ROWS_PER_FILE = 1 << 40  # a row's number holds that of its file too
# What data sets ship beside their traces, and is left out without a word.
_NO_TRACE = re.compile(
    r"(read_?me|licen[cs]e|copying|citation).*|_cabs\.txt|labels\.txt|.*Meta\.csv|desktop\.ini"
    r"|.*\.(pdf|png|jpe?g|md|html?|docx?|toml|db|tar|tgz|tar\.\w+)",
    re.IGNORECASE,
)
_MUST_AGREE = {*TIME_COLUMNS, "x", "y", "lon", "lat"}


class TraceFiles:
    def __init__(self, path: Path, settings: MobilitySettings) -> None:
        _check_names(settings.columns, path)
        self._path = path
        if is_folder(path):
            self.format, self._files = _trace_files_in(path, settings)
        else:
            require_file(path, "mobility.file")
            name = _vehicle_name(Path(path.name))
            self._files = [TraceFile(path=path, name=name, settings=settings, in_folder=False)]
            self.format = format_of(self._files[0])
        self.paths = [
            each for file in self._files for each in (file.path, *self.format.companions(file.path))
        ]
        layout = table_layout(self._files[0]) if self.format is TABLE else None
        self.delimiter = layout.delimiter if layout else None
        self.numbers = Numbers(self.again, self.where, self.delimiter in (";", "\t"))

    def where(self, row: int) -> str:
        """Names a row in a message."""
        number, line = divmod(int(row), _ROWS_PER_FILE)
        return f"{self._files[number].path}, {self.format.row} {line}"

    def batches(self, *, quiet: bool = False) -> Iterator[pl.DataFrame]:
        """None is empty. Small files are joined, as each batch has its cost."""
        held: list[pl.DataFrame] = []
        rows = 0
        for batch in self._batches_by_file(quiet):
            if held and batch.schema != held[0].schema:
                yield pl.concat(held, rechunk=True)
                held = []
                rows = 0
            held.append(batch)
            rows += len(batch)
            if rows >= ROWS_AT_ONCE or len(self._files) == 1:
                yield pl.concat(held, rechunk=True)
                held = []
                rows = 0
        if held:
            yield pl.concat(held, rechunk=True)

    def again(self) -> Iterator[pl.DataFrame]:
        """For what only the whole trace can tell."""
        return self.batches(quiet=True)

    def _batches_by_file(self, quiet: bool) -> Iterator[pl.DataFrame]:
        first: tuple[Path, set[str]] | None = None
        for number, file in enumerate(self._files):
            for batch in self.format.read(replace(file, is_first=number == 0, quiet=quiet)):
                columns = _MUST_AGREE.intersection(batch.columns)
                first = first or (file.path, columns)
                if columns != first[1]:
                    raise InputError(
                        f"{file.path} and {first[0]} differ in their columns of time and position."
                    )
                if number and FCD_TIME in columns:
                    raise _several_recordings(self._path, "FCD", first[0], file.path)
                if "id" not in batch.columns:
                    batch = batch.with_columns(id=pl.lit(file.name))
                batch = batch.with_columns(pl.col(ROW).cast(pl.Int64) + number * _ROWS_PER_FILE)
                if self.format in (TABLE, PARQUET, GIS_LAYER) and FCD_TIME not in columns:
                    refuse_summaries(batch, self.where)
                if len(batch):
                    yield batch


def _check_names(names: tuple[str, ...] | None, path: Path) -> None:
    if names is None:
        return
    has_geometry = os.path.isfile(path) and is_gis_file(path)  # noqa: PTH113
    named = [*NAMED_COLUMNS.find(names), *["point"] * has_geometry]
    if lacking := missing(named, needs_id=False):
        raise InputError(
            f"mobility.columns names no column for {' or '.join(lacking)}. Write it like "
            'mobility.columns = ["id", "time", "lon", "lat"].'
        )
    check_names(ColumnNames(SETTING, names), NAMED_COLUMNS)


def _vehicle_name(relative: Path) -> str:
    return re.sub(rf"(\.[A-Za-z]+)?{COMPRESSED_ENDING}?$", "", relative.as_posix(), count=1)


def _trace_files_in(folder: Path, settings: MobilitySettings) -> tuple[Format, list[TraceFile]]:
    form = None
    files = list[TraceFile]()
    faults = list[InputError]()
    paths = list(_paths_below(folder))
    # Beside other files, a zip archive is their download, and a GeoPackage is their map.
    for path in [path for path in paths if path.suffix.lower() not in (".zip", ".gpkg")] or paths:
        name = _vehicle_name(path.relative_to(folder))
        file = TraceFile(path=path, name=name, settings=settings, in_folder=True)
        require_file(path, "mobility.file")
        if not file.head():  # a vehicle that never reported
            continue
        try:
            found = format_of(file, form)
        except InputError as error:
            faults.append(error)
            continue
        if form and found is not form:
            raise InputError(
                f"{folder} holds traces of two formats: {files[0].path} is {form.name}, and "
                f"{path} is {found.name}. Name one file, or a folder of one format."
            )
        if form and form.stands_alone:
            raise _several_recordings(folder, form.name, files[0].path, path)
        form = found
        files.append(file)
    if form is None:
        cause = f" {faults[0]}" if faults else ""
        raise InputError(f"{folder} is a folder that holds no trace.{cause}")
    if faults:
        warn(
            f"{folder}: {len(faults):,} of {len(faults) + len(files):,} files are left out, as "
            f"they are not {form.name} like the others. The first: {faults[0]}"
        )
    return form, files


def _several_recordings(folder: Path, kind: str, one: Path, other: Path) -> InputError:
    return InputError(
        f"{folder} holds several {kind} recordings, such as {one} and {other}. Name one of them."
    )


def _paths_below(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        if {"scenario.toml", "manifest.json"} <= set(names):  # the results of a run
            folders.clear()
            continue
        for name in sorted(names):
            path = Path(parent, name)
            is_special = path.exists() and not path.is_file()  # a broken link is reported
            if not (name.startswith(".") or _NO_TRACE.fullmatch(name) or is_special):
                yield path
