"""The CDMS under one policy: its stores, its open requests, and its radio."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cosim._io.registry import Choice
from cosim._jit.pinned import Pinned
from cosim.cdms.decisions import Links, Orders, plans_for
from cosim.cdms.dispatch import DispatchConfig, dispatch
from cosim.cdms.encounters import Providers
from cosim.cdms.guard import IllegalDecision, checked_orders
from cosim.cdms.received_copies import keep_received
from cosim.cdms.settlement import SettlementConfig, settle
from cosim.cdms.view import CdmsState, Policy, View, ViewConfig
from cosim.channel.environment import Environment
from cosim.channel.power import max_loss_db
from cosim.content.cache_manager import NO_EVICTIONS, CacheManager
from cosim.content.requests import admit, by_urgency, timeouts_of
from cosim.content.workload import Arrivals
from cosim.core.arrays import Floats, Ints, Records, readonly_copy, set_readonly
from cosim.core.catalogue import Catalogue, Placed, Restocked, catalogue_copy
from cosim.core.numerology import carried_bits
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.requests import REQUEST
from cosim.core.transfers import D2D, RSU, Withheld
from cosim.errors import RunError, blaming
from cosim.numbering import rsu_at, rsu_node, rsu_serials
from cosim.rrrm.radio import Radio
from cosim.scenario.delivery import CdmsSettings
from cosim.scenario.stores import RsuSettings, store_rules


class Cdms:
    """In each interval it is asked to ``admit``, to ``decide`` or ``check``, and to ``deliver``.

    The systems of a run share the vehicles and their requests, and nothing else.
    """

    def __init__(
        self,
        *,
        choice: Choice[Policy],
        policy: Policy,
        settings: CdmsSettings,
        rsus: RsuSettings,
        catalogue: Catalogue,
        environment: Environment,
        radio: Radio,
        vehicle_stores: CacheManager,
        rsu_stores: CacheManager,
    ) -> None:
        self.vehicles = vehicle_stores
        self.rsus = rsu_stores
        self.waiting: Records = np.empty(0, REQUEST)  # the open requests, most urgent first
        set_readonly(self.waiting)
        self._choice = choice
        self._policy = policy
        self._catalogue = catalogue
        self._radio = radio
        self._rsu_xy_m = environment.rsus.xy_m
        self._has_backhaul = rsus.backhaul
        self._requests_made = 0
        self._timeouts = Pinned(timeouts_of(settings))
        settlement_config = SettlementConfig(
            timeouts=self._timeouts.value,
            control=environment.power_control,
            awaited_parts_expire=settings.awaited_parts_expire,
        )
        self._settlement = Pinned(settlement_config)
        self._view_config = _view_config(settings, rsus, catalogue, environment, radio)
        dispatch_config = DispatchConfig(
            range_m=self._view_config.providers.value.range_m,
            pool_prbs=radio.pool_prbs,
            grid_prbs=radio.grid_prbs,
            splits_contents=radio.splits_contents,
            control=environment.power_control,
            radio_map=environment.radio_map,
            shadowing=environment.shadowing,
            measured_gain=environment.measured_gain,
        )
        self._dispatch_config = Pinned(dispatch_config)

    def admit(self, now: StepRecord, new: Arrivals) -> View:
        """Update the stores and take in the new requests. Returns what the policy may see."""
        frame = now.frame
        self._dropped = self.vehicles.begin_step(
            now.step, len(frame.vehicle), frame.left, new.placed
        )
        if new.warm is not None:
            self.vehicles.preload(now.step, new.warm)
        serials = frame.vehicle
        trajectories_m = now.trajectories_m
        if len(self._rsu_xy_m):
            self._begin_rsu_step(now, new)
            serials, trajectories_m = self._with_rsus(now)

        waiting, self._unserved, is_by_urgency = admit(
            waiting=self.waiting,
            slots=new.slot,
            contents=new.content,
            deadline_steps=new.deadline_step,
            first_number=self._requests_made,
            step=now.step,
            vehicle=frame.vehicle,
            xy_m=frame.xy_m,
            coverage=now.coverage,
            stores=self.vehicles.stores,
            timeouts=self._timeouts,
        )
        self.waiting = waiting if is_by_urgency else by_urgency(waiting)
        self._requests_made += len(new.slot)
        set_readonly(self.waiting, self._unserved, self._dropped)

        self._state = CdmsState(
            step=now.step,
            requests=self.waiting,
            serials=serials,
            trajectories_m=trajectories_m,
            catalogue=self._catalogue,
            stores=self.vehicles.stores,
            rsus=self.rsus,
            config=self._view_config,
        )
        self._view = View(step=now.step, time_s=frame.time_s, _state=self._state)
        return self._view

    def decide(self) -> Orders:
        """Ask the policy. The answer of a plug-in is checked."""
        if self._choice.built_in:
            links = self._policy.select(self._view)
            assert isinstance(links, Links)
            return Orders(plans_for(self.waiting, links.provider, links.wait_steps))
        title = f"The policy '{self._choice.name}'"
        view = self._view_for_plugin()
        with blaming(title):
            answer = self._policy.select(view)
        try:
            return self.check(answer)
        except IllegalDecision as fault:
            raise RunError(f"{title} {fault}") from None

    def check(self, answer: object) -> Orders:
        """The orders for an answer to this interval's view. Raises IllegalDecision."""
        return checked_orders(answer, self._view, self._state)

    def deliver(self, now: StepRecord, orders: Orders) -> PolicyRecord:
        """Send what is due of the plans, and book it."""
        requests = self.waiting
        set_readonly(orders.plans)
        transfers, links, withheld = dispatch(
            plans=orders.plans,
            requests=requests,
            step=now.step,
            nodes=now.nodes,
            coverage=now.coverage,
            stores=self.vehicles.stores,
            config=self._dispatch_config,
        )
        set_readonly(links)
        grants, received = self._radio.send(links)

        self.vehicles.reserve(transfers["receiver"])
        if self._has_backhaul:
            self.rsus.reserve(links["sender_index"][links["kind"] == RSU])
        outcomes, self.waiting, delivered = settle(
            waiting=requests,
            plans=orders.plans,
            transfers=transfers,
            links=links,
            grants=grants,
            received=received,
            step=now.step,
            stores=self.vehicles.stores,
            rsu_stores=self.rsus.stores,
            config=self._settlement,
        )
        set_readonly(transfers, outcomes, self.waiting, delivered)

        record = PolicyRecord(
            policy=self._choice.name,
            requests=requests,
            plans=orders.plans,
            transfers=transfers,
            links=links,
            grants=grants,
            outcomes=outcomes,
            withheld=Withheld._make(withheld),
            delivered=delivered,
            unserved=self._unserved,
            waiting=self.waiting,
            dropped=self._dropped,
            evicted=self._make_room(now, transfers, links, outcomes),
        )
        return self._restock(now, orders.restocks, record) if orders.restocks else record

    def _view_for_plugin(self) -> View:
        """With copies of the arrays that a view shows."""
        state = self._state._replace(
            requests=readonly_copy(self._state.requests),
            serials=readonly_copy(self._state.serials),
            trajectories_m=readonly_copy(self._state.trajectories_m),
            catalogue=self._catalogue_for_plugin,
        )
        return View(step=self._view.step, time_s=self._view.time_s, _state=state)

    @cached_property
    def _catalogue_for_plugin(self) -> Catalogue:
        return catalogue_copy(self._catalogue)

    def _begin_rsu_step(self, now: StepRecord, new: Arrivals) -> None:
        none_left = now.frame.left[:0]
        expired = self.rsus.begin_step(now.step, len(self._rsu_xy_m), none_left, new.placed_in_rsus)
        if len(expired):
            expired["node"] = rsu_node(expired["node"], now.nodes.first_rsu)
            self._dropped = np.concatenate([self._dropped, expired])

    def _with_rsus(self, now: StepRecord) -> tuple[Ints, Floats]:
        """The serials and the trajectories of the slots, and then of the RSUs."""
        serials = np.append(now.frame.vehicle, rsu_serials(len(self._rsu_xy_m)))
        standing_m = self._rsu_xy_m[:, None].repeat(now.trajectories_m.shape[1], axis=1)
        trajectories_m = np.concatenate([now.trajectories_m, standing_m])
        set_readonly(serials, trajectories_m)
        return serials, trajectories_m

    def _make_room(
        self, now: StepRecord, transfers: Records, links: Records, outcomes: Records
    ) -> Records:
        """In finite stores, for what has arrived. Returns rows of EVICTION."""
        evicted = NO_EVICTIONS
        if len(transfers) and self.vehicles.limited:
            evicted = keep_received(self.vehicles, D2D, now.step, transfers, links, outcomes)
            set_readonly(evicted)
        if len(transfers) and self._has_backhaul and self.rsus.limited:
            in_rsus = keep_received(self.rsus, RSU, now.step, transfers, links, outcomes)
            in_rsus["node"] = rsu_node(in_rsus["node"], now.nodes.first_rsu)
            evicted = np.concatenate([evicted, in_rsus])
            set_readonly(evicted)
        return evicted

    def _restock(
        self, now: StepRecord, restocks: Sequence[Placed], record: PolicyRecord
    ) -> PolicyRecord:
        """It comes last, because the interval's plans rely on what the RSUs held."""
        evictions = [record.evicted]
        done = []
        for placed in restocks:
            rsu = rsu_at(placed.node, now.nodes.first_rsu)
            fetched, given_up = self.rsus.restock(now.step + 1, placed._replace(node=rsu))
            given_up["node"] = placed.node
            evictions.append(given_up)
            set_readonly(fetched)
            done.append(
                Restocked(
                    node=placed.node,
                    contents=placed.contents,
                    fetched=fetched,
                    backhaul_bits=float(self._catalogue.size_bits[fetched].sum()),
                )
            )
        evicted = np.concatenate(evictions)
        set_readonly(evicted)
        return record._replace(evicted=evicted, restocked=tuple(done))


def _view_config(
    settings: CdmsSettings,
    rsus: RsuSettings,
    catalogue: Catalogue,
    environment: Environment,
    radio: Radio,
) -> ViewConfig:
    control = environment.power_control
    min_bits = 1 if radio.splits_contents else catalogue.size_bits.max()  # that a link must carry

    def loss_limit_db(kind: int, max_power_w: float) -> float:
        return max_loss_db(control, kind, max_power_w, min_bits, radio.pool_prbs)

    providers = Providers(  # its tuples go by link kind: I2D, D2D, RSU
        range_m=(math.inf, settings.d2d_range_m, rsus.range_m or settings.d2d_range_m),
        max_loss_db=(
            math.inf,
            loss_limit_db(D2D, environment.device.max_power_w),
            loss_limit_db(RSU, environment.rsus.antenna.max_power_w),
        ),
        rsu_hosts=np.array(environment.rsus.hosts, np.int64),
        backhaul=rsus.backhaul,
        radio_map=environment.radio_map,
    )
    bits_per_step = carried_bits(radio.pool_prbs, control.code_rate, control.full_rate)
    return ViewConfig(
        providers=Pinned(providers),
        site_index=environment.site_index,
        bits_per_step=bits_per_step if radio.splits_contents else math.inf,
        rsu_room_bits=store_rules("rsus", rsus, placement="any").placed_bits,
    )
