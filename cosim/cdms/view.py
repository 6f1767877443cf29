"""What a policy sees, and what it answers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from cosim.arrays import Bools, Floats, Ints, Records
from cosim.cdms.caches import Caches
from cosim.cdms.dispatch import LEGAL, d2d_faults
from cosim.cdms.encounters import Encounters, Search, best_encounters
from cosim.channel.environment import Environment
from cosim.scenario.model import Scenario


class Links(NamedTuple):
    """A policy's answer, with one entry per row of ``View.requests``."""

    provider: Ints  # a slot, ENB, or NOBODY to leave the request waiting
    wait_steps: Ints  # 0 sends now; more only announces a plan


@dataclass(slots=True)
class View:
    """The world as the CDMS knows it in one control interval."""

    step: int
    requests: Records  # the open ones, earliest deadline first; see cdms.requests.REQUEST
    vehicle: Ints  # (slots,) serial numbers
    trajectories_m: Floats  # (slots, steps ahead from 0, 2), NaN once a vehicle is gone
    _caches: Caches
    _environment: Environment
    _max_d2d_loss_db: float

    def closest_holders(self) -> Encounters:
        """For each request, the nearest holder that is in range now."""
        return self._search(0, False, None)

    def best_encounters(self, held_since: Ints | None = None) -> Encounters:
        """For each request, the holder and interval of least predicted distance.

        Among buildings, of least predicted path loss. ``held_since`` limits each request to the
        copies that became shareable in that step or later.
        """
        horizon_steps = self.trajectories_m.shape[1] - 1
        return self._search(horizon_steps, self._environment.walls.columns > 0, held_since)

    def can_send(self, provider: Ints) -> Bools:
        """For each request, whether that slot holds its content, is in range and is in time."""
        xy_m = np.ascontiguousarray(self.trajectories_m[:, 0])
        range_m = self._environment.scenario.cdms.d2d_range_m
        slots = np.array(provider, np.int64)
        faults = d2d_faults(self.requests, slots, self.step, xy_m, self._caches, range_m)
        return np.equal(faults, LEGAL)

    def _search(self, horizon_steps: int, by_loss: bool, held_since: Ints | None) -> Encounters:
        world = self._environment
        range_m = world.scenario.cdms.d2d_range_m
        search = Search(self.step, horizon_steps, range_m, self._max_d2d_loss_db, by_loss)
        since = np.zeros(len(self.requests), np.int64) if held_since is None else held_since
        found = best_encounters(
            self.requests,
            since,
            self.trajectories_m,
            self._caches,
            search,
            world.propagation,
            world.walls,
        )
        return Encounters(*found)


class Policy(ABC):
    """Names the links to send. Any request still open at its deadline goes to I2D regardless."""

    static_reuse: ClassVar[bool] = False  # split the PRBs among the eNBs' reuse groups

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def select(self, view: View) -> Links: ...
