"""What a policy sees, and what it answers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cosim._jit.pinned import Pinned
from cosim.cdms.caches import Caches
from cosim.cdms.dispatch import LEGAL, d2d_faults
from cosim.cdms.encounters import Encounters, Search, best_encounters
from cosim.cdms.timing import best_i2d_waits
from cosim.channel.environment import Environment
from cosim.core.arrays import Bools, Floats, Ints, Records, read_only
from cosim.scenario.model import Scenario


class Links(NamedTuple):
    """A policy's answer, with one entry per row of ``View.requests``."""

    provider: Ints  # a slot, ENB, or NOBODY to leave the request waiting
    wait_steps: Ints  # 0 sends now; more only announces a plan


@dataclass(slots=True)
class View:
    """The world as the CDMS knows it in one control interval."""

    step: int
    time_s: float
    _requests: Records
    _vehicle: Ints
    _trajectories_m: Floats
    _caches: Pinned[Caches]
    _environment: Environment
    _max_d2d_loss_db: float

    @property
    def requests(self) -> Records:
        """The open ones, earliest deadline first."""
        return read_only(self._requests)

    @property
    def vehicle(self) -> Ints:
        """The serial number of the vehicle in each slot, or -1."""
        return read_only(self._vehicle)

    @property
    def trajectories_m(self) -> Floats:
        """(slots, steps ahead from 0, 2); NaN once a vehicle is expected to be gone."""
        return read_only(self._trajectories_m)

    def holders(self, content: int) -> Ints:
        """The slots that hold a valid copy."""
        words = self._caches.value.holders[content].astype("<i8").view(np.uint8)
        return np.flatnonzero(np.unpackbits(words, bitorder="little"))

    def closest_holders(self) -> Encounters:
        """For each request, the nearest holder that is in range now."""
        return self._search(0, False, None)

    def best_encounters(self, held_since: Ints | None = None) -> Encounters:
        """For each request, the holder and interval of least predicted distance.

        Among buildings, of least predicted path loss. ``held_since`` limits each request to the
        copies that became shareable in that step or later.
        """
        horizon_steps = self._trajectories_m.shape[1] - 1
        return self._search(horizon_steps, self._environment.walls.columns > 0, held_since)

    def best_i2d_waits(self) -> Ints:
        """For each request, the steps until its least predicted path loss to an eNB."""
        radio_map = self._environment.radio_map
        return best_i2d_waits(self._requests, self.step, self._trajectories_m, radio_map)

    def can_send(self, provider: ArrayLike) -> Bools:
        """For each request, whether that slot holds its content, is in range and is in time."""
        return np.equal(self._faults(provider), LEGAL)

    def _faults(self, provider: ArrayLike) -> Ints:
        xy_m = np.ascontiguousarray(self._trajectories_m[:, 0])
        range_m = self._environment.scenario.cdms.d2d_range_m
        slots = np.full(len(self._requests), provider, np.int64)
        return d2d_faults(self._requests, slots, self.step, xy_m, self._caches, range_m)

    def _search(self, horizon_steps: int, by_loss: bool, held_since: Ints | None) -> Encounters:
        world, count = self._environment, len(self._requests)
        range_m = world.scenario.cdms.d2d_range_m
        search = Search(self.step, horizon_steps, range_m, self._max_d2d_loss_db, by_loss)
        since = np.zeros(count, np.int64)
        if held_since is not None:
            since[:] = held_since
        known = self._trajectories_m, self._caches, world.radio_map, search
        return Encounters(*best_encounters(self._requests, since, *known))


class Policy(ABC):
    """Names the links to send. Any request still open at its deadline goes to I2D regardless."""

    static_reuse: ClassVar[bool] = False  # split the PRBs among the eNBs' reuse groups

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def select(self, view: View) -> Links: ...
