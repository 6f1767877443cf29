"""Colours SUMO's vehicles and fills their parameter dialogs."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.transfers import ENB, NOBODY
from cosim.views.gui.node_contents import NodeContents
from cosim.views.gui.style import State

CACHE = "cosim.cache"
PENDING = "cosim.pending"
STATE = "cosim.state"
_LISTED_CONTENTS = 150
_LISTED_REQUESTS = 10
_LINE_CHARACTERS = 54
_SAME_PLACE_M = 0.01
_CHECKED_PER_INTERVAL = 100


class Vehicles:
    def __init__(self, api: Any, node_contents: NodeContents, interval_s: float) -> None:
        self._vehicle = api.vehicle
        self._id_of = node_contents.id_of
        self._interval_s = interval_s
        self._held = node_contents.held
        self._content_id = node_contents.content_id
        self._sent_parameters: dict[str, dict[str, str]] = {}  # by id: what SUMO already has
        self.slot_of: dict[str, int] = {}  # the vehicles of the frame that the window has too

    def match(self, record: StepRecord) -> str | None:
        """Take in a frame; returns a vehicle that the window does not show where the run has it."""
        frame = record.frame
        self._sent_parameters = {
            name: self._sent_parameters.get(name, {}) for name in self._vehicle.getIDList()
        }
        present = {self._id_of(slot): slot for slot in frame.present.tolist()}
        self.slot_of = {
            name: slot for name, slot in present.items() if name in self._sent_parameters
        }
        if missing := present.keys() - self.slot_of.keys():
            return min(missing)
        stride = 1 + len(present) // _CHECKED_PER_INTERVAL
        for name in list(present)[record.step % stride :: stride]:
            if (
                math.dist(self._vehicle.getPosition(name), frame.xy_m[present[name]])
                > _SAME_PLACE_M
            ):
                return name
        return None

    def id_of(self, slot: int) -> str:
        return self._id_of(slot)

    def describe(
        self, record: StepRecord, policy_record: PolicyRecord, states: Mapping[int, State]
    ) -> None:
        pending = self._pending(record, policy_record)
        for name, sent in self._sent_parameters.items():
            slot = self.slot_of.get(name)
            state = State.NO_DEVICE if slot is None else states[slot]
            if sent.get(STATE) != state.label:
                self._vehicle.setColor(name, state.colour)
            texts = {STATE: state.label}
            if slot is not None:
                texts[CACHE] = self._cache(self._held(slot))
                texts[PENDING] = _listed(pending[slot], _LISTED_REQUESTS, "\n")
            for key, text in texts.items():
                if sent.get(key) != text:
                    sent[key] = text
                    self._vehicle.setParameter(name, key, text)

    def _pending(self, record: StepRecord, policy_record: PolicyRecord) -> dict[int, list[str]]:
        """By slot, a line for each request that is still open."""

        def time(step: int) -> str:
            return f"{record.frame.time_s + (step - record.step) * self._interval_s:.10g} s"

        requests = policy_record.requests
        plans = policy_record.plans[: len(policy_record.requests)]
        still_open = np.isin(requests["number"], policy_record.waiting["number"])
        lines = defaultdict(list)
        for request, (provider, wait_steps) in zip(
            requests[still_open], plans[still_open][["sender", "wait_steps"]].tolist(), strict=True
        ):
            content = self._content_id(int(request["content"]))
            line = f"content {content}, deadline {time(request['deadline_step'])}"
            if provider != NOBODY:
                source = "the eNB" if provider == ENB else self._id_of(provider)
                line += f", from {source} at {time(record.step + wait_steps)}"
            lines[int(request["slot"])].append(line)
        return lines

    def _cache(self, held: set[int]) -> str:
        listing = _listed(list(map(self._content_id, sorted(held))), _LISTED_CONTENTS, " ")
        return "\n".join([f"{len(held)} held:", *textwrap.wrap(listing, _LINE_CHARACTERS)])


def _listed(items: list[str], most: int, separator: str) -> str:
    more = [f"and {len(items) - most} more"] if len(items) > most else []
    return separator.join(items[:most] + more) or "none"
