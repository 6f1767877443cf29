"""Listens to the step records and keeps what a run measured."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from cosim.core.arrays import Floats, Ints, Records
from cosim.core.nodes import NO_SITE
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.requests import LEFT, REQUEST
from cosim.core.transfers import NO_REQUEST
from cosim.results.batches import Batcher
from cosim.results.cell_log import CellLog
from cosim.results.consumption import Consumption
from cosim.results.health import Circumstances, Evidence, findings
from cosim.results.interval_log import IntervalLog
from cosim.results.metrics import Figures, Totals
from cosim.results.names import Names
from cosim.results.prediction_log import PredictionLog
from cosim.results.relief import STEPS_PER_SAMPLE, Bursts, Crowds, Saturation
from cosim.results.request_log import request_rows
from cosim.results.setup import Setup
from cosim.results.sources import Fleet
from cosim.results.tables import PartedTable
from cosim.results.timeliness import Timeliness, TimelinessLog
from cosim.results.transfer_log import TransferBatch, TransferBatcher, transfer_rows

REQUESTS = "requests.parquet"
TRANSFERS = "transfers.parquet"
INTERVALS = "intervals.parquet"
CELLS = "cells.parquet"
PREDICTION = "prediction.parquet"


class Measured(NamedTuple):
    policies: dict[str, Figures]
    findings: list[str]
    steps: int
    timeliness: dict[str, Timeliness]


class Recorder:
    def __init__(self, setup: Setup, folder: Path | None) -> None:
        """Writes its tables into ``folder``; with None, it only sums up."""
        self._setup, self._folder, scenario = setup, folder, setup.scenario
        self._rows = None if folder is None else _Rows(setup, folder)
        self._books = [_Books(name, setup, self._rows) for name in scenario.policies]
        horizon_steps = scenario.clock.steps(scenario.cdms.content_timeout_s)
        self._prediction = PredictionLog(horizon_steps, scenario.clock.interval_s)
        self._fleet, self._crowds = Fleet(), Crowds(len(setup.layout.sites.ids))
        self._latest: StepRecord | None = None
        self._steps = self._entered = 0
        self._has_warm_copies = False

    def add(self, record: StepRecord) -> None:
        self._latest = record
        self._entered += len(record.frame.entered)
        self._fleet.add(record)
        if record.warm_copies is not None and len(record.warm_copies.slot):
            self._has_warm_copies = True
        if self._rows is not None:
            self._rows.follow(record)
        if record.measured:
            self._steps += 1
            self._prediction.add(record)
            if self._steps % STEPS_PER_SAMPLE == 0:
                self._crowds.sample(record)
                for books, own in zip(self._books, record.by_policy, strict=True):
                    books.saturation.sample(own)
        for books, own in zip(self._books, record.by_policy, strict=True):
            books.add(record, own)

    def finish(self) -> Measured:
        """Close the requests that are still pending, and write the tables."""
        scenario = self._setup.scenario
        for books in self._books:
            books.close(self._latest)
        prediction = self._prediction.table()
        if self._folder is not None and self._rows is not None:
            self._rows.finish()
            cells = [books.cells.table(scenario.grid_prbs) for books in self._books]
            pl.concat(cells).write_parquet(self._folder / CELLS)
            loads = [books.load.table() for books in self._books]
            pl.concat(loads).write_parquet(self._folder / INTERVALS)
            prediction.write_parquet(self._folder / PREDICTION)
        error_m = prediction["mean_error_m"][-1]
        shared = self._fleet, scenario.clock.interval_s, error_m
        evidence = [books.evidence(*shared) for books in self._books]
        policies = {one.policy: one.figures for one in evidence}
        timeliness = {
            name: books.timeliness.finish(self._steps)
            for name, books in zip(policies, self._books, strict=True)
        }
        return Measured(policies, self._findings(evidence), self._steps, timeliness)

    def _findings(self, evidence: Sequence[Evidence]) -> list[str]:
        if self._latest is None or not self._steps:
            return ["The run ended before anything was measured."]
        scenario, source, layout = self._setup[:3]
        run = Circumstances(
            scenario=scenario,
            sites=layout.sites,
            input_length_s=source.length_s,
            queued_vehicles=self._latest.frame.queued,
            entered_vehicles=self._entered / scenario.mobility.device_share,
            busiest_cell_vehicles=self._crowds.busiest,
            follows_rate=self._setup.contents.follows_rate,
            has_warm_copies=self._has_warm_copies,
        )
        of_inputs: list[str] = []
        if self._steps == self._setup.whole_steps:
            of_inputs = [*source.findings(), *self._setup.contents.findings()]
        return [*of_inputs, *findings(evidence, run)]


class _Rows:
    """The two tables that are written while the run goes on."""

    def __init__(self, setup: Setup, folder: Path) -> None:
        self._policies, self._names = setup.scenario.policies, Names(setup)
        self._interval_s, self._begin_s = setup.scenario.clock.interval_s, 0.0
        self._requests = PartedTable(folder / REQUESTS)
        self._transfers = PartedTable(folder / TRANSFERS)

    def follow(self, record: StepRecord) -> None:
        self._names.vehicles += record.frame.entered_ids
        if record.step == 0:
            self._begin_s = record.time_s

    def add_requests(self, policy: str, closed: Records) -> None:
        rows = request_rows(closed, policy, self._names, self._time_s)
        self._requests.add(rows, self._policies.index(policy))

    def add_transfers(self, policy: str, batch: TransferBatch) -> None:
        rows = transfer_rows(batch, policy, self._names, self._time_s(batch.step))
        self._transfers.add(rows, self._policies.index(policy))

    def finish(self) -> None:
        self._requests.finish()
        self._transfers.finish()

    def _time_s(self, step: Ints | Floats) -> Floats:
        return (self._begin_s + step * self._interval_s).round(3)


class _Books:
    """Of one policy."""

    def __init__(self, policy: str, setup: Setup, rows: _Rows | None) -> None:
        self._policy, self._rows = policy, rows
        stations = len(setup.layout.sites.ids), len(setup.layout.rsus.xy_m)
        consumption = Consumption(setup.scenario, *stations)
        self._totals = Totals(
            scenario=setup.scenario,
            size_bits=setup.contents.catalogue.size_bits,
            consumption=consumption,
            static_reuse=policy in setup.static_reuse_policies,
        )
        self.load, self.cells = IntervalLog(policy, setup), CellLog(policy, setup.layout.sites.ids)
        self.saturation = Saturation(len(setup.layout.sites.ids))
        self._bursts = None if setup.contents.follows_rate else Bursts(stations[0])
        self.timeliness = TimelinessLog(setup.measured_steps, setup.scenario.clock.interval_s)
        self._requests = Batcher([REQUEST], self._add_requests)
        self._transfers = TransferBatcher(self._add_transfers, consumption)
        self._open_at_start: Records = np.empty(0, REQUEST)

    def add(self, now: StepRecord, own: PolicyRecord) -> None:
        if self._bursts is not None:  # also in the warm-up, whose queues last
            self._bursts.add(now.step, own)
        for restock in own.restocked:
            self._totals.add_restock(restock.backhaul_bits, now.measured)
        if not now.measured:
            self._open_at_start = own.waiting
            sent = own.transfers["request"][own.outcomes["sent"]]
            self._totals.counts["unasked_in_warmup"] += int(np.sum(sent == NO_REQUEST))
            return
        self._totals.counts["unasked_unsent"] += own.withheld.unasked
        if len(own.evicted):
            self._totals.counts["evictions"] += int(np.count_nonzero(own.evicted["was_kept"]))
        self._requests.add(own.unserved)
        self._requests.add(own.delivered)
        self.load.add_step(now, own, *self.cells.add_step(now, own))
        self._transfers.add(now, own)

    def close(self, latest: StepRecord | None) -> None:
        if latest is not None:
            unfinished = latest.policies[self._policy].waiting.copy()
            away = latest.coverage["site"][unfinished["slot"]] == NO_SITE
            unfinished["outcome"][away] = LEFT
            self._requests.add(unfinished)
        self._requests.flush()
        self._transfers.flush()
        self._totals.counts["open_at_start"] = len(self._open_at_start)

    def evidence(
        self, fleet: Fleet, interval_s: float, prediction_error_m: float | None
    ) -> Evidence:
        load, counts = self.load.table(), self._totals.counts
        figures = self._totals.figures(load, fleet, interval_s, prediction_error_m)
        return Evidence(self._policy, figures, load, counts, self.saturation, self._bursts)

    def _add_requests(self, closed: Records) -> None:
        closed = closed.take(closed["number"].argsort())
        _deduct_warmup(closed, self._open_at_start)
        self._totals.add_requests(closed)
        self.timeliness.add_requests(closed)
        if self._rows is not None:
            self._rows.add_requests(self._policy, closed)

    def _add_transfers(self, batch: TransferBatch) -> None:
        for log in (self._totals, self.load, self.cells):
            log.add_transfers(batch)
        if self._rows is not None:
            self._rows.add_transfers(self._policy, batch)


def _deduct_warmup(closed: Records, open_at_start: Records) -> None:
    """Take off what requests had cost before measuring began."""
    _, rows, earlier = np.intersect1d(
        closed["number"], open_at_start["number"], assume_unique=True, return_indices=True
    )
    for field in ("attempts", "energy_mj", "d2d_energy_mj", "rsu_energy_mj", "handovers"):
        closed[field][rows] -= open_at_start[field][earlier]
