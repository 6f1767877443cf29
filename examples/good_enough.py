"""A policy: it is `optimal`, except that it does not wait once a holder is close.

cosim run --set 'policies=["optimal", "examples/good_enough.py:GoodEnough"]'
"""

import numpy as np

from cosim.plugins import Links, Policy, View


class GoodEnough(Policy):
    def select(self, view: View) -> Links:
        now, best = view.closest_holders(), view.best_encounters()
        take = now.distance_m <= self.parameters.get("close_m", 30.0)
        return Links(
            provider=np.where(take, now.provider, best.provider),
            wait_steps=np.where(take, 0, best.wait_steps),
        )
