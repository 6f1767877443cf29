"""Two policies without D2D that show what D2D does not explain."""

import numpy as np

from cosim.plugins import ENB, NOBODY, Links, Policy, View

PERIOD_STEPS = 5


class Batching(Policy):
    """As `cellular-timed-dynamic`, but it sends only in every fifth interval if it can."""

    def select(self, view: View) -> Links:
        requests = view.requests
        steps_to_batch = PERIOD_STEPS - view.step % PERIOD_STEPS
        gone_by_then = np.isnan(view.trajectories_m[requests["slot"], steps_to_batch, 0])
        send = gone_by_then | (requests["deadline_step"] < view.step + steps_to_batch)
        if steps_to_batch == PERIOD_STEPS:  # this interval is a batch
            send |= view.best_i2d_waits() <= PERIOD_STEPS / 2
        return Links(ENB, np.where(send, 0, steps_to_batch))


class AtDeadline(Policy):
    """The fallback of `optimal` alone: an eNB sends each content at its deadline."""

    def select(self, view: View) -> Links:
        return Links(NOBODY, 0)
