"""The CDMS under one policy: its stores and its open requests."""

import numpy as np

from cosim._jit.pinned import Pinned
from cosim.cdms.dispatch import Limits, dispatch
from cosim.cdms.settlement import Terms, settle
from cosim.cdms.view import Reach, View
from cosim.channel.environment import Environment
from cosim.channel.power import max_loss_db
from cosim.content.requests import Timeouts, admit
from cosim.content.stores import empty_stores, expire, preload, room_needed, with_room
from cosim.content.supply import NewRequests
from cosim.core.arrays import Ints, Records, lock
from cosim.core.catalogue import Catalogue
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.requests import REQUEST
from cosim.core.transfers import D2D, Withheld
from cosim.rrrm.radio import Radio
from cosim.scenario.delivery import CdmsSettings


class Cdms:
    """In each interval it is asked to ``admit``, and then to ``deliver``."""

    def __init__(
        self, settings: CdmsSettings, catalogue: Catalogue, environment: Environment, radio: Radio
    ) -> None:
        self._catalogue, self._radio, control = catalogue, radio, environment.power_control
        content_steps = settings.clock.steps(settings.content_timeout_s)
        sharing_steps = settings.clock.steps(settings.sharing_timeout_s)
        range_m = settings.d2d_range_m
        self._timeouts = Pinned(Timeouts(content_steps, sharing_steps, settings.refresh_on_repeat))
        self._terms = Pinned(Terms(sharing_steps, control))
        prbs = radio.pool_prbs, radio.grid_prbs
        self._limits = Pinned(Limits(range_m, *prbs, control, environment.radio_map))
        sending = environment.device.max_power_w, catalogue.size_bits.max(), radio.pool_prbs
        self._reach = Reach(range_m, max_loss_db(control, D2D, *sending), environment.site_index)
        self._requests_made = self._most_entries = 0
        self.stores = empty_stores(catalogue)
        self.waiting: Records = np.empty(0, REQUEST)
        lock(self.waiting)

    def admit(self, now: StepRecord, new: NewRequests) -> View:
        """Update the stores and take in the new requests; returns what the policy may see."""
        step, frame = now.step, now.frame
        self.stores = with_room(self.stores, len(frame.vehicle))
        self._dropped = expire(self.stores, frame.left, step)
        if new.warm is not None:
            self._make_room(new.warm.slot)
            preload(self.stores, *new.warm, step)
        asked = new.slot, new.content, self._requests_made
        places = frame.vehicle, frame.xy_m, now.coverage
        self.waiting, self._unserved = admit(
            self.waiting, *asked, step, *places, self.stores, self._timeouts
        )
        self._requests_made += len(new.slot)
        lock(self.waiting, self._unserved, self._dropped)
        known = frame.vehicle, now.trajectories_m, self._catalogue, self.stores, self._reach
        return View(step, frame.time_s, self.waiting, *known)

    def deliver(self, policy: str, now: StepRecord, plans: Records) -> PolicyRecord:
        """Send what is due of the plans, and book it."""
        requests, step = self.waiting, now.step
        lock(plans)
        transfers, links, withheld = dispatch(
            plans, requests, step, now.nodes, now.coverage, self.stores, self._limits
        )
        lock(transfers, links)
        grants, received = self._radio.send(links)
        self._make_room(transfers["receiver"])
        sent = transfers, links, grants
        outcomes, self.waiting, delivered = settle(
            requests, plans, *sent, received, step, self.stores, self._terms
        )
        lock(outcomes, self.waiting, delivered)
        closed = delivered, self._unserved
        return PolicyRecord(
            policy,
            requests,
            plans,
            *sent,
            outcomes,
            Withheld(*withheld),
            *closed,
            self.waiting,
            self._dropped,
        )

    def _make_room(self, adding_to: Ints) -> None:
        """The entries are counted only when a bound on them outgrows the room."""
        nodes, room = self.stores.value.content.shape
        self._most_entries += len(adding_to)
        if self._most_entries > room:
            self._most_entries = room_needed(self.stores, adding_to.copy())
            self.stores = with_room(self.stores, nodes, self._most_entries)
