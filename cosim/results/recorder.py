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
from cosim.results.checks import PolicyResult, RunFacts, findings, nothing_measured
from cosim.results.consumption import Consumption
from cosim.results.findings import Finding, uncoded
from cosim.results.interval_log import IntervalLog
from cosim.results.metrics import Figures, Totals
from cosim.results.names import Names
from cosim.results.prediction_log import PredictionLog
from cosim.results.request_log import request_rows
from cosim.results.setup import Setup
from cosim.results.sources import TripCounter
from cosim.results.tables import ChunkedTable, write_table
from cosim.results.timeliness import Timeliness, TimelinessLog
from cosim.results.transfer_log import TransferBatch, TransferBatcher, transfer_rows

REQUESTS = "requests.parquet"
TRANSFERS = "transfers.parquet"
INTERVALS = "intervals.parquet"
CELLS = "cells.parquet"
PREDICTION = "prediction.parquet"


class Measured(NamedTuple):
    policies: dict[str, Figures]
    findings: list[Finding]
    steps: int
    timeliness: dict[str, Timeliness]


class Recorder:
    def __init__(self, setup: Setup, folder: Path | None) -> None:
        """Writes its tables into ``folder``; with None, it only sums up."""
        self._setup = setup
        self._folder = folder
        scenario = setup.scenario
        self._tables = None if folder is None else _Tables(setup, folder)
        self._logs = [_PolicyLog(name, setup, self._tables) for name in scenario.policies]
        horizon_steps = scenario.clock.steps(scenario.cdms.content_timeout_s)
        self._prediction = PredictionLog(horizon_steps, scenario.clock.interval_s)
        self._trip_counter = TripCounter()
        self._latest: StepRecord | None = None
        self._steps = 0
        self._entered = 0
        self._has_warm_copies = False

    def add(self, record: StepRecord) -> None:
        self._latest = record
        self._entered += len(record.frame.entered)
        self._trip_counter.add(record)
        if record.warm_copies is not None and len(record.warm_copies.slot):
            self._has_warm_copies = True
        if self._tables is not None:
            self._tables.follow(record)
        if record.measured:
            self._steps += 1
            self._prediction.add(record)
        for log, policy_record in zip(self._logs, record.by_policy, strict=True):
            log.add(record, policy_record)

    def finish(self) -> Measured:
        """Close the requests that are still pending, and write the tables."""
        scenario = self._setup.scenario
        for log in self._logs:
            log.close(self._latest)
        prediction = self._prediction.table()
        if self._folder is not None and self._tables is not None:
            self._tables.finish()
            cells = [log.cells.table(scenario.grid_prbs) for log in self._logs]
            write_table(pl.concat(cells), self._folder / CELLS)
            loads = [log.load.table() for log in self._logs]
            write_table(pl.concat(loads), self._folder / INTERVALS)
            write_table(prediction, self._folder / PREDICTION)
        error_m = prediction["mean_error_m"][-1]
        results = [
            log.result(self._trip_counter, scenario.clock.interval_s, error_m) for log in self._logs
        ]
        policies = {result.policy: result.figures for result in results}
        timeliness = {
            name: log.timeliness.finish(self._steps)
            for name, log in zip(policies, self._logs, strict=True)
        }
        return Measured(
            policies=policies,
            findings=self._findings(results),
            steps=self._steps,
            timeliness=timeliness,
        )

    def _findings(self, results: Sequence[PolicyResult]) -> list[Finding]:
        if self._latest is None or not self._steps:
            return [nothing_measured()]
        setup = self._setup
        run = RunFacts(
            scenario=setup.scenario,
            reuse_groups=setup.layout.sites.group_count,
            input_length_s=setup.source.length_s,
            queued_vehicles=self._latest.frame.queued,
            entered_vehicles=self._entered / setup.scenario.mobility.device_share,
            follows_rate=setup.contents.follows_rate,
            has_warm_copies=self._has_warm_copies,
        )
        of_inputs: list[str] = []
        if self._steps == setup.whole_steps:
            of_inputs = [*setup.source.findings(), *setup.contents.findings()]
        return [*map(uncoded, of_inputs), *findings(results, run)]


class _Tables:
    """The two tables that are written while the run goes on."""

    def __init__(self, setup: Setup, folder: Path) -> None:
        self._policies = setup.scenario.policies
        self._names = Names(setup)
        self._interval_s = setup.scenario.clock.interval_s
        self._begin_s = 0.0
        self._requests = ChunkedTable(folder / REQUESTS)
        self._transfers = ChunkedTable(folder / TRANSFERS)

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


class _PolicyLog:
    """Of one policy."""

    def __init__(self, policy: str, setup: Setup, tables: _Tables | None) -> None:
        self._policy = policy
        self._tables = tables
        consumption = Consumption(
            setup.scenario, enbs=len(setup.layout.sites.ids), rsus=len(setup.layout.rsus.xy_m)
        )
        self._totals = Totals(
            scenario=setup.scenario,
            size_bits=setup.contents.catalogue.size_bits,
            consumption=consumption,
            static_reuse=policy in setup.static_reuse_policies,
        )
        self.load = IntervalLog(policy, setup)
        self.cells = CellLog(policy, setup.layout.sites.ids)
        self.timeliness = TimelinessLog(setup.measured_steps, setup.scenario.clock.interval_s)
        self._requests = Batcher([REQUEST], self._add_requests)
        self._transfers = TransferBatcher(self._add_transfers, consumption)
        self._open_at_start: Records = np.empty(0, REQUEST)

    def add(self, now: StepRecord, policy_record: PolicyRecord) -> None:
        for restock in policy_record.restocked:
            self._totals.add_restock(restock.backhaul_bits, now.measured)
        if not now.measured:
            self._open_at_start = policy_record.waiting
            sent = policy_record.transfers["request"][policy_record.outcomes["sent"]]
            self._totals.counts["unasked_in_warmup"] += int(np.sum(sent == NO_REQUEST))
            return
        self._totals.counts["unasked_unsent"] += policy_record.withheld.unasked
        if len(policy_record.evicted):
            self._totals.counts["evictions"] += int(
                np.count_nonzero(policy_record.evicted["was_kept"])
            )
        self._requests.add(policy_record.unserved)
        self._requests.add(policy_record.delivered)
        waiting, backlog = self.cells.add_step(now, policy_record)
        self.load.add_step(now, policy_record, waiting=waiting, backlog=backlog)
        self._transfers.add(now, policy_record)

    def close(self, latest: StepRecord | None) -> None:
        if latest is not None:
            unfinished = latest.policies[self._policy].waiting.copy()
            away = latest.coverage["site"][unfinished["slot"]] == NO_SITE
            unfinished["outcome"][away] = LEFT
            self._requests.add(unfinished)
        self._requests.flush()
        self._transfers.flush()
        self._totals.counts["open_at_start"] = len(self._open_at_start)

    def result(
        self, trip_counter: TripCounter, interval_s: float, prediction_error_m: float | None
    ) -> PolicyResult:
        load = self.load.table()
        counts = self._totals.counts
        figures = self._totals.figures(load, trip_counter, interval_s, prediction_error_m)
        return PolicyResult(policy=self._policy, figures=figures, intervals=load, counts=counts)

    def _add_requests(self, closed: Records) -> None:
        closed = closed.take(closed["number"].argsort())
        _deduct_warmup(closed, self._open_at_start)
        self._totals.add_requests(closed)
        self.timeliness.add_requests(closed)
        if self._tables is not None:
            self._tables.add_requests(self._policy, closed)

    def _add_transfers(self, batch: TransferBatch) -> None:
        for log in (self._totals, self.load, self.cells):
            log.add_transfers(batch)
        if self._tables is not None:
            self._tables.add_transfers(self._policy, batch)


def _deduct_warmup(closed: Records, open_at_start: Records) -> None:
    """Take off what requests had cost before measuring began."""
    _, rows, earlier = np.intersect1d(
        closed["number"], open_at_start["number"], assume_unique=True, return_indices=True
    )
    for field in ("attempts", "energy_mj", "d2d_energy_mj", "rsu_energy_mj", "handovers"):
        closed[field][rows] -= open_at_start[field][earlier]
