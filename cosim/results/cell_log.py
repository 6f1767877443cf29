"""cells.parquet: the load of each cell under one policy, over the whole run."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from cosim._jit.kernels import kernel
from cosim.channel.budget import ENB
from cosim.channel.coverage import NO_SITE
from cosim.channel.transmission import PRUNED
from cosim.core.arrays import Floats, Ints, Records
from cosim.rrrm.radio import Transmissions

_I2D_ATTEMPTS, _D2D_ATTEMPTS, _I2D_PRBS, _I2D_ENERGY, _BACKLOG = range(5)


class CellLog:
    def __init__(self, policy: str, site_ids: Sequence[str]) -> None:
        self._policy, self._site_ids = policy, site_ids
        self._sums: Floats = np.zeros((5, len(site_ids)))
        self._steps = 0

    def add(self, step: int, serving: Ints, waiting: Records, sent: Transmissions) -> None:
        _tally(self._sums, step, serving, waiting, sent.links, sent.first_prb)
        self._steps += 1

    def table(self, grid_prbs: int) -> pl.DataFrame:
        return pl.DataFrame(
            {
                "policy": [self._policy] * len(self._site_ids),
                "enb": self._site_ids,
                "i2d_attempts": self._sums[_I2D_ATTEMPTS].astype(np.int64),
                "d2d_attempts": self._sums[_D2D_ATTEMPTS].astype(np.int64),
                "i2d_load": self._sums[_I2D_PRBS] / (grid_prbs * self._steps),
                "i2d_energy_mj": self._sums[_I2D_ENERGY],
                "mean_backlog": self._sums[_BACKLOG] / self._steps,
            }
        )


@kernel
def _tally(
    sums: Floats, step: int, serving: Ints, waiting: Records, links: Records, first_prb: Ints
) -> None:
    for row in range(len(waiting)):
        if waiting[row]["deadline_step"] > step:
            break
        sums[_BACKLOG, waiting[row]["site"]] += serving[waiting[row]["slot"]] != NO_SITE
    for row in range(len(links)):
        link = links[row]
        if first_prb[row] == PRUNED:
            continue
        if link["provider"] == ENB:
            sums[_I2D_ATTEMPTS, link["site"]] += 1
            sums[_I2D_PRBS, link["site"]] += link["prbs"]
            sums[_I2D_ENERGY, link["site"]] += link["energy_mj"]
        else:
            sums[_D2D_ATTEMPTS, link["site"]] += 1
