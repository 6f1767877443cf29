"""intervals.parquet: the load of each control interval under one policy."""

import numpy as np
import polars as pl

from cosim.core.arrays import Floats
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.transfers import LINK_KINDS, NO_REQUEST
from cosim.results.setup import Setup
from cosim.results.spectrum import RegionCounter
from cosim.results.transfer_log import TransferBatch

_COLUMNS = (
    "time_s",
    "vehicles",
    "waiting",
    "backlog",
    "d2d_attempts",
    "d2d_errors",
    "i2d_attempts",
    "i2d_errors",
    "pruned",
    "uncovered",
    "energy_mj",
    "spectrum_occupancy",
    "region_prbs",
    "region_deliveries",
    "d2d_stepped_down",
    "i2d_stepped_down",
    "wider_than_pool",
    "wider_than_grid",
    "rsu_attempts",
    "rsu_errors",
    "rsu_stepped_down",
    "consumed_energy_mj",
)
_COUNTS = set(_COLUMNS) - {"time_s", "energy_mj", "spectrum_occupancy", "consumed_energy_mj"}
_SPECTRUM = ("spectrum_occupancy", "region_prbs", "region_deliveries")
# While they are gathered, those that ``add_step`` writes stand first.
_STEP_COLUMNS = (
    "time_s",
    "vehicles",
    "waiting",
    "backlog",
    "pruned",
    "uncovered",
    "wider_than_pool",
    "wider_than_grid",
)
_COLUMN_INDEX = {name: index for index, name in enumerate(dict.fromkeys(_STEP_COLUMNS + _COLUMNS))}
ROW_BYTES = 8 * len(_COLUMNS)


class IntervalLog:
    def __init__(self, policy: str, setup: Setup) -> None:
        self._policy = policy
        self._first_step = setup.measured_steps.start
        self._radio = setup.scenario.radio
        self._regions = RegionCounter(setup.layout.sites)
        self._all_prbs = setup.scenario.grid_prbs * self._regions.count
        self._rows: Floats = np.zeros((len(setup.measured_steps), len(_COLUMNS)))
        self._count = 0
        self._has_class = setup.scenario.energy.enb_class is not None
        self._table: pl.DataFrame | None = None

    def add_step(
        self, now: StepRecord, policy_record: PolicyRecord, waiting: int, backlog: int
    ) -> None:
        """All that does not come from transfers. It precedes ``add_transfers`` for that step."""
        withheld = policy_record.withheld
        uncovered = withheld.out_of_reach + withheld.wider_than_pool + withheld.wider_than_grid
        self._rows[self._count, : len(_STEP_COLUMNS)] = (
            now.frame.time_s,
            len(now.frame.present),
            waiting,
            backlog,
            withheld.crowded_out,
            uncovered,
            withheld.wider_than_pool,
            withheld.wider_than_grid,
        )
        self._count += 1

    def add_transfers(self, batch: TransferBatch) -> None:
        outcomes = batch.outcomes
        asked = batch.transfers["request"] != NO_REQUEST
        sent = outcomes["sent"]
        prbs, regions = self._regions.shares(batch)
        added = {
            "pruned": asked & ~sent,
            "energy_mj": outcomes["energy_mj"],
            "consumed_energy_mj": batch.consumed_energy_mj,
            "region_prbs": prbs,
            "region_deliveries": regions * (asked & outcomes["completed"]),
        }
        stepped_down = batch.grants["bits_per_symbol"] < self._radio.bits_per_symbol
        for kind, name in enumerate(LINK_KINDS):
            attempts = sent & (batch.links["kind"] == kind)
            added[f"{name}_attempts"] = attempts
            added[f"{name}_errors"] = attempts & ~outcomes["received"]
            added[f"{name}_stepped_down"] = attempts & stepped_down
        for name, values in added.items():
            np.add.at(self._column(name), batch.step - self._first_step, values.astype(float))

    def table(self) -> pl.DataFrame:
        """Ends the log. The rows give way to the table, because a long run has no room for both."""
        if self._table is None:
            self._column("spectrum_occupancy")[:] = self._column("region_prbs") / self._all_prbs
            if self._radio.link == "ideal":  # it allocates nothing
                for name in _SPECTRUM:
                    self._column(name)[:] = np.nan
            if not self._has_class:
                self._column("consumed_energy_mj")[:] = np.nan
            columns = [pl.repeat(self._policy, self._count, eager=True).alias("policy")]
            for name in _COLUMNS:
                column = pl.Series(name, self._column(name).copy(), nan_to_null=True)
                columns.append(column.cast(pl.Int64) if name in _COUNTS else column)
            self._table = pl.DataFrame(columns)
            self._rows = np.empty((0, len(_COLUMNS)))
        return self._table

    def _column(self, name: str) -> Floats:
        return self._rows[: self._count, _COLUMN_INDEX[name]]
