"""Listens to the engine and keeps what a run measured."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from cosim.cdms.requests import LEFT
from cosim.channel.coverage import NO_SITE
from cosim.channel.environment import Environment
from cosim.core.arrays import Records
from cosim.engine import Interval, Network
from cosim.results.cell_log import CellLog
from cosim.results.health import Circumstances, Evidence, findings
from cosim.results.interval_log import IntervalLog
from cosim.results.metrics import Figures, Totals
from cosim.results.prediction_log import PredictionLog
from cosim.results.request_log import RequestBuffer, request_rows
from cosim.results.tables import PartedTable
from cosim.scenario.model import grid_prbs, steps_in

REQUESTS = "requests.parquet"
INTERVALS = "intervals.parquet"
CELLS = "cells.parquet"
PREDICTION = "prediction.parquet"


class Recorder:
    def __init__(
        self,
        environment: Environment,
        networks: Sequence[Network],
        measured_steps: range,
        folder: Path | None,
    ) -> None:
        """Writes its tables into ``folder``; with None, it only sums up."""
        scenario = self._scenario = environment.scenario
        self._sites, self._networks, self._folder = environment.sites, networks, folder
        self._interval_s = scenario.cdms.control_interval_s
        self._begin_s = 0.0
        self._vehicle_ids: list[str] = []  # by serial number
        self._table = None if folder is None else PartedTable(folder / REQUESTS)
        self._totals = [Totals() for _ in networks]
        self._buffers = [RequestBuffer(partial(self._store, n)) for n in range(len(networks))]
        self._open_at_start = [network.cdms.open_requests for network in networks]
        self._loads = [
            IntervalLog(network.policy, len(measured_steps), scenario.radio.bits_per_symbol)
            for network in networks
        ]
        self._cells = [CellLog(network.policy, self._sites.ids) for network in networks]
        horizon_steps = steps_in(scenario, scenario.cdms.content_timeout_s)
        self._prediction = PredictionLog(horizon_steps, self._interval_s)
        self._serving = np.empty(0, np.int64)  # by slot, in the latest interval
        self.steps = self._queued = 0

    def on_interval(self, interval: Interval) -> None:
        if interval.step == 0:
            self._begin_s = interval.frame.time_s
        self._vehicle_ids += interval.frame.entered_ids
        if not interval.measured:
            self._open_at_start = [network.cdms.open_requests for network in self._networks]
            return
        self.steps, self._serving = self.steps + 1, interval.coverage.site
        self._queued = interval.frame.queued
        self._prediction.add(interval)
        for number, outcome in enumerate(interval.outcomes):
            self._buffers[number].add(outcome.unserved)
            self._buffers[number].add(outcome.delivered)
            self._loads[number].add(interval, outcome)
            waiting = outcome.network.cdms.open_requests
            self._cells[number].add(interval.step, self._serving, waiting, outcome.sent)

    def finish(self) -> dict[str, Figures]:
        """Close the requests that are still pending; returns each policy's figures."""
        for number, network in enumerate(self._networks):
            unfinished = network.cdms.open_requests.copy()
            unfinished["outcome"][self._serving[unfinished["slot"]] == NO_SITE] = LEFT  # away
            self._buffers[number].add(unfinished)
            self._buffers[number].flush()
            self._totals[number].counts["open_at_start"] = len(self._open_at_start[number])
        loads, prediction = [load.table() for load in self._loads], self._prediction.table()
        if self._folder is not None and self._table is not None:
            self._table.finish()
            cells = [cell.table(grid_prbs(self._scenario)) for cell in self._cells]
            pl.concat(cells).write_parquet(self._folder / CELLS)
            pl.concat(loads).write_parquet(self._folder / INTERVALS)
            prediction.write_parquet(self._folder / PREDICTION)
        return {
            network.policy: totals.figures(load, self._interval_s, prediction["mean_error_m"][-1])
            for network, totals, load in zip(self._networks, self._totals, loads, strict=True)
        }

    def findings(self, policies: dict[str, Figures], input_length_s: float) -> list[str]:
        evidence = [
            Evidence(name, figures, load.table(), totals.counts["left_overdue"])
            for (name, figures), load, totals in zip(
                policies.items(), self._loads, self._totals, strict=True
            )
        ]
        entered = len(self._vehicle_ids) / self._scenario.mobility.device_share
        setting = Circumstances(
            self._scenario, self._sites.group_count, input_length_s, self._queued, entered
        )
        return findings(evidence, setting)

    def _store(self, number: int, closed: Records) -> None:
        _deduct_warmup(closed, self._open_at_start[number])
        self._totals[number].add(closed)
        if self._table is not None:
            names = self._networks[number].policy, self._vehicle_ids, self._sites.ids
            self._table.add(request_rows(closed, *names, self._begin_s, self._interval_s), number)


def _deduct_warmup(closed: Records, open_at_start: Records) -> None:
    """Take off what requests had cost before measuring began."""
    _, rows, earlier = np.intersect1d(
        closed["number"], open_at_start["number"], assume_unique=True, return_indices=True
    )
    for field in ("attempts", "energy_mj", "d2d_energy_mj", "handovers"):
        closed[field][rows] -= open_at_start[field][earlier]
