"""What a source of requests is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Floats, Ints
from cosim.core.catalogue import Catalogue
from cosim.core.frame import Frame
from cosim.core.randomness import Stream, generator
from cosim.scenario.model import Scenario
from cosim.scenario.pluggable import Pluggable


class Requests(NamedTuple):
    """The new requests of one interval, in order."""

    slot: Ints
    """Who asks: the slot of a vehicle that is present."""
    content: Ints
    """The number of the content that it asks for."""


class PastRequests(NamedTuple):
    """The requests that one vehicle made before it entered, oldest first."""

    content: Ints
    """The number of each content."""
    age_steps: Ints
    """How many intervals ago; 1 is the interval before the present one."""


class Demand(Pluggable, ABC):
    """A source of requests: it sees every frame in turn and says who asks for what.

    Name a subclass in `demand.popularity`. Draw requests from ``self.rng`` and the past from
    ``self.past_rng``. It also has ``self.scenario`` and ``self.catalogue``.
    """

    def __init__(self, scenario: Scenario, catalogue: Catalogue) -> None:
        self.scenario = scenario
        self.catalogue = catalogue
        self.rng = generator(scenario.seed, Stream.REQUESTS)
        # Its own stream, so that the requests are the same whatever the stores are.
        self.past_rng = generator(scenario.seed, Stream.WARM_CACHES)
        self._per_step = scenario.demand.request_rate_per_s * scenario.cdms.control_interval_s
        self._bounds = np.cumsum(catalogue.popularity)[:-1]

    @abstractmethod
    def requests(self, frame: Frame) -> Requests:
        """The requests of this interval."""

    def past(self, frame: Frame, slot: int, steps: int) -> PastRequests:
        """What an entering vehicle asked for in the last ``steps``; called after ``requests``.

        By default a Poisson process at `demand.request_rate_per_s`, by the catalogue's popularity.
        """
        age_steps, uniform = self._poisson_past(steps)
        return PastRequests(self._by_popularity(uniform), age_steps)

    def findings(self) -> Iterator[str]:
        """Once the run has ended: what makes its demand easy to misread."""
        return iter(())

    def independent_requests(self, frame: Frame) -> Requests:
        """Draw the default demand: Poisson for each vehicle, by the catalogue's popularity."""
        slots, uniform = self._poisson_askers(frame)
        return Requests(slots, self._by_popularity(uniform))

    def _poisson_askers(self, frame: Frame) -> tuple[Ints, Floats]:
        """The slot of each request, and a uniform number with which to choose its content."""
        # One Poisson process for all vehicles, split at random, is one for each.
        draws = self.rng.random((2, self.rng.poisson(self._per_step * len(frame.present))))
        return present_slots(frame, draws[0]), draws[1]

    def _poisson_past(self, steps: int) -> tuple[Ints, Floats]:
        """As ``_poisson_askers``, with the age of each of one vehicle's requests, oldest first."""
        draws = self.past_rng.random((2, self.past_rng.poisson(self._per_step * steps)))
        draws[0].sort()
        return steps - (draws[0] * steps).astype(np.int64), draws[1]

    def _by_popularity(self, uniform: Floats) -> Ints:
        return self._bounds.searchsorted(uniform)


def present_slots(frame: Frame, uniform: Floats) -> Ints:
    """For each number in [0, 1), one of the vehicles that are present."""
    # By order of entry, not by slot: a trace frees a slot earlier than a live run if the
    # vehicle's last teleport never ends, and must still get the same requests.
    by_entry = frame.vehicle[frame.present].argsort()
    return frame.present[by_entry[(uniform * len(by_entry)).astype(np.int64)]]
