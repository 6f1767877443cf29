"""What one policy does in one interval, in the terms that are drawn."""

from typing import NamedTuple

import numpy as np

from cosim.cdms.encounters import NOBODY
from cosim.channel.budget import ENB
from cosim.channel.transmission import PRUNED
from cosim.core.arrays import Floats
from cosim.engine import Interval, Outcome
from cosim.views.gui.style import State, Stroke

FALLBACK_NOTICE_STEPS = 2  # every request has a fallback; drawing them all would hide the rest


class Arc(NamedTuple):
    stroke: Stroke
    provider: int  # a slot, or ENB
    receiver: int
    from_m: Floats
    to_m: Floats


def arcs_of(interval: Interval, outcome: Outcome, sites_xy_m: Floats) -> list[Arc]:
    """The planned links, then those that were sent. A pruned link is still only planned."""
    requests, plans, sent = outcome.schedule.requests, outcome.schedule.plans, outcome.sent
    on_air = sent.first_prb != PRUNED
    provider = plans.provider.copy()
    due = requests["deadline_step"] <= interval.step
    soon = requests["deadline_step"] <= interval.step + FALLBACK_NOTICE_STEPS
    provider[due | (soon & (provider == NOBODY))] = ENB
    provider[sent.links["request"][on_air]] = NOBODY

    def link(stroke: Stroke, provider: int, receiver: int, site: int) -> Arc:
        xy_m = interval.frame.xy_m
        from_m = sites_xy_m[site] if provider == ENB else xy_m[provider]
        return Arc(stroke, int(provider), int(receiver), from_m, xy_m[receiver])

    links = []
    for row in np.flatnonzero(provider != NOBODY):
        stroke = Stroke.PLANNED_I2D if provider[row] == ENB else Stroke.PLANNED_D2D
        links.append(link(stroke, provider[row], requests["slot"][row], requests["site"][row]))
    for one, delivered in zip(sent.links[on_air], sent.delivered[on_air], strict=True):
        stroke = Stroke.I2D if one["provider"] == ENB else Stroke.D2D
        ends = one["provider"], one["receiver"], one["site"]
        links.append(link(stroke if delivered else Stroke.FAILED, *ends))
    # A vehicle that SUMO is teleporting has no position.
    return [one for one in links if not np.isnan(one.from_m[0] + one.to_m[0])]


def states_of(interval: Interval, outcome: Outcome, links: list[Arc]) -> dict[int, State]:
    """By slot, for the vehicles on the road."""
    active = [link for link in links if not link.stroke.planned]
    slots = {
        State.WAITING: outcome.network.cdms.open_requests["slot"].tolist(),
        State.PROVIDER: [link.provider for link in links if link.stroke.planned],
        State.SENDING: [link.provider for link in active],
        State.RECEIVING: [link.receiver for link in active],
    }
    states = dict.fromkeys(interval.frame.present.tolist(), State.IDLE)
    for state, members in slots.items():
        states.update({slot: state for slot in members if slot in states})
    return states
