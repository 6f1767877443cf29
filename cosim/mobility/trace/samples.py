"""Turns the rows of a trace into checked samples of numbered vehicles."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from cosim._io.table import ROW, refuse, tidy
from cosim.core.arrays import Records
from cosim.errors import InputError
from cosim.mobility.trace.classes import VehicleClasses
from cosim.mobility.trace.columns import FCD_TIME, UNIT_M
from cosim.mobility.trace.fcd import is_by_sumo, is_plain_fcd
from cosim.mobility.trace.files import TraceFiles
from cosim.mobility.trace.fixes import (
    BadFixes,
    Fault,
    describe_invalid_position,
    is_invalid_position,
)
from cosim.mobility.trace.formats import FCD_XML, NS2, PARQUET, TABLE
from cosim.mobility.trace.midnight import MidnightDetector
from cosim.mobility.trace.persons import PersonFilter
from cosim.mobility.trace.times import TimeReader, time_column
from cosim.scenario.traffic import MobilitySettings

MAX_IDS = 2_000_000
SAMPLE = np.dtype(
    [
        ("row", np.int64),
        ("time_ms", np.int64),
        ("vehicle", np.int64),
        ("xy", np.float64, 2),  # metres or degrees
        ("velocity_mps", np.float64, 2),  # NaN unless the trace is FCD with speed and angle
    ]
)
_NO_VALUE = ("nan", "na", "n/a", "#n/a", "null", "none", "-", "\\n")


class SampleReader:
    """Its attributes are complete once ``batches`` has been read to the end."""

    def __init__(
        self,
        files: TraceFiles,
        settings: MobilitySettings,
        prefer_degrees: bool,
        persons: PersonFilter,
        known_types: Mapping[str, str],
    ) -> None:
        self._files = files
        self._settings = settings
        self._persons = persons
        self.path = files.paths[0]
        self.where = files.where
        self.bad_fixes = BadFixes(settings, files.where)
        self.classes = VehicleClasses(known_types, settings.vehicle_classes)
        self.next_day_before_ms: int | None = None  # set if a log without dates passes midnight
        self._prefer_degrees = prefer_degrees
        self._known_types = known_types
        self._number_of: dict[str, int] = {}
        self.ids: list[str] = []
        self.types: list[str | None] = []  # of each vehicle, when first seen
        self.is_fcd = self.by_sumo = self.says_degrees = False
        self.is_exact = files.format is NS2  # each leg is as stated, however long
        # The span of the rows that count without a fix.
        self.first_ms = math.inf
        self.last_ms = -math.inf

    def batches(self) -> Iterator[Records]:
        time_reader = TimeReader(self._files)
        midnight = MidnightDetector()
        row = 0
        for batch in self._files.batches():
            if not row:
                self._detect_origin(batch)
            if self.is_fcd and FCD_TIME not in batch.columns:
                batch = batch.rename({"time": FCD_TIME})
            batch = self._with_position(batch)
            if not row and self.bad_fixes.repairs:
                time_reader.check_unit(batch, self._position_names())
            row = row or batch[ROW][0]
            if self.bad_fixes.repairs:
                # Times come last, as a receiver without a fix may not know the time either.
                marks = pl.col("id").is_null() & pl.col(time_column(batch)).is_not_null()
                self._extend_span(batch.filter(marks), time_reader)  # of empty timesteps
                batch = _with_times(
                    self.classes.wanted_rows(self._positioned_rows(batch)), time_reader
                )
                if self.classes.left_out():
                    self._persons.skip_warning()
            else:
                batch = self._positioned_rows(self._extend_span(batch, time_reader))
            if self._files.format is not FCD_XML and not self.is_exact:
                batch = self._persons.vehicle_rows(batch, self.is_fcd, self.where)
            if len(batch):
                samples = self._samples(batch)
                if not (self.is_fcd or self.is_exact):
                    midnight.update(samples, len(self.ids))
                yield samples
        if not self.is_exact:
            time_reader.warn_if_digits(row)
        self.next_day_before_ms = midnight.next_day_before_ms(self.where)

    def _detect_origin(self, batch: pl.DataFrame) -> None:
        files = self._files
        known = self._known_types
        if files.format in (FCD_XML, TABLE, PARQUET):
            self.is_fcd = FCD_TIME in batch.columns or is_plain_fcd(batch, known)
            self.by_sumo = is_by_sumo(batch, known, files.delimiter)
        self.bad_fixes.repairs &= not ((self.is_fcd and self.by_sumo) or self.is_exact)

    def _position_names(self) -> list[str]:
        return ["lon", "lat"] if self.says_degrees else ["x", "y"]

    def _states_velocity(self, batch: pl.DataFrame) -> bool:
        return (self.is_fcd or self.is_exact) and {"speed", "angle"} <= set(batch.columns)

    def _with_position(self, batch: pl.DataFrame) -> pl.DataFrame:
        columns = set(batch.columns)
        self.says_degrees = {"lon", "lat"} <= columns and (
            self._prefer_degrees or not {"x", "y"} <= columns
        )
        names = self._position_names()
        if self._states_velocity(batch):
            names += ["speed", "angle"]
        batch = batch.with_columns(
            pl.when(~pl.col(name).str.to_lowercase().is_in(_NO_VALUE)).then(name).alias(name)
            for name in names
            if batch[name].dtype == pl.String and not (self.is_fcd and self.by_sumo)
        )
        batch = self._files.numbers.read(batch, names)
        return batch.with_columns(pl.col("x", "y") * pl.col(UNIT_M)) if UNIT_M in columns else batch

    def _extend_span(self, batch: pl.DataFrame, time_reader: TimeReader) -> pl.DataFrame:
        """With their times, which the trace lasts over whatever becomes of the rows."""
        if len(batch := _with_times(batch, time_reader)):
            self.first_ms = min(self.first_ms, batch["time_ms"].to_numpy().min())
            self.last_ms = max(self.last_ms, batch["time_ms"].to_numpy().max())
        return batch

    def _positioned_rows(self, batch: pl.DataFrame) -> pl.DataFrame:
        bad = self.bad_fixes
        names = self._position_names()
        x, y = (batch[name] for name in names)
        has_id = batch["id"].is_not_null()
        empty = x.is_null() | y.is_null()
        refuse(batch, ~has_id & x.is_not_null(), self.where, "id", "is missing")
        if not bad.repairs:
            for given, other in ((x, y), (y, x)):
                lacking = given.is_null() & other.is_not_null()
                refuse(batch, lacking, self.where, given.name, "is missing")
        bad.fixes += int(has_id.sum())
        gaps = batch.filter(empty & has_id)
        bad.add(Fault.EMPTY, gaps[ROW].to_numpy(), lambda at: _describe_empty(gaps[names][at]))
        batch = batch.filter(~empty)
        if not (bad.repairs and self.says_degrees):
            return batch
        invalid = is_invalid_position(batch[names].to_numpy())
        lost = batch.filter(invalid)
        xy = lost[names].to_numpy()
        bad.add(
            Fault.INVALID_POSITION,
            lost[ROW].to_numpy(),
            lambda at: describe_invalid_position(xy[at], True),
        )
        return batch.filter(~invalid)

    def _samples(self, batch: pl.DataFrame) -> Records:
        has_types = (self.is_fcd or self.bad_fixes.repairs) and "type" in batch.columns
        kind = pl.col("type") if has_types else pl.lit(None)
        firsts = batch.select("id", type=kind).unique("id", keep="first", maintain_order=True)
        keys = tidy(firsts["id"]).to_list()
        for key, (name, vehicle_type) in zip(keys, firsts.iter_rows(), strict=True):
            if self._number_of.setdefault(key, len(self.ids)) == len(self.ids):
                self.ids.append(name)
                self.types.append(vehicle_type)
        if len(self.ids) > MAX_IDS:
            raise InputError(
                f"{self.where(batch[ROW][-1])}: more than {MAX_IDS:,} vehicle ids, which is the "
                "limit."
            )
        numbers = [self._number_of[key] for key in keys]
        samples = np.empty(len(batch), SAMPLE)
        samples["row"] = batch[ROW]
        samples["time_ms"] = batch["time_ms"]
        samples["vehicle"] = batch["id"].replace_strict(firsts["id"], numbers)
        samples["xy"] = batch.select(self._position_names()).to_numpy()
        samples["velocity_mps"] = np.nan
        if self._states_velocity(batch):
            heading = np.radians(batch["angle"].to_numpy())  # clockwise from north
            direction = np.array([np.sin(heading), np.cos(heading)])
            samples["velocity_mps"] = (direction * batch["speed"].to_numpy()).T
        return samples


def _with_times(batch: pl.DataFrame, time_reader: TimeReader) -> pl.DataFrame:
    return batch.with_columns(time_ms=time_reader.times_ms(batch)) if len(batch) else batch


def _describe_empty(position: pl.DataFrame) -> str:
    lacking = [column.name for column in position if column[0] is None]
    if len(lacking) == 1:
        return f"{lacking[0]} is missing"
    return "rows without a position begin here"
