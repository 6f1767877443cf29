"""Listens to the engine and keeps what a run measured."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import polars as pl

from cosim.arrays import Records
from cosim.channel.environment import Environment
from cosim.engine import Interval, Network
from cosim.results.interval_log import IntervalLog
from cosim.results.metrics import Figures, Totals
from cosim.results.request_log import RequestBuffer, request_rows
from cosim.results.tables import PartedTable

REQUESTS = "requests.parquet"
INTERVALS = "intervals.parquet"


class Recorder:
    def __init__(
        self, environment: Environment, networks: Sequence[Network], steps: int, folder: Path | None
    ) -> None:
        """Writes its tables into ``folder``; with None, it only sums up."""
        self._environment, self._networks, self._folder = environment, networks, folder
        self._interval_s = environment.scenario.cdms.control_interval_s
        self._begin_s = 0.0
        self._vehicle_ids: list[str] = []  # by serial number
        self._table = None if folder is None else PartedTable(folder / REQUESTS)
        self._totals = [Totals() for _ in networks]
        self._loads = [IntervalLog(network.policy, steps) for network in networks]
        self._buffers = [RequestBuffer(partial(self._store, n)) for n in range(len(networks))]

    def on_interval(self, interval: Interval) -> None:
        if interval.step == 0:
            self._begin_s = interval.frame.time_s
        self._vehicle_ids += interval.frame.entered_ids
        for outcome, buffer, load in zip(
            interval.outcomes, self._buffers, self._loads, strict=True
        ):
            buffer.add(outcome.unserved)
            buffer.add(outcome.delivered)
            load.add(interval, outcome)

    def finish(self) -> dict[str, Figures]:
        """Close the requests that are still pending; returns each policy's figures."""
        for network, buffer in zip(self._networks, self._buffers, strict=True):
            buffer.add(network.cdms.open_requests)
            buffer.flush()
        loads = [load.table() for load in self._loads]
        if self._folder is not None and self._table is not None:
            self._table.finish()
            pl.concat(loads).write_parquet(self._folder / INTERVALS)
        return {
            network.policy: totals.figures(load, self._interval_s)
            for network, totals, load in zip(self._networks, self._totals, loads, strict=True)
        }

    def _store(self, number: int, closed: Records) -> None:
        self._totals[number].add(closed)
        if self._table is not None:
            policy, site_ids = self._networks[number].policy, self._environment.sites.ids
            times = self._begin_s, self._interval_s
            self._table.add(
                request_rows(closed, policy, self._vehicle_ids, site_ids, *times), number
            )
