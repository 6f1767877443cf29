"""cells.parquet: the load of each cell under one policy, over the whole run."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from cosim._jit.kernels import kernel
from cosim.core.arrays import Ints, Records
from cosim.core.nodes import NO_SITE
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.transfers import D2D, I2D, LINK_KINDS, RSU
from cosim.results.transfer_log import TransferBatch


class CellLog:
    def __init__(self, policy: str, site_ids: Sequence[str]) -> None:
        self._policy = policy
        self._site_ids = site_ids
        by_kind = len(LINK_KINDS), len(site_ids)
        self._attempts = np.zeros(by_kind, np.int64)
        self._prbs = np.zeros(by_kind, np.int64)
        self._energy_mj = np.zeros(by_kind)
        self._backlog = np.zeros(len(site_ids), np.int64)
        self._steps = 0

    def add_step(self, now: StepRecord, policy_record: PolicyRecord) -> tuple[int, int]:
        """Returns how many requests wait in all cells, and how many of those are overdue."""
        self._steps += 1
        return _count_waiting(policy_record.waiting, now.coverage, now.step, self._backlog)

    def add_transfers(self, batch: TransferBatch) -> None:
        where = (batch.links["kind"], batch.links["site"])
        outcomes = batch.outcomes
        np.add.at(self._attempts, where, outcomes["sent"].astype(np.int64))
        np.add.at(self._prbs, where, outcomes["prbs"])
        np.add.at(self._energy_mj, where, outcomes["energy_mj"])

    def table(self, grid_prbs: int) -> pl.DataFrame:
        steps = max(self._steps, 1)
        return pl.DataFrame(
            {
                "policy": [self._policy] * len(self._site_ids),
                "enb": self._site_ids,
                "i2d_attempts": self._attempts[I2D],
                "d2d_attempts": self._attempts[D2D],
                "i2d_load": self._prbs[I2D] / (grid_prbs * steps),
                "i2d_energy_mj": self._energy_mj[I2D],
                "mean_backlog": self._backlog / steps,
                "rsu_attempts": self._attempts[RSU],
            }
        )


@kernel
def _count_waiting(
    requests: Records, coverage: Records, step: int, backlog_by_site: Ints
) -> tuple[int, int]:
    """The open requests, and those at or past their deadline, which are also added by site."""
    waiting = 0
    backlog = 0
    for row in range(len(requests)):
        request = requests[row]
        if coverage[request["slot"]]["site"] != NO_SITE:  # a vehicle that is away is no load
            overdue = int(request["deadline_step"] <= step)
            waiting = waiting + 1
            backlog = backlog + overdue
            backlog_by_site[request["site"]] += overdue
    return waiting, backlog
