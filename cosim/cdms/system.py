"""The CDMS under one policy: its caches and its open requests."""

from typing import NamedTuple

import numpy as np

from cosim._jit.pinned import Pinned
from cosim.cdms.caches import empty_caches, expire, preload, with_room
from cosim.cdms.dispatch import Infrastructure, Limits, Withheld, dispatch
from cosim.cdms.requests import REQUEST, Timeouts, admit, settle
from cosim.cdms.view import Links, Policy, View
from cosim.channel.coverage import Coverage
from cosim.channel.environment import Environment
from cosim.channel.power import rates
from cosim.channel.propagation import I2D
from cosim.core.arrays import Floats, Records
from cosim.rrrm.radio import Radio, Transmissions
from cosim.scenario.model import grid_prbs, steps_in
from cosim.world.demand import NewRequests
from cosim.world.mobility.frames import Frame


class Schedule(NamedTuple):
    requests: Records  # those that were open when the policy decided
    plans: Links  # its answer
    links: Records  # to be sent now, most urgent first
    withheld: Withheld


class Cdms:
    def __init__(self, environment: Environment, policy: Policy, radio: Radio) -> None:
        scenario = environment.scenario
        self._environment, self._policy = environment, policy
        timeouts = Timeouts(
            steps_in(scenario, scenario.cdms.content_timeout_s),
            steps_in(scenario, scenario.cdms.sharing_timeout_s),
            scenario.cdms.refresh_on_repeat,
        )
        self._timeouts = Pinned(timeouts)
        max_i2d_db, max_d2d_db = radio.rates.max_loss_db.max(axis=1).tolist()
        grid_db, reach_db = (
            float(rates(scenario, prbs).max_loss_db[I2D].max())
            for prbs in (grid_prbs(scenario), np.inf)
        )
        range_m = scenario.cdms.d2d_range_m
        limits = Limits(range_m, max_i2d_db, grid_db, reach_db, max_d2d_db, radio.links_per_enb)
        sites = environment.sites.xy_m, environment.site_hosts
        self._infrastructure = Pinned(
            Infrastructure(limits, radio.rates, *sites, environment.propagation, environment.walls)
        )
        self._requests_made = 0
        self.caches = empty_caches(scenario.demand.library_size)
        self.open_requests: Records = np.empty(0, REQUEST)

    def admit(self, step: int, frame: Frame, coverage: Coverage, new: NewRequests) -> Records:
        """Update the caches and take in the new requests; returns the repeated and the left."""
        slot_count = len(frame.vehicle)
        expire(self.caches, frame.left, step)
        if new.warm is not None:
            self.caches = with_room(self.caches, slot_count, new.warm.slot)
            preload(self.caches, *new.warm, step)
        self.caches = with_room(self.caches, slot_count, new.slot)
        self.open_requests, closed = admit(
            self.open_requests,
            new.slot,
            new.content,
            self._requests_made,
            step,
            frame.vehicle,
            frame.xy_m,
            coverage.site,
            self.caches,
            self._timeouts,
        )
        self._requests_made += len(new.slot)
        return closed

    def schedule(
        self, step: int, frame: Frame, coverage: Coverage, trajectories_m: Floats
    ) -> Schedule:
        world, requests = self._environment, self.open_requests
        view = View(
            step,
            frame.time_s,
            requests,
            frame.vehicle,
            trajectories_m,
            self.caches,
            world,
            self._infrastructure.value.limits.max_d2d_loss_db,
        )
        plans = self._policy.select(view)
        links, withheld = dispatch(
            requests, *plans, step, frame.xy_m, coverage.loss_db, self._infrastructure
        )
        return Schedule(requests, plans, links, Withheld(*withheld))

    def settle(self, step: int, frame: Frame, sent: Transmissions) -> Records:
        """Book the attempts; returns the delivered requests."""
        self.open_requests, closed = settle(
            self.open_requests,
            (sent.links, sent.first_prb, sent.delivered),
            step,
            frame.vehicle,
            self.caches,
            step + self._timeouts.value.sharing_steps,
        )
        return closed
