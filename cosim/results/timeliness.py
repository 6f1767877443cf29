"""How many requests were served in time: the criterion of `cosim capacity`."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim.core.arrays import Records
from cosim.core.numerology import ROUNDING
from cosim.core.requests import DELIVERED, LEFT, REPEATED

GRACE_S = 2.0  # after the deadline


def grace_steps(interval_s: float) -> int:
    """The whole intervals after its deadline in which a delivery is still in time."""
    return math.floor(GRACE_S / interval_s * (1 + ROUNDING))


class Tally(NamedTuple):
    """Of the requests that needed a delivery, were made in some time and fell due within it."""

    in_time: int
    missed: int  # served later, still open, or left unserved after the deadline
    left_early: int  # unserved, with a vehicle that was gone by the deadline

    @property
    def timely_share(self) -> float | None:
        judged = self.in_time + self.missed
        return self.in_time / judged if judged else None

    @property
    def left_early_share(self) -> float | None:
        return self.left_early / sum(self) if sum(self) else None


class Timeliness(NamedTuple):
    whole: Tally
    first_half: Tally  # what a run of half the length would have counted
    delivered_bits: float  # of all deliveries in the measured time

    def as_dict(self) -> dict[str, Any]:
        tallies = {"whole": self.whole._asdict(), "first_half": self.first_half._asdict()}
        return self._asdict() | tallies


class TimelinessLog:
    def __init__(self, measured_steps: range, interval_s: float) -> None:
        self._first_step = measured_steps.start
        self._grace_steps = grace_steps(interval_s)
        # By the last step that is in time, from the first measured one.
        self._counts = np.zeros((len(Tally._fields), len(measured_steps)), np.int32)
        self._delivered_bits = 0.0

    def add_requests(self, closed: Records) -> None:
        """Those that are pending at the end must be among them."""
        outcome = closed["outcome"]
        last_step = closed["deadline_step"] + self._grace_steps
        delivered = np.isin(outcome, DELIVERED)
        for source in ("i2d_bits", "d2d_bits", "rsu_bits"):
            self._delivered_bits += float(closed[source][delivered].sum())
        in_time = delivered & (closed["closing_step"] <= last_step)
        left_early = (outcome == LEFT) & (closed["closing_step"] <= closed["deadline_step"])
        # Of the warm-up's requests only the slow ones are left, and of the last ones only the
        # quick ones have ended. Either would be a biased sample.
        place = last_step - self._first_step
        counted = (outcome != REPEATED) & (closed["step"] >= self._first_step)
        counted &= place < self._counts.shape[1]
        categories = in_time, ~in_time & ~left_early, left_early
        for counts, category in zip(self._counts, categories, strict=True):
            np.add.at(counts, place[counted & category], 1)

    def finish(self, steps: int) -> Timeliness:
        """``steps`` were measured, which may be fewer than were planned."""
        return Timeliness(
            whole=self._tally(steps),
            first_half=self._tally(steps // 2),
            delivered_bits=self._delivered_bits,
        )

    def _tally(self, steps: int) -> Tally:
        in_time, missed, left_early = self._counts[:, :steps].sum(axis=1).tolist()
        return Tally(in_time=in_time, missed=missed, left_early=left_early)
