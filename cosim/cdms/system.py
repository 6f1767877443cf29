"""The CDMS under one policy: its stores and its open requests."""

import math
from collections.abc import Sequence

import numpy as np

from cosim._jit.pinned import Pinned
from cosim.cdms.decisions import Orders
from cosim.cdms.dispatch import Limits, dispatch
from cosim.cdms.encounters import Providers
from cosim.cdms.keeping import keep_arrivals
from cosim.cdms.settlement import Terms, settle
from cosim.cdms.view import Reach, View
from cosim.channel.environment import Environment
from cosim.channel.power import max_loss_db
from cosim.content.cache_manager import NO_EVICTIONS, CacheManager
from cosim.content.requests import admit, timeouts_of
from cosim.content.workload import Arrivals
from cosim.core.arrays import Floats, Ints, Records, set_readonly
from cosim.core.catalogue import Catalogue, Placed, Restocked
from cosim.core.numerology import carried_bits
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.requests import REQUEST
from cosim.core.transfers import D2D, FIRST_RSU, RSU, Withheld
from cosim.rrrm.radio import Radio
from cosim.scenario.delivery import CdmsSettings
from cosim.scenario.stores import RsuSettings, store_rules


class Cdms:
    """In each interval it is asked to ``admit``, and then to ``deliver``."""

    def __init__(
        self,
        settings: CdmsSettings,
        rsus: RsuSettings,
        catalogue: Catalogue,
        environment: Environment,
        radio: Radio,
        vehicle_stores: CacheManager,
        rsu_stores: CacheManager,
    ) -> None:
        self._catalogue = catalogue
        self._radio = radio
        control = environment.power_control
        self.vehicles = vehicle_stores
        self.rsus = rsu_stores
        self._rsu_xy_m = environment.rsus.xy_m
        self._fetches = rsus.backhaul
        self._timeouts = Pinned(timeouts_of(settings))
        self._terms = Pinned(Terms(self._timeouts.value, control))
        self._reach = _reach(settings, rsus, catalogue, environment, radio)
        limits = Limits(
            range_m=self._reach.providers.value.range_m,
            pool_prbs=radio.pool_prbs,
            grid_prbs=radio.grid_prbs,
            splits_contents=radio.splits_contents,
            control=control,
            radio_map=environment.radio_map,
            shadowing=environment.shadowing,
            measured_gain=environment.measured_gain,
        )
        self._limits = Pinned(limits)
        self._requests_made = 0
        self.waiting: Records = np.empty(0, REQUEST)
        set_readonly(self.waiting)

    def admit(self, now: StepRecord, new: Arrivals) -> View:
        """Update the stores and take in the new requests; returns what the policy may see."""
        step = now.step
        frame = now.frame
        self._dropped = self.vehicles.begin_step(step, len(frame.vehicle), frame.left, new.placed)
        if new.warm is not None:
            self.vehicles.preload(step, new.warm)
        identities = frame.vehicle
        trajectories_m = now.trajectories_m
        if len(self._rsu_xy_m):
            identities, trajectories_m = self._with_rsus(now, new)
        asked = new.slot, new.content, self._requests_made
        places = frame.vehicle, frame.xy_m, now.coverage
        self.waiting, self._unserved = admit(
            self.waiting, *asked, step, *places, self.vehicles.stores, self._timeouts
        )
        self._requests_made += len(new.slot)
        set_readonly(self.waiting, self._unserved, self._dropped)
        known = self._catalogue, self.vehicles.stores, self.rsus, self._reach
        return View(step, frame.time_s, self.waiting, identities, trajectories_m, *known)

    def deliver(self, policy: str, now: StepRecord, orders: Orders) -> PolicyRecord:
        """Send what is due of the plans, and book it."""
        requests = self.waiting
        step = now.step
        plans = orders.plans
        set_readonly(plans)
        transfers, links, withheld = dispatch(
            plans, requests, step, now.nodes, now.coverage, self.vehicles.stores, self._limits
        )
        set_readonly(links)
        grants, received = self._radio.send(links)
        self.vehicles.reserve(transfers["receiver"])
        if self._fetches:
            self.rsus.reserve(FIRST_RSU - links["provider_vehicle"][links["kind"] == RSU])
        sent = (transfers, links, grants)
        stores = (self.vehicles.stores, self.rsus.stores)
        outcomes, self.waiting, delivered = settle(
            requests, plans, *sent, received, step, *stores, self._terms
        )
        set_readonly(transfers, outcomes, self.waiting, delivered)
        evicted = self._keep(now, transfers, outcomes) if len(transfers) else NO_EVICTIONS
        closed = delivered, self._unserved, self.waiting
        booked = *sent, outcomes, Withheld(*withheld)
        record = PolicyRecord(policy, requests, plans, *booked, *closed, self._dropped, evicted)
        return self._restock(now, orders.restocks, record) if orders.restocks else record

    def _restock(
        self, now: StepRecord, restocks: Sequence[Placed], record: PolicyRecord
    ) -> PolicyRecord:
        """It comes last, because the interval's plans rely on what the RSUs held."""
        evictions = [record.evicted]
        done = []
        size_bits = self._catalogue.size_bits
        for one in restocks:
            own = one._replace(node=one.node - now.nodes.first_rsu)
            fetched, given_up = self.rsus.restock(now.step + 1, own)
            given_up["node"] = one.node
            evictions.append(given_up)
            set_readonly(fetched)
            done.append(Restocked(one.node, one.contents, fetched, float(size_bits[fetched].sum())))
        set_readonly(evicted := np.concatenate(evictions))
        return record._replace(evicted=evicted, restocked=tuple(done))

    def _with_rsus(self, now: StepRecord, new: Arrivals) -> tuple[Ints, Floats]:
        """Update the RSUs' stores; returns who is at each node that can hold a copy, and where."""
        count = len(self._rsu_xy_m)
        nobody = now.frame.left[:0]
        expired = self.rsus.begin_step(now.step, count, nobody, new.placed_in_rsus)
        if len(expired):
            expired["node"] += now.nodes.first_rsu
            self._dropped = np.concatenate([self._dropped, expired])
        identities = np.append(now.frame.vehicle, FIRST_RSU - np.arange(count))
        standing_m = self._rsu_xy_m[:, None].repeat(now.trajectories_m.shape[1], axis=1)
        trajectories_m = np.concatenate([now.trajectories_m, standing_m])
        set_readonly(identities, trajectories_m)
        return identities, trajectories_m

    def _keep(self, now: StepRecord, transfers: Records, outcomes: Records) -> Records:
        evicted = NO_EVICTIONS
        sent = (now.step, transfers, outcomes)
        nodes = now.nodes
        if self.vehicles.limited:
            evicted = keep_arrivals(self.vehicles, *sent, 0, nodes.first_rsu)
        if self._fetches and self.rsus.limited:
            in_rsus = keep_arrivals(self.rsus, *sent, nodes.first_rsu, nodes.first_enb)
            evicted = np.concatenate([evicted, in_rsus])
        set_readonly(evicted)
        return evicted


def _reach(
    settings: CdmsSettings,
    rsus: RsuSettings,
    catalogue: Catalogue,
    environment: Environment,
    radio: Radio,
) -> Reach:
    control = environment.power_control
    splits = radio.splits_contents
    payload = 1 if splits else catalogue.size_bits.max(), radio.pool_prbs
    range_m = math.inf, settings.d2d_range_m, rsus.range_m or settings.d2d_range_m
    losses_db = (
        math.inf,
        max_loss_db(control, D2D, environment.device.max_power_w, *payload),
        max_loss_db(control, RSU, environment.rsus.antenna.max_power_w, *payload),
    )
    hosts = np.array(environment.rsus.hosts, np.int64)
    providers = Providers(range_m, losses_db, hosts, rsus.backhaul, environment.radio_map)
    per_step = carried_bits(radio.pool_prbs, control.code_rate, control.full_rate)
    room_bits = store_rules("rsus", rsus, placement="any").placed_bits
    per_step = per_step if splits else math.inf
    return Reach(Pinned(providers), environment.site_index, per_step, room_bits)
