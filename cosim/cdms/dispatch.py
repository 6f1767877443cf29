"""From a policy's plans to the transfers of this interval: the true positions, and the fallback."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.link import connect, cross_path, propose
from cosim.channel.measured_gain import ShadowingField, measured_excess_db
from cosim.channel.power import NO_RATE, PowerControl, carried_bits, highest_rate, needed_prbs
from cosim.channel.propagation import RadioMap
from cosim.content.stores import Stores, missing_bits
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.nodes import NO_SITE, Nodes
from cosim.core.transfers import ENB, I2D, LINK, TRANSFER

# What becomes of a plan. The first three are offered to the RRRM, in this order.
_I2D, _D2D, _UNASKED, _NOT_DUE, _CROWDED_OUT, _OVER_POOL, _OVER_GRID, _OUT_OF_REACH = range(8)
_UNASKED_WITHHELD = 8
_VERDICTS = 9


class Limits(NamedTuple):
    """What stays the same for one policy's transfers throughout a run."""

    range_m: tuple[float, ...]  # by link kind
    pool_prbs: float  # the most that one eNB can use in an interval
    grid_prbs: float
    splits_contents: bool
    control: PowerControl
    radio_map: RadioMap
    shadowing: ShadowingField
    measured_gain: bool


class _Scene(NamedTuple):
    step: int
    nodes: Nodes
    coverage: Records
    stores: Stores
    limits: Limits
    offered_prbs: Floats  # per site, at the full rate


@kernel
def dispatch(
    plans: Records,
    requests: Records,
    step: int,
    nodes: Nodes,
    coverage: Records,
    stores: Pinned[Stores],
    limits: Pinned[Limits],
) -> tuple[Records, Records, tuple[int, int, int, int, int]]:
    """The transfers that are due, their links, and the fields of ``Withheld``.

    The first plans are those of ``requests``, so each kind of transfer comes by deadline.
    """
    offered_prbs = np.zeros(len(nodes.kind) - nodes.first_enb)
    scene = _Scene(step, nodes, coverage, stores.value, limits.value, offered_prbs)
    tried: Any = np.empty(len(plans), LINK)
    verdicts = np.empty(len(plans), np.int64)
    counts = np.zeros(_VERDICTS, np.int64)
    _judge(plans, requests, scene, tried, verdicts, counts)
    due = counts[_I2D] + counts[_D2D] + counts[_UNASKED]
    transfers: Any = np.empty(due, TRANSFER)
    links: Any = np.empty(due, LINK)
    _line_up(plans, tried, verdicts, nodes.first_enb, transfers, links)
    no_room = counts[_CROWDED_OUT], counts[_OVER_POOL], counts[_OVER_GRID]
    return transfers, links, (*no_room, counts[_OUT_OF_REACH], counts[_UNASKED_WITHHELD])


@leaf_kernel
def _judge(
    plans: Records, requests: Records, scene: _Scene, links: Records, verdicts: Ints, counts: Ints
) -> None:
    """Fill in each plan's verdict, and the link of each that is offered.

    A request with no D2D transfer at its deadline goes to I2D, with all that it lacks.
    """
    for row in range(len(plans)):
        plan = plans[row]
        link = links[row]
        verdict = _NOT_DUE
        now = plan["wait_steps"] == 0
        asked = row < len(requests)
        if now and plan["sender"] >= 0 and _try_d2d(plan, link, scene):
            verdict = _D2D
        elif asked and requests[row]["deadline_step"] <= scene.step:
            verdict = _try_i2d(plan, math.inf, link, scene)
        elif now and plan["sender"] == ENB:
            verdict = _try_i2d(plan, plan["bits"], link, scene)
        if not asked and verdict != _NOT_DUE:
            verdict = _UNASKED if verdict <= _D2D else _UNASKED_WITHHELD
        verdicts[row] = verdict
        counts[verdict] += 1


@leaf_kernel
def _try_d2d(plan: Any, link: Any, scene: _Scene) -> bool:
    """From a vehicle or an RSU, by the true positions. One that is too far does not transmit."""
    limits = scene.limits
    control = scene.limits.control
    connect(link, scene.nodes, plan["sender"], plan["receiver"], control)
    dx_m, dy_m = link["tx_x_m"] - link["rx_x_m"], link["tx_y_m"] - link["rx_y_m"]
    if not math.sqrt(dx_m**2 + dy_m**2) <= limits.range_m[link["kind"]]:  # as the search rounds
        return False
    link["link_state"], link["loss_db"] = cross_path(link, link, limits.radio_map)
    if limits.measured_gain:
        link["loss_db"] += measured_excess_db(link, limits.shadowing, limits.radio_map)
    rate = highest_rate(control, link["kind"], link["loss_db"], link["max_power_w"])
    if rate == NO_RATE:
        return False
    link["site"] = scene.coverage[plan["receiver"]]["site"]
    link["bits"] = _payload_bits(plan, plan["bits"], rate, scene)
    propose(link, rate, control)
    return bool(link["prbs"] <= limits.pool_prbs)


@leaf_kernel
def _try_i2d(plan: Any, most_bits: float, link: Any, scene: _Scene) -> int:
    """From the eNB that serves the receiver; returns the verdict.

    The link is filled in last, because most of a backlog is turned away.
    """
    limits = scene.limits
    control = scene.limits.control
    serving = scene.coverage[plan["receiver"]]
    site = serving["site"]
    nodes = scene.nodes
    if site == NO_SITE:  # the vehicle is away
        return _NOT_DUE
    cap_w = nodes.max_power_w[nodes.first_enb + site] / control.subcarriers
    rate = highest_rate(control, I2D, serving["loss_db"], cap_w)
    if rate == NO_RATE:
        return _OUT_OF_REACH
    bits = _payload_bits(plan, most_bits, rate, scene)
    prbs = needed_prbs(bits, control.code_rate, rate)
    if prbs > limits.pool_prbs:
        return _OVER_GRID if prbs > limits.grid_prbs else _OVER_POOL
    # No more can fit, so the rest of a backlog never reaches the RRRM.
    least_prbs = needed_prbs(bits, control.code_rate, control.full_rate)
    if scene.offered_prbs[site] + (1 if limits.splits_contents else least_prbs) > limits.pool_prbs:
        return _CROWDED_OUT
    scene.offered_prbs[site] += least_prbs
    connect(link, nodes, nodes.first_enb + site, plan["receiver"], control)
    link["link_state"] = serving["link_state"]
    link["loss_db"] = serving["loss_db"]
    link["site"] = site
    link["bits"] = bits
    propose(link, rate, control)
    return _I2D


@leaf_kernel
def _payload_bits(plan: Any, most_bits: float, rate: int, scene: _Scene) -> float:
    """What the receiver lacks, or as much of it as one interval can carry."""
    limits = scene.limits
    if limits.splits_contents:
        most_bits = min(most_bits, carried_bits(limits.pool_prbs, limits.control.code_rate, rate))
    return min(most_bits, missing_bits(scene.stores, plan["receiver"], plan["content"]))


@leaf_kernel
def _line_up(
    plans: Records,
    tried: Records,
    verdicts: Ints,
    first_enb: int,
    transfers: Records,
    links: Records,
) -> None:
    """Fill in ``transfers`` and ``links`` with those that are offered, by urgency."""
    place = 0
    for verdict in (_I2D, _D2D, _UNASKED):
        for row in range(len(plans)):
            if verdicts[row] != verdict:
                continue
            transfers[place] = plans[row]
            links[place] = tried[row]
            transfer = transfers[place]
            link = links[place]
            link["plan"] = row
            transfer["bits"] = link["bits"]
            transfer["wait_steps"] = 0
            link["asked"] = verdict != _UNASKED
            if link["provider"] == ENB:
                transfer["sender"] = first_enb + link["site"]
            place += 1
