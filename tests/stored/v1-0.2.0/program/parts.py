"""Plug-ins written for version 0.2.0. Never edit this file."""

import numpy as np

from cosim.plugins import (
    ENB,
    I2D,
    NOBODY,
    PRUNED,
    Demand,
    Grants,
    Links,
    Placement,
    Policy,
    Replacement,
    Requests,
    Restock,
    Rrrm,
    Transfers,
)


class Pushing(Policy):
    """Prefers RSUs, pushes in parts, and restocks the last RSU with what is asked for."""

    def select(self, view):
        requests, best = view.requests, view.best_encounters()
        provider, wait_steps = best.provider.copy(), best.wait_steps.copy()
        for rsu in range(view.first_rsu, len(view.vehicle)):
            near = view.can_send(np.full(len(requests), rsu))
            provider[near], wait_steps[near] = rsu, 0
        timed = (provider == NOBODY) & (requests["number"] % 3 == 0)
        provider[timed], wait_steps[timed] = ENB, view.best_i2d_waits()[timed]
        answer = [Links(provider, wait_steps)]

        content = self.parameters.get("content", 30)
        slots = np.flatnonzero(np.isfinite(view.trajectories_m[: view.first_rsu, 0, 0]))
        slots = slots[view.missing_bits(slots, content) > 0]
        slots = slots[~np.isin(slots, requests["slot"])]
        answer.append(Transfers(ENB, slots[:2], content, bits=2e6))
        if view.step % 7 == 3:
            last = len(view.vehicle) - 1
            room = int(view.rsu_room_bits // view.catalogue.size_bits[0])
            wanted = np.union1d(requests["content"][:3], view.placed(last)[:3])
            answer.append(Restock(last, wanted[:room]))
        return answer


class SlowSidelinks(Rrrm):
    """No reuse, and a lower rate from vehicles and RSUs."""

    def allocate(self, links):
        rate = np.minimum(links["bits_per_symbol"], np.where(links["kind"] == I2D, 6, 4))
        prbs = self.prbs_at(links, rate)
        ends = prbs.cumsum()
        first_prb = np.where(ends <= self.pool_prbs, ends - prbs, PRUNED)
        return Grants(first_prb, rate, self.power_at(links, rate) * 0.9)


class LeastPopular(Replacement):
    def evict(self, store):
        copies = store.copies
        copies = copies[np.argsort(self.catalogue.popularity[copies["content"]], kind="stable")]
        enough = np.searchsorted(copies["size_bits"].cumsum(), store.lacking_bits) + 1
        return copies["content"][:enough]


class ByPlace(Placement):
    def place(self, store):
        count = int(store.capacity_bits // self.catalogue.size_bits[0])
        return int(store.xy_m[0] > 700) + 2 * np.arange(count)


class Shifted(Demand):
    def requests(self, frame):
        slots, contents = self.independent_requests(frame)
        contents[self.rng.random(len(contents)) < 0.2] += 1
        return Requests(slots, contents % len(self.catalogue.popularity))
