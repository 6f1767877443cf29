"""What one policy does in one interval, in the terms that are drawn."""

from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Floats
from cosim.core.nodes import NO_SITE
from cosim.core.record import PolicyRecord, StepRecord
from cosim.core.transfers import ENB, I2D, NOBODY
from cosim.numbering import enb_node, sender_at
from cosim.views.gui.style import STROKE_OF, State, Stroke

FALLBACK_NOTICE_STEPS = 2  # every request has a fallback; drawing them all would hide the rest


class Arc(NamedTuple):
    stroke: Stroke
    provider: int  # a slot, an RSU's node, or ENB
    receiver: int
    from_m: Floats
    to_m: Floats


def arcs_of(record: StepRecord, policy_record: PolicyRecord) -> list[Arc]:
    """The planned transfers, then those that were sent. A pruned one is still only planned."""
    nodes = record.nodes
    sent = policy_record.outcomes["sent"]
    provider = policy_record.plans["sender"].copy()
    deadlines = policy_record.requests["deadline_step"]
    asked = provider[: len(deadlines)]
    soon = deadlines <= record.step + FALLBACK_NOTICE_STEPS
    asked[(deadlines <= record.step) | (soon & (asked == NOBODY))] = ENB
    provider[policy_record.links["plan"][sent]] = NOBODY
    site = record.coverage["site"]
    provider[site[policy_record.plans["receiver"]] == NO_SITE] = NOBODY

    def arc(stroke: Stroke, provider: int, receiver: int) -> Arc:
        sender = enb_node(site[receiver], nodes) if provider == ENB else provider
        return Arc(
            stroke=stroke,
            provider=int(provider),
            receiver=int(receiver),
            from_m=nodes.xy_m[sender],
            to_m=nodes.xy_m[receiver],
        )

    arcs = []
    for row in np.flatnonzero(provider != NOBODY):
        kind = I2D if provider[row] == ENB else sender_at(provider[row], nodes)[0]
        arcs.append(arc(STROKE_OF[kind, True], provider[row], policy_record.plans["receiver"][row]))
    for one, received in zip(
        policy_record.links[sent], policy_record.outcomes["received"][sent], strict=True
    ):
        stroke = STROKE_OF[int(one["kind"]), False] if received else Stroke.FAILED
        arcs.append(arc(stroke, one["provider"], one["receiver"]))
    # A vehicle that SUMO is teleporting has no position.
    return [one for one in arcs if not np.isnan(one.from_m[0] + one.to_m[0])]


def states_of(record: StepRecord, policy_record: PolicyRecord, arcs: list[Arc]) -> dict[int, State]:
    """By slot, for the vehicles on the road."""
    active = [arc for arc in arcs if not arc.stroke.planned]
    slots = {
        State.WAITING: policy_record.waiting["slot"].tolist(),
        State.PROVIDER: [arc.provider for arc in arcs if arc.stroke.planned],
        State.SENDING: [arc.provider for arc in active],
        State.RECEIVING: [arc.receiver for arc in active],
    }
    states = dict.fromkeys(record.frame.present.tolist(), State.IDLE)
    for state, members in slots.items():
        states.update({slot: state for slot in members if slot in states})
    return states
