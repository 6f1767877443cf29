"""intervals.parquet: the load of each control interval under one policy."""

import numpy as np
import polars as pl

from cosim._jit.kernels import kernel
from cosim.channel.budget import ENB
from cosim.channel.coverage import NO_SITE
from cosim.channel.transmission import PRUNED
from cosim.core.arrays import Bools, Floats, Ints, Records
from cosim.engine import Interval, Outcome

_COLUMNS = (
    *("time_s", "vehicles", "waiting", "backlog"),
    *("d2d_attempts", "d2d_errors", "i2d_attempts", "i2d_errors"),
    *("pruned", "uncovered", "energy_mj"),
    *("spectrum_occupancy", "region_prbs", "region_deliveries"),
    *("d2d_stepped_down", "i2d_stepped_down", "wider_than_pool", "wider_than_grid"),
)
_COUNTS = set(_COLUMNS) - {"time_s", "energy_mj", "spectrum_occupancy"}
ROW_BYTES = 8 * len(_COLUMNS)


class IntervalLog:
    def __init__(self, policy: str, steps: int, full_bits_per_symbol: int) -> None:
        self._policy, self._full_bits = policy, full_bits_per_symbol
        self._rows: Floats = np.empty((steps, len(_COLUMNS)))
        self._count = 0
        self._table: pl.DataFrame | None = None

    def add(self, interval: Interval, outcome: Outcome) -> None:
        sent, withheld = outcome.sent, outcome.schedule.withheld
        *counts, pruned, energy_mj, d2d_slowed, i2d_slowed = _tally(
            outcome.network.cdms.open_requests,
            interval.coverage.site,
            interval.step,
            sent.links,
            sent.first_prb,
            sent.delivered,
            self._full_bits,
        )
        too_wide = withheld.wider_than_pool, withheld.wider_than_grid
        self._rows[self._count] = (
            interval.frame.time_s,
            len(interval.frame.present),
            *counts,
            pruned + withheld.crowded_out,
            withheld.out_of_reach + sum(too_wide),
            energy_mj,
            *sent.spectrum,
            d2d_slowed,
            i2d_slowed,
            *too_wide,
        )
        self._count += 1

    def table(self) -> pl.DataFrame:
        """Ends the log. The rows give way to the table, because a long run has no room for both."""
        if self._table is None:
            columns = [pl.repeat(self._policy, self._count, eager=True).alias("policy")]
            for name, values in zip(_COLUMNS, self._rows[: self._count].T, strict=True):
                column = pl.Series(name, values.copy(), nan_to_null=True)
                columns.append(column.cast(pl.Int64) if name in _COUNTS else column)
            self._table, self._rows = pl.DataFrame(columns), np.empty((0, len(_COLUMNS)))
        return self._table


@kernel
def _tally(
    requests: Records,
    serving: Ints,
    step: int,
    links: Records,
    first_prb: Ints,
    delivered: Bools,
    full_bits: int,
) -> tuple[int, int, int, int, int, int, int, float, int, int]:
    waiting = backlog = 0
    for row in range(len(requests)):
        if serving[requests[row]["slot"]] != NO_SITE:  # a vehicle that is away is no load
            waiting, backlog = waiting + 1, backlog + (requests[row]["deadline_step"] <= step)
    d2d = d2d_errors = d2d_slowed = i2d = i2d_errors = i2d_slowed = pruned = 0
    energy_mj = 0.0
    for row in range(len(links)):
        if first_prb[row] == PRUNED:
            pruned += 1
            continue
        energy_mj += links[row]["energy_mj"]
        failed, slowed = not delivered[row], links[row]["bits_per_symbol"] < full_bits
        if links[row]["provider"] == ENB:
            i2d, i2d_errors, i2d_slowed = i2d + 1, i2d_errors + failed, i2d_slowed + slowed
        else:
            d2d, d2d_errors, d2d_slowed = d2d + 1, d2d_errors + failed, d2d_slowed + slowed
    tallies = waiting, backlog, d2d, d2d_errors, i2d, i2d_errors, pruned
    return (*tallies, energy_mj, d2d_slowed, i2d_slowed)
