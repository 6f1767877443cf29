"""intervals.parquet: the load of each control interval under one policy."""

import numpy as np
import polars as pl

from cosim.arrays import Bools, Floats, Ints, Records
from cosim.channel.budget import ENB
from cosim.channel.coverage import NO_SITE
from cosim.channel.transmission import PRUNED
from cosim.engine import Interval, Outcome
from cosim.kernels import kernel

_COUNTS = (
    "vehicles",
    "waiting",
    "backlog",
    "d2d_attempts",
    "d2d_errors",
    "i2d_attempts",
    "i2d_errors",
    "pruned",
    "uncovered",
)
_COLUMNS = ("time_s", *_COUNTS, "energy_mj", "spectrum_occupancy")


class IntervalLog:
    def __init__(self, policy: str, steps: int) -> None:
        self._policy = policy
        self._rows: Floats = np.empty((steps, len(_COLUMNS)))
        self._count = 0

    def add(self, interval: Interval, outcome: Outcome) -> None:
        sent, schedule = outcome.sent, outcome.schedule
        waiting = outcome.network.cdms.open_requests
        *counts, pruned, energy_mj = _tally(
            waiting,
            interval.coverage.site,
            interval.step,
            sent.links,
            sent.first_prb,
            sent.delivered,
        )
        self._rows[self._count] = (
            interval.frame.time_s,
            len(interval.frame.present),
            *counts,
            pruned + schedule.crowded_out,
            schedule.uncovered,
            energy_mj,
            sent.occupancy,
        )
        self._count += 1

    def table(self) -> pl.DataFrame:
        columns = dict(zip(_COLUMNS, self._rows[: self._count].T.copy(), strict=True))
        rows = pl.DataFrame(columns, nan_to_null=True).cast(dict.fromkeys(_COUNTS, pl.Int64))
        return rows.insert_column(0, pl.repeat(self._policy, len(rows), eager=True).alias("policy"))


@kernel
def _tally(
    requests: Records, serving: Ints, step: int, links: Records, first_prb: Ints, delivered: Bools
) -> tuple[int, int, int, int, int, int, int, float]:
    waiting = backlog = 0
    for row in range(len(requests)):
        if serving[requests[row]["slot"]] != NO_SITE:  # a vehicle that is away is no load
            waiting, backlog = waiting + 1, backlog + (requests[row]["deadline_step"] <= step)
    d2d = d2d_errors = i2d = i2d_errors = pruned = 0
    energy_mj = 0.0
    for row in range(len(links)):
        if first_prb[row] == PRUNED:
            pruned += 1
            continue
        energy_mj += links[row]["energy_mj"]
        if links[row]["provider"] == ENB:
            i2d, i2d_errors = i2d + 1, i2d_errors + (not delivered[row])
        else:
            d2d, d2d_errors = d2d + 1, d2d_errors + (not delivered[row])
    return waiting, backlog, d2d, d2d_errors, i2d, i2d_errors, pruned, energy_mj
