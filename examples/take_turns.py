"""A placement: vehicles take turns, so that those that enter together hold different contents.

cosim run --set caches.capacity_mb=21.6 --set caches.placement=examples/take_turns.py:TakeTurns
"""

import numpy as np
from numpy.typing import ArrayLike

from cosim.plugins import EmptyStore, Placement


class TakeTurns(Placement):
    turn = 0

    def place(self, store: EmptyStore) -> ArrayLike:
        groups = self.parameters.get("groups", 4)
        self.turn = (self.turn + 1) % groups
        ranks = np.arange(self.turn, len(self.catalogue.size_bits), groups)
        return ranks[self.catalogue.size_bits[ranks].cumsum() <= store.capacity_bits]
