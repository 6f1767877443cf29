"""What a policy sees, and what a policy is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cosim._jit.pinned import Pinned
from cosim.cdms.decisions import Decisions, plans_for
from cosim.cdms.encounters import Encounters, Search, best_encounters
from cosim.cdms.legality import LEGAL, d2d_faults
from cosim.cdms.timing import best_i2d_waits
from cosim.channel.coverage import SiteIndex
from cosim.content.stores import Stores, all_missing_bits
from cosim.core.arrays import Bools, Floats, Ints, Records
from cosim.core.catalogue import Catalogue
from cosim.scenario.model import Scenario
from cosim.scenario.pluggable import Pluggable


class Reach(NamedTuple):
    range_m: float
    max_d2d_loss_db: float  # beyond it no rate can carry a content
    site_index: Pinned[SiteIndex]


@dataclass(slots=True)
class View:
    """The world as the CDMS knows it in one control interval. Ask it only during that interval."""

    step: int
    time_s: float
    _requests: Records
    _vehicle: Ints
    _trajectories_m: Floats
    _catalogue: Catalogue
    _stores: Pinned[Stores]
    _reach: Reach

    @property
    def requests(self) -> Records:
        """The open ones, earliest deadline first."""
        return self._requests

    @property
    def vehicle(self) -> Ints:
        """The serial number of the vehicle in each slot, or -1."""
        return self._vehicle

    @property
    def trajectories_m(self) -> Floats:
        """(slots, steps ahead from 0, 2); NaN once a vehicle is expected to be gone."""
        return self._trajectories_m

    @property
    def catalogue(self) -> Catalogue:
        """Each content's ``size_bits`` and ``popularity``."""
        return self._catalogue

    def holders(self, content: int) -> Ints:
        """The slots that hold a valid copy."""
        if content < 0:
            raise IndexError(f"There is no content {content}.")
        words = self._stores.value.holders[content].astype("<i8").view(np.uint8)
        return np.flatnonzero(np.unpackbits(words, bitorder="little"))

    def missing_bits(self, slot: ArrayLike, content: ArrayLike) -> Floats:
        """What each slot lacks of that content; 0 if it holds a whole copy."""
        slots, contents = np.broadcast_arrays(slot, content)
        for name, values, count in (
            ("slot", slots, len(self._vehicle)),
            ("content", contents, len(self._catalogue.size_bits)),
        ):
            whole = values.dtype.kind in "iu"
            if values.size and not (whole and values.min() >= 0 and values.max() < count):
                raise IndexError(f"A {name} is a whole number from 0 to {count - 1}.")
        pairs = (np.array(values, np.int64).ravel() for values in (slots, contents))
        return all_missing_bits(self._stores, *pairs).reshape(slots.shape)

    def closest_holders(self) -> Encounters:
        """For each request, the nearest holder that is in range now."""
        return self._search(0, False, None)

    def best_encounters(self, held_since: Ints | None = None) -> Encounters:
        """For each request, the holder and interval of least predicted distance.

        Among buildings, of least predicted path loss. ``held_since`` limits each request to the
        copies that became shareable in that step or later.
        """
        among_buildings = self._reach.site_index.value.radio_map.walls.columns > 0
        return self._search(self._trajectories_m.shape[1] - 1, among_buildings, held_since)

    def best_i2d_waits(self) -> Ints:
        """For each request, the steps until its least predicted path loss to an eNB."""
        sites = self._reach.site_index
        return best_i2d_waits(self._requests, self.step, self._trajectories_m, sites)

    def can_send(self, provider: ArrayLike) -> Bools:
        """For each request, whether that slot holds its content, is in range and is in time."""
        return np.equal(self._faults(plans_for(self._requests, provider, 0)), LEGAL)

    def _faults(self, plans: Records) -> Ints:
        known = self._trajectories_m, self._stores, self._reach.range_m
        return d2d_faults(plans, self._requests, self.step, *known)

    def _search(self, horizon_steps: int, by_loss: bool, held_since: Ints | None) -> Encounters:
        range_m, max_loss_db, site_index = self._reach
        search = Search(self.step, horizon_steps, range_m, max_loss_db, by_loss)
        since = np.zeros(len(self._requests), np.int64)
        if held_since is not None:
            since[:] = held_since
        known = self._trajectories_m, self._stores, site_index, search
        return Encounters(*best_encounters(self._requests, since, *known))


class Policy(Pluggable, ABC):
    """Names what to send. Any request still open at its deadline goes to I2D regardless."""

    static_reuse: ClassVar[bool] = False  # split the PRBs among the eNBs' reuse groups

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def select(self, view: View) -> Decisions:
        """``Links``, ``Transfers``, or a list of them in which ``Transfers`` have the last word."""
