"""Turns the rows of a trace into checked samples of numbered vehicles."""

import math
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from cosim.arrays import Records
from cosim.errors import InputError, warn
from cosim.mobility.trace.formats import FCD_TIME, open_trace
from cosim.mobility.trace.midnight import MidnightWatch
from cosim.mobility.trace.persons import Persons
from cosim.mobility.trace.times import TimeReader
from cosim.table import ROW, refuse

MAX_IDS = 2_000_000
SAMPLE = np.dtype(
    [
        ("row", np.int64),
        ("time_ms", np.int64),
        ("vehicle", np.int64),
        ("xy", np.float64, 2),  # as in the file: metres or degrees
        ("velocity_mps", np.float64, 2),  # NaN unless the trace is FCD with speed and angle
    ]
)
_NO_VALUE = ("nan", "na", "n/a", "null", "none")


class SampleReader:
    """Its attributes are complete once ``batches`` has been read to the end."""

    def __init__(
        self, path: Path, prefer_degrees: bool, persons: Persons, known_types: Collection[str]
    ) -> None:
        self._file = open_trace(path, known_types)
        self.path, self.where, self._persons = path, self._file.where, persons
        self.next_day_before_ms: int | None = None  # set if a log without dates passes midnight
        self._prefer_degrees = prefer_degrees
        self._number_of: dict[str, int] = {}
        self.ids: list[str] = []
        self.types: list[str | None] = []  # of each vehicle, when first seen
        self.is_fcd = self.says_degrees = False
        self.first_ms, self.last_ms = math.inf, -math.inf  # empty timesteps count

    def batches(self) -> Iterator[Records]:
        unplaced: list[int] = []
        clock, midnight, row = TimeReader(self._file), MidnightWatch(), 0
        for batch in self._file.batches:
            if batch.is_empty():
                continue
            self.is_fcd = FCD_TIME in batch.columns
            times, row = clock.times_ms(batch), row or batch[ROW][0]
            self.first_ms = min(self.first_ms, times.to_numpy().min())
            self.last_ms = max(self.last_ms, times.to_numpy().max())
            batch = self._with_position(batch.with_columns(time_ms=times))
            x, y = (batch[name] for name in self._position_names())
            refuse(batch, batch["id"].is_null() & x.is_not_null(), self.where, "id", "is missing")
            for given, other in ((x, y), (y, x)):
                refuse(
                    batch,
                    given.is_null() & other.is_not_null(),
                    self.where,
                    given.name,
                    "is missing",
                )
            unplaced += batch.filter(x.is_null() & batch["id"].is_not_null())[ROW].head(1).to_list()
            batch = batch.filter(x.is_not_null())
            if not self._file.is_xml:
                batch = self._persons.without(batch, self.is_fcd, self.where)
            if len(batch):
                samples = self._samples(batch)
                if not self.is_fcd:
                    midnight.see(samples, len(self.ids))
                yield samples
        clock.warn_if_digits(row)
        self.next_day_before_ms = midnight.next_day_before_ms(self.where)
        if unplaced:
            warn(
                f"{self.where} {unplaced[0]}: rows without a position, like this one, are skipped."
            )

    def _position_names(self) -> list[str]:
        return ["lon", "lat"] if self.says_degrees else ["x", "y"]

    def _with_position(self, batch: pl.DataFrame) -> pl.DataFrame:
        columns = set(batch.columns)
        self.says_degrees = {"lon", "lat"} <= columns and (
            self._prefer_degrees or not {"x", "y"} <= columns
        )
        names = self._position_names()
        if self.is_fcd:
            names += [name for name in ("speed", "angle") if name in columns]
        batch = batch.with_columns(
            pl.when(~pl.col(name).str.to_lowercase().is_in(_NO_VALUE)).then(name).alias(name)
            for name in names
            if batch[name].dtype == pl.String and not self.is_fcd
        )
        return self._file.numbers.read(batch, names)

    def _samples(self, batch: pl.DataFrame) -> Records:
        kind = pl.col("type") if self.is_fcd and "type" in batch.columns else pl.lit(None)
        firsts = batch.select("id", type=kind).unique("id", keep="first", maintain_order=True)
        for name, vehicle_type in firsts.iter_rows():
            if self._number_of.setdefault(name, len(self.ids)) == len(self.ids):
                self.ids.append(name)
                self.types.append(vehicle_type)
        if len(self.ids) > MAX_IDS:
            raise InputError(
                f"{self.where} {batch[ROW][-1]}: more than {MAX_IDS:,} vehicle ids, which is the "
                "limit."
            )
        numbers = [self._number_of[name] for name in firsts["id"]]
        samples = np.empty(len(batch), SAMPLE)
        samples["row"], samples["time_ms"] = batch[ROW], batch["time_ms"]
        samples["vehicle"] = batch["id"].replace_strict(firsts["id"], numbers)
        samples["xy"] = batch.select(self._position_names()).to_numpy()
        samples["velocity_mps"] = np.nan
        if self.is_fcd and {"speed", "angle"} <= set(batch.columns):
            heading = np.radians(batch["angle"].to_numpy())  # clockwise from north
            direction = np.array([np.sin(heading), np.cos(heading)])
            samples["velocity_mps"] = (direction * batch["speed"].to_numpy()).T
        return samples
