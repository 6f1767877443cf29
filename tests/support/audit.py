"""Follows one policy through a run with plain stores, and checks every interval against them."""

import math
from collections import Counter

import numpy as np
import pytest

import cosim
from cosim.core.requests import LEFT, REPEATED
from cosim.core.transfers import D2D, I2D, NO_REQUEST, RSU
from tests.reference.stores import Copy, PlainStore


class Audit:
    def __init__(self, chosen, policy):
        self.chosen, self.policy, self.stores = chosen, policy, {}  # by slot, or by ("rsu", n)
        self.sharing_steps = chosen.clock.steps(chosen.cdms.sharing_timeout_s)
        self.open, self.ended, self.seen = {}, {}, Counter()

    def run(self, out=None):
        """Returns the policy's figures."""
        with cosim.Simulation(self.chosen, out) as simulation:
            while not simulation.done:
                view = simulation.observe()[self.policy]
                self.size_bits, contents = view.catalogue.size_bits, len(view.catalogue.size_bits)
                nodes = np.flatnonzero(view.vehicle != -1)
                missing = view.missing_bits(nodes[:, None], np.arange(contents))
                now = simulation.apply()
                own = now.policies[self.policy]
                self.begin_step(now)
                self.admit(now, own)
                plain = [[self.at(now, n).missing_bits(z) for z in range(contents)] for n in nodes]
                assert np.allclose(missing, np.reshape(plain, missing.shape), rtol=0, atol=0.01)
                self.keep(now, own, self.send(now, own))
                for request in own.delivered:
                    self.end(request)
                assert own.waiting["number"].tolist() == list(self.open)
                for store in self.stores.values():
                    assert store.taken_bits() <= store.capacity_bits
        return simulation.policies[self.policy]

    def at(self, now, node):
        first_rsu = now.nodes.first_rsu
        return self.stores[node if node < first_rsu else ("rsu", node - first_rsu)]

    def begin_step(self, now):
        def store(given):
            capacity_bits = math.inf if given.capacity_mb is None else given.capacity_mb * 8e6
            return PlainStore(self.size_bits, capacity_bits + 0.01, given.replacement)

        for slot in now.frame.left:
            del self.stores[slot]
        self.stores |= {slot: store(self.chosen.caches) for slot in now.frame.entered}
        for rsu in range((now.nodes.first_enb - now.nodes.first_rsu) * (now.step == 0)):
            self.stores["rsu", rsu] = store(self.chosen.rsus)
        for node, contents, _ in now.placed:
            self.at(now, node).placed = set(contents.tolist())
        for node, one in self.stores.items():
            awaited = {content for slot, content in self.open.values() if int(slot) == node}
            one.expire(now.step, awaited)
        warm = now.warm_copies
        for row in range(len(warm.slot) if warm else 0):
            copies, content = self.stores[warm.slot[row]].copies, warm.content[row]
            past = (0, 0, 1) if warm.use is None else warm.use[["stored", "used", "uses"]][row]
            last_step = max(now.step + warm.steps_left[row], copies.get(content, Copy()).last_step)
            copies[content] = Copy(self.size_bits[content], last_step, *past, takes_room=True)

    def admit(self, now, own):
        for request in own.unserved[own.unserved["outcome"] == LEFT]:
            assert now.frame.vehicle[request["slot"]] != request["vehicle"]
            self.end(request)
        both = np.concatenate([own.unserved, own.requests])
        for request in np.sort(both[both["step"] == now.step], order="number"):
            wanted = slot, content = request["slot"], request["content"]
            assert request["number"] == len(self.open) + len(self.ended)
            held = self.stores[slot].holds(content)
            assert (request["outcome"] == REPEATED) == (held or wanted in self.open.values())
            self.open[request["number"]] = wanted
            if held:
                self.stores[slot].use(content, self.refreshed(now))
            if request["outcome"] == REPEATED:
                self.end(request)
                self.seen["own"] += held and now.measured

    def refreshed(self, now):
        return now.step + self.sharing_steps * self.chosen.cdms.refresh_on_repeat

    def end(self, request):
        del self.open[request["number"]]
        self.ended[request["number"]] = request["outcome"]

    def send(self, now, own):
        """Returns the (node, content) that need room."""
        held = [
            kind == I2D or self.at(now, sender).holds(content)
            for kind, (sender, content) in zip(
                own.links["kind"], own.transfers[["sender", "content"]].tolist(), strict=True
            )
        ]
        arrived, fetched, last_step = [], [], now.step + self.sharing_steps
        for transfer, link, outcome, had_it in zip(
            own.transfers, own.links, own.outcomes, held, strict=True
        ):
            sender, receiver, content, bits = transfer[["sender", "receiver", "content", "bits"]]
            store, kind = self.stores[receiver], link["kind"]
            assert had_it or (kind == RSU and self.chosen.rsus.backhaul)
            assert 0 < bits <= store.missing_bits(content) + 0.01
            if kind != I2D:
                range_m = self.chosen.cdms.d2d_range_m if kind == D2D else self.chosen.rsu_range_m
                assert math.dist(*now.nodes.xy_m[[sender, receiver]]) <= range_m + 1e-9
            if outcome["received"]:
                store.receive(content, bits, last_step)
                if store.holds(content) or transfer["request"] == NO_REQUEST:
                    arrived.append((receiver, content))
                self.seen["parts"] += not store.holds(content)
            assert outcome["completed"] == store.holds(content)
            if kind == RSU and outcome["sent"]:
                fetched += self.serve(now, self.at(now, sender), transfer, outcome)
        return arrived + fetched

    def serve(self, now, rsu, transfer, outcome):
        content, size_bits = transfer["content"], self.size_bits[transfer["content"]]
        placed_bits = sum(self.size_bits[one] for one in rsu.placed)
        if rsu.holds(content):
            assert outcome["backhaul_bits"] == 0
            if outcome["completed"]:
                rsu.use(content, self.refreshed(now))
        elif rsu.rule == "none" or placed_bits + size_bits > rsu.capacity_bits:
            assert outcome["backhaul_bits"] == pytest.approx(transfer["bits"])
        else:
            assert outcome["backhaul_bits"] == size_bits
            rsu.receive(content, size_bits, now.step + self.sharing_steps)
            return [(transfer["sender"], content)]
        return []

    def keep(self, now, own, arrived):
        listed, count = own.evicted.tolist(), 0
        for node, content in arrived:
            sending = own.transfers["content"][own.transfers["sender"] == node].tolist()
            for victim in self.at(now, node).keep(
                content, sending, lambda nth, first=count: listed[first + nth][1]
            ):
                assert listed[count] == (node, victim, victim != content)
                self.seen["evictions"] += victim != content and now.measured
                count += 1
        assert count == len(listed)
