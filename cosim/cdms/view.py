"""What a policy sees, and what a policy is."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cosim._jit.pinned import Pinned
from cosim.cdms.decisions import Decisions, plans_for
from cosim.cdms.encounters import Encounters, Providers, find_encounters
from cosim.cdms.legality import LEGAL, d2d_faults
from cosim.cdms.timing import best_i2d_waits, i2d_losses_db, schedule_split_d2d, schedule_split_i2d
from cosim.channel.blockers import GEOMETRIC, blocker_mode
from cosim.channel.coverage import SiteIndex
from cosim.content.cache_manager import CacheManager
from cosim.content.holders import holders_of
from cosim.content.stores import Stores, all_missing_bits
from cosim.core.arrays import Bools, Floats, Ints, Records
from cosim.core.catalogue import Catalogue
from cosim.core.transfers import D2D, RSU
from cosim.numbering import first_rsu_node, is_rsu, rsu_at, rsu_node
from cosim.scenario.model import Scenario
from cosim.scenario.pluggable import Pluggable


class ViewConfig(NamedTuple):
    """The ranges, sites and capacities that a view needs. They stay the same for a whole run."""

    providers: Pinned[Providers]
    site_index: Pinned[SiteIndex]
    bits_per_step: float  # the most that a link carries, if contents are split; else infinite
    rsu_room_bits: float  # for the placed copies of each


class CdmsState(NamedTuple):
    """What one CDMS knows in one interval. The rows of its arrays are the slots, then the RSUs."""

    step: int
    requests: Records  # the open ones, most urgent first
    serials: Ints
    trajectories_m: Floats
    catalogue: Catalogue
    stores: Pinned[Stores]  # of the vehicles
    rsus: CacheManager
    config: ViewConfig

    def faults(self, plans: Records) -> Ints:
        """For each plan, why its sender may not send now, or LEGAL."""
        return d2d_faults(
            plans=plans,
            requests=self.requests,
            step=self.step,
            trajectories_m=self.trajectories_m,
            stores=self.stores,
            rsu_stores=self.rsus.stores,
            pinned_providers=self.config.providers,
        )


@dataclass(slots=True)
class View:
    """The world as the CDMS knows it in one control interval. Ask it only during that interval.

    Attributes:
        step: Control intervals since the start of the warm-up.
        time_s: Now, on the clock of the traffic.
    """

    step: int
    time_s: float
    _state: CdmsState

    @property
    def requests(self) -> Records:
        """The open ones, earliest deadline first."""
        return self._state.requests

    @property
    def vehicle(self) -> Ints:
        """The serial number of the vehicle in each slot, or -1; then -3, -4, ... for the RSUs."""
        return self._state.serials

    @property
    def trajectories_m(self) -> Floats:
        """(slots and RSUs, steps ahead from 0, 2); NaN once a vehicle is expected to be gone."""
        return self._state.trajectories_m

    @property
    def catalogue(self) -> Catalogue:
        """Each content's ``size_bits`` and ``popularity``."""
        return self._state.catalogue

    @property
    def first_rsu(self) -> int:
        """The number of slots. The roadside units follow them, as holders that stand still."""
        rsu_count = len(self._state.config.providers.value.rsu_hosts)
        return first_rsu_node(len(self._state.serials), rsu_count)

    @property
    def rsu_room_bits(self) -> float:
        """What the placed copies of one RSU may fill; infinite if it has no capacity."""
        return self._state.config.rsu_room_bits

    def placed(self, rsu: int) -> Ints:
        """The contents that the RSU at that node holds as placed copies, in ascending order."""
        if not (is_rsu(rsu, self.first_rsu) and rsu < len(self._state.serials)):
            raise IndexError(f"There is no RSU at node {rsu}.")
        return np.sort(self._state.rsus.placed(rsu_at(rsu, self.first_rsu)))

    def holders(self, content: int) -> Ints:
        """The slots and RSUs that hold a valid copy."""
        if not 0 <= content < len(self._state.catalogue.size_bits):
            raise IndexError(f"There is no content {content}.")
        slots = holders_of(self._state.stores.value.holders, content)
        rsus = holders_of(self._state.rsus.stores.value.holders, content)
        return np.append(slots, rsu_node(rsus, self.first_rsu))

    def missing_bits(self, slot: ArrayLike, content: ArrayLike) -> Floats:
        """What each slot or RSU lacks of that content; 0 if it holds a whole copy."""
        slots, contents = np.broadcast_arrays(slot, content)
        for name, values, count in (
            ("slot", slots, len(self._state.serials)),
            ("content", contents, len(self._state.catalogue.size_bits)),
        ):
            whole = values.dtype.kind in "iu"
            if values.size and not (whole and values.min() >= 0 and values.max() < count):
                raise IndexError(f"A {name} is a whole number from 0 to {count - 1}.")
        nodes, contents = (np.array(values, np.int64).ravel() for values in (slots, contents))
        bits = np.empty(len(nodes))
        at_rsu = is_rsu(nodes, self.first_rsu)
        bits[~at_rsu] = all_missing_bits(self._state.stores, nodes[~at_rsu], contents[~at_rsu])
        if at_rsu.any():
            rsus = rsu_at(nodes[at_rsu], self.first_rsu)
            bits[at_rsu] = all_missing_bits(self._state.rsus.stores, rsus, contents[at_rsu])
        return bits.reshape(slots.shape)

    def closest_holders(self) -> Encounters:
        """For each request, the nearest holder that is in range now."""
        return self._search(horizon_steps=0, by_loss=False, held_since=None)

    def best_encounters(self, held_since: Ints | None = None) -> Encounters:
        """For each request, the holder and interval of least predicted distance.

        Among buildings or geometric blockers, and between a vehicle and an RSU, of least predicted
        path loss. A content that takes several intervals begins early. ``held_since`` limits each
        request to the copies that became shareable in that step or later.
        """
        providers = self._state.config.providers.value
        requests = self._state.requests
        radio_map = providers.radio_map
        by_loss = radio_map.walls.columns > 0 or blocker_mode(radio_map.blockers) == GEOMETRIC
        best = self._search(self._state.trajectories_m.shape[1] - 1, by_loss, held_since)
        if (needed_steps := self._needed_steps()) is None:
            return best
        kinds = np.where(is_rsu(best.provider, self.first_rsu), RSU, D2D)
        now = self._search(horizon_steps=0, by_loss=by_loss, held_since=None)
        return schedule_split_d2d(
            best=best,
            now=now,
            requests=requests,
            step=self.step,
            needed_steps=needed_steps,
            trajectories_m=self._state.trajectories_m,
            range_m=np.take(providers.range_m, kinds),
        )

    def best_i2d_waits(self) -> Ints:
        """For each request, the steps until its least predicted path loss to an eNB."""
        sites = self._state.config.site_index
        waits = best_i2d_waits(self._state.requests, self.step, self._state.trajectories_m, sites)
        if (needed_steps := self._needed_steps()) is None:
            return waits
        return schedule_split_i2d(
            best_waits=waits,
            requests=self._state.requests,
            step=self.step,
            needed_steps=needed_steps,
            trajectories_m=self._state.trajectories_m,
        )

    def i2d_loss_db(self, wait_steps: ArrayLike) -> Floats:
        """For each request, the nominal loss from the best eNB after that wait.

        It is infinite where the vehicle is expected to be gone, and beyond the prediction.
        """
        state = self._state
        waits = np.empty(len(state.requests), np.int64)
        waits[:] = wait_steps
        return i2d_losses_db(state.requests, waits, state.trajectories_m, state.config.site_index)

    def can_send(self, provider: ArrayLike) -> Bools:
        """For each request, whether that slot holds its content, is in range and is in time."""
        return np.equal(self._state.faults(plans_for(self._state.requests, provider, 0)), LEGAL)

    def _needed_steps(self) -> Ints | None:
        """For what each request lacks, at the full rate; None if one is enough for every one."""
        if math.isinf(self._state.config.bits_per_step):
            return None
        lacking_bits = self.missing_bits(
            self._state.requests["slot"], self._state.requests["content"]
        )
        needed_steps = np.ceil(lacking_bits / self._state.config.bits_per_step).astype(np.int64)
        return needed_steps if needed_steps.max(initial=0) > 1 else None

    def _search(self, horizon_steps: int, by_loss: bool, held_since: Ints | None) -> Encounters:
        since = np.zeros(len(self._state.requests), np.int64)
        if held_since is not None:
            since[:] = held_since
        return find_encounters(
            requests=self._state.requests,
            held_since=since,
            trajectories_m=self._state.trajectories_m,
            stores=self._state.stores,
            rsu_stores=self._state.rsus.stores,
            providers=self._state.config.providers,
            step=self.step,
            horizon_steps=horizon_steps,
            by_loss=by_loss,
        )


class Policy(Pluggable, ABC):
    """Names what to send. Any request still open at its deadline goes to I2D regardless.

    Attributes:
        static_reuse: Whether the PRBs are split among the eNBs' reuse groups, as under `cellular`.
    """

    static_reuse: ClassVar[bool] = False

    def __init__(self, scenario: Scenario) -> None:
        """One object is made for each run."""
        self.scenario = scenario

    @abstractmethod
    def select(self, view: View) -> Decisions:
        """Decide one control interval.

        Args:
            view: What the CDMS knows now.

        Returns:
            `Links`, `Transfers`, `Restock`, or a list of them with at most one `Links`.
                `Transfers` have the last word on a request.
        """
