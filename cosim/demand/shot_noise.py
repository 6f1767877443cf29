"""Shot-noise popularity: contents are born, are requested for a lifetime, and are forgotten."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Floats, Ints
from cosim.core.catalogue import Catalogue
from cosim.core.frame import Frame
from cosim.core.randomness import Stream, generator
from cosim.demand.base import Demand, PastRequests, Requests
from cosim.demand.independent import make_catalogue
from cosim.errors import InputError
from cosim.mobility.source import run_steps
from cosim.scenario.model import Scenario

MAX_CONTENTS = 5_000_000
PAST_TIMEOUTS = 20  # sharing timeouts before the first interval, for which contents exist
_BIRTHS_AT_ONCE = 1 << 14


class Births(NamedTuple):
    """Every content of a run, in order of birth."""

    time_s: Floats  # from the first interval
    volume: Floats
    number: Ints  # in the catalogue
    first_weights: Floats  # by number: the volume if it is alive in the first interval, else 0


class ShotNoise(Demand):
    """The shot noise model of Traverso et al. (2013), with a rectangular profile.

    With N = `library_size`, L = `lifetime_s` and alpha = `zipf_exponent`, births t_i are a Poisson
    process of rate N / L, so N contents are alive on average. Each has the volume

        V_i = Z_i^-alpha,  Z_i uniform on 1, ..., N,

    which is a Pareto law of shape 1 / alpha, cut off so that on average one living content has the
    weight of each Zipf rank. In the interval that starts at t, a vehicle asks for content i at

        lambda V_i / (sum of V_j over t - L < t_j <= t)    if t - L < t_i <= t.

    The original has no such divisor, and its total rate varies. Here each vehicle's requests are
    Poisson at exactly lambda = `request_rate_per_s`, as long as any content is alive.
    """

    def __init__(self, scenario: Scenario, catalogue: Catalogue) -> None:
        super().__init__(scenario, catalogue)
        self._births = draw_births(scenario)
        self._volume_before = np.append(0.0, self._births.volume.cumsum())
        self._clock = scenario.clock
        self._lifetime_s = scenario.demand.lifetime_s
        self._earliest_step = -_past_steps(scenario)
        self._step = -1
        self._lost = 0

    def requests(self, frame: Frame) -> Requests:
        self._step += 1
        slots, uniform = self._poisson_askers(frame)
        made, contents = self._living(np.full(len(slots), self._step), uniform)
        self._lost += len(slots) - len(made)
        return Requests(slots[made], contents)

    def past(self, frame: Frame, slot: int, steps: int) -> PastRequests:
        age_steps, uniform = self._poisson_past(min(steps, self._step - self._earliest_step))
        made, contents = self._living(self._step - age_steps, uniform)
        return PastRequests(contents, age_steps[made])

    def findings(self) -> Iterator[str]:
        if self._lost:
            yield (
                f"At times no content was alive, so {self._lost:,} requests were not made. "
                "Raise demand.library_size."
            )

    def _living(self, steps: Ints, uniform: Floats) -> tuple[Ints, Ints]:
        """Which of the requests at these steps find a living content, and their contents."""
        births = self._births
        before = self._volume_before
        times_s = steps * self._clock.interval_s
        # All live equally long, so the living are neighbours in the order of birth.
        first = births.time_s.searchsorted(times_s - self._lifetime_s, "right")
        last = births.time_s.searchsorted(times_s, "right") - 1
        volume = before[first] + uniform * (before[last + 1] - before[first])
        made = (first <= last).nonzero()[0]
        chosen = np.minimum(before.searchsorted(volume, "right") - 1, last)
        return made, births.number[chosen[made]]


def shot_noise_catalogue(scenario: Scenario) -> Catalogue:
    """With the popularity of the first interval, which is all that an operator can know then."""
    weights = draw_births(scenario).first_weights
    if not weights.any():
        raise InputError(
            f"demand.library_size ({scenario.demand.library_size}) is so small that with seed "
            f"{scenario.seed} no content is alive when the run starts. Raise it."
        )
    return make_catalogue(np.full(len(weights), scenario.demand.content_bits), weights)


def draw_births(scenario: Scenario) -> Births:
    """A longer run only adds contents at the end, with numbers that the shorter did not use."""
    demand = scenario.demand
    clock = scenario.clock
    assert scenario.duration_s is not None
    ahead_s = clock.seconds(run_steps(scenario.traffic, scenario.duration_s))
    back_s = clock.seconds(_past_steps(scenario)) + demand.lifetime_s
    expected = demand.library_size * (back_s + ahead_s) / demand.lifetime_s
    if expected > MAX_CONTENTS:
        raise InputError(
            f"Shot noise would need {expected:,.0f} contents for the run and the {PAST_TIMEOUTS} "
            f"sharing timeouts before it; the limit is {MAX_CONTENTS:,}. Raise demand.lifetime_s, "
            "or lower demand.library_size, duration_s or cdms.sharing_timeout_s."
        )
    age_s, earlier = _births_within(scenario, Stream.EARLIER_BIRTHS, back_s)
    wait_s, later = _births_within(scenario, Stream.LATER_BIRTHS, ahead_s)
    time_s = np.append(-age_s[::-1], wait_s)
    volume = np.append(earlier[::-1], later)
    # The rest stay in order of birth, the dead first, which tells nothing of their volumes.
    weights = volume * ((time_s > -demand.lifetime_s) & (time_s <= 0))
    by_rank = np.argsort(-weights, kind="stable")
    return Births(
        time_s=time_s, volume=volume, number=by_rank.argsort(), first_weights=weights[by_rank]
    )


def _births_within(scenario: Scenario, stream: Stream, span_s: float) -> tuple[Floats, Floats]:
    """How far from the first interval each birth is, up to ``span_s``, and its volume."""
    demand = scenario.demand
    rng = generator(scenario.seed, stream)
    times_s = []
    ranks = []
    reached_s = 0.0
    while reached_s <= span_s:  # in blocks of one size, so that the span changes no draw
        gaps_s = rng.exponential(demand.lifetime_s / demand.library_size, _BIRTHS_AT_ONCE)
        times_s.append(reached_s + gaps_s.cumsum())
        ranks.append(1.0 + rng.integers(demand.library_size, size=_BIRTHS_AT_ONCE))
        reached_s = times_s[-1][-1]
    time_s = np.concatenate(times_s)
    within = time_s <= span_s
    return time_s[within], np.concatenate(ranks)[within] ** -demand.zipf_exponent


def _past_steps(scenario: Scenario) -> int:
    return PAST_TIMEOUTS * scenario.clock.steps(scenario.cdms.sharing_timeout_s)
