"""An RRRM: no two links share a PRB, so none interferes, and the least urgent ones wait.

cosim run --set rrrm.algorithm=examples/no_reuse.py:NoReuse
"""

import numpy as np
from numpy.typing import NDArray

from cosim.plugins import PRUNED, Rrrm


class NoReuse(Rrrm):
    def allocate(self, links: NDArray[np.void]) -> NDArray[np.int64]:
        first_prb = np.full(len(links), PRUNED)
        used_prbs = np.zeros(self.site_pool.max() + 1, np.int64)
        for number, link in enumerate(links):
            pool = self.site_pool[link["site"]]
            if used_prbs[pool] + link["prbs"] <= self.pool_prbs:
                first_prb[number] = pool * self.pool_prbs + used_prbs[pool]
                used_prbs[pool] += link["prbs"]
        return first_prb
