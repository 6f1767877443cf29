"""A second CDMS, written with dicts and loops."""

import math

from cosim.core.transfers import ENB, PRUNED


class PlainCdms:
    """Follows one policy's transmissions and keeps its own books."""

    def __init__(self, chosen):
        self.cdms = chosen.cdms
        self.sharing_steps = round(chosen.cdms.sharing_timeout_s / chosen.cdms.control_interval_s)
        self.timeout_steps = round(chosen.cdms.content_timeout_s / chosen.cdms.control_interval_s)
        self.copies = {}  # {content: {vehicle: last step}}
        self.waiting = {}  # {number: (vehicle, content, deadline)}
        self.ended = {}
        self.made = 0

    def admit(self, step, frame, new):
        self.slot_of = {int(frame.vehicle[slot]): slot for slot in frame.present}
        for slot, content, steps_left in zip(*(new.warm or ((), (), ()))[:3], strict=True):
            copies, vehicle = self.copies.setdefault(content, {}), frame.vehicle[slot]
            copies[vehicle] = max(copies.get(vehicle, 0), step + steps_left)
        for number, (vehicle, _, _) in list(self.waiting.items()):
            if vehicle not in self.slot_of:
                self.end(number, "left")
        for vehicle, content in zip(frame.vehicle[new.slot], new.content, strict=True):
            held = vehicle in self.holders(content, step)
            if held and self.cdms.refresh_on_repeat:
                self.copies[content][vehicle] = step + self.sharing_steps
            if held or (vehicle, content) in [request[:2] for request in self.waiting.values()]:
                self.ended[self.made] = "repeated"
            else:
                self.waiting[self.made] = vehicle, content, step + self.timeout_steps
            self.made += 1

    def holders(self, content, step):
        copies = self.copies.get(content, {})
        return {car: last for car, last in copies.items() if last >= step and car in self.slot_of}

    def end(self, number, outcome):
        del self.waiting[number]
        self.ended[number] = outcome

    def search(self, number, step, futures):
        """Every (distance, wait, slot) in range and in time; `futures` holds the frames ahead."""
        vehicle, content, deadline = self.waiting[number]
        for holder, last in self.holders(content, step).items():
            a, b = self.slot_of[vehicle], self.slot_of[holder]
            for wait, frame in enumerate(futures[: max(0, min(deadline, last) - step + 1)]):
                if (frame.vehicle[a], frame.vehicle[b]) == (vehicle, holder):
                    distance_m = math.dist(frame.xy_m[a], frame.xy_m[b])
                    if distance_m <= self.cdms.d2d_range_m:
                        yield distance_m, wait, b

    def settle(self, step, frame, outcome):
        received = []
        assert len(set(outcome.transfers["request"])) == len(outcome.transfers)
        due = outcome.transfers["request"], outcome.links, outcome.grants["first_prb"]
        for number, link, first_prb, delivered in zip(
            *due, outcome.outcomes["received"], strict=True
        ):
            vehicle, content, deadline = self.waiting[number]
            assert frame.vehicle[link["receiver"]] == vehicle
            if link["provider"] != ENB:
                assert step <= deadline
                assert frame.vehicle[link["provider"]] in self.holders(content, step)
                distance_m = math.dist(*frame.xy_m[[link["provider"], link["receiver"]]])
                assert distance_m <= self.cdms.d2d_range_m
            elif outcome.policy in ("immediate", "optimal"):
                assert step >= deadline
            if delivered:
                assert first_prb != PRUNED
                self.end(number, "i2d" if link["provider"] == ENB else "d2d")
                received.append((content, vehicle))
        for content, vehicle in received:
            self.copies.setdefault(content, {})[vehicle] = step + self.sharing_steps
