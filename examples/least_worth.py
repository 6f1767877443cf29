"""A replacement rule: keep the copies that were used most for their size.

cosim run --set caches.capacity_mb=8.64 --set caches.replacement=examples/least_worth.py:LeastWorth
"""

import numpy as np
from numpy.typing import ArrayLike

from cosim.plugins import FullStore, Replacement


class LeastWorth(Replacement):
    def evict(self, store: FullStore) -> ArrayLike:
        copies = store.copies
        copies = copies[np.lexsort((copies["used"], copies["uses"] / copies["size_bits"]))]
        enough = np.searchsorted(copies["size_bits"].cumsum(), store.lacking_bits) + 1
        return copies["content"][:enough]
