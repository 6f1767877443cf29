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
from cosim.numbering import enb_count, enb_node

# What becomes of a plan. The first three are offered to the RRRM, in this order.
_I2D, _D2D, _UNASKED, _NOT_DUE, _CROWDED_OUT, _OVER_POOL, _OVER_GRID, _OUT_OF_REACH = range(8)
_UNASKED_WITHHELD = 8
_STATUSES = 9


class DispatchConfig(NamedTuple):
    """What stays the same for one policy's transfers throughout a run."""

    range_m: tuple[float, ...]  # by link kind
    pool_prbs: float  # the most that one eNB can use in an interval
    grid_prbs: float
    splits_contents: bool
    control: PowerControl
    radio_map: RadioMap
    shadowing: ShadowingField
    measured_gain: bool


class _Interval(NamedTuple):
    step: int
    nodes: Nodes
    coverage: Records
    stores: Stores
    config: DispatchConfig
    offered_prbs: Floats  # per site, at the full rate


@kernel
def dispatch(
    plans: Records,
    requests: Records,
    step: int,
    nodes: Nodes,
    coverage: Records,
    stores: Pinned[Stores],
    config: Pinned[DispatchConfig],
) -> tuple[Records, Records, tuple[int, int, int, int, int]]:
    """The transfers that are due, their links, and the fields of ``Withheld``.

    The first plans are those of ``requests``, so each kind of transfer comes by urgency.
    """
    offered_prbs = np.zeros(enb_count(nodes))
    interval = _Interval(
        step=step,
        nodes=nodes,
        coverage=coverage,
        stores=stores.value,
        config=config.value,
        offered_prbs=offered_prbs,
    )
    candidates: Any = np.empty(len(plans), LINK)
    statuses = np.empty(len(plans), np.int64)
    counts = np.zeros(_STATUSES, np.int64)
    _classify(plans, requests, interval, candidates, statuses, counts)
    due = counts[_I2D] + counts[_D2D] + counts[_UNASKED]
    transfers: Any = np.empty(due, TRANSFER)
    links: Any = np.empty(due, LINK)
    _sort_by_urgency(plans, candidates, statuses, nodes, transfers, links)
    withheld = (
        counts[_CROWDED_OUT],
        counts[_OVER_POOL],
        counts[_OVER_GRID],
        counts[_OUT_OF_REACH],
        counts[_UNASKED_WITHHELD],
    )
    return transfers, links, withheld


@leaf_kernel
def _classify(
    plans: Records,
    requests: Records,
    interval: _Interval,
    links: Records,
    statuses: Ints,
    counts: Ints,
) -> None:
    """Fill in each plan's status, and the link of each that is offered.

    A request with no D2D transfer at its deadline goes to I2D, with all that it lacks.
    """
    for row in range(len(plans)):
        plan = plans[row]
        link = links[row]
        status = _NOT_DUE
        is_now = plan["wait_steps"] == 0
        asked = row < len(requests)
        if is_now and plan["sender"] >= 0 and _try_d2d(plan, link, interval):
            status = _D2D
        elif asked and requests[row]["deadline_step"] <= interval.step:
            status = _try_i2d(plan, math.inf, link, interval)
        elif is_now and plan["sender"] == ENB:
            status = _try_i2d(plan, plan["bits"], link, interval)
        if not asked and status != _NOT_DUE:
            status = _UNASKED if status <= _D2D else _UNASKED_WITHHELD
        statuses[row] = status
        counts[status] += 1


@leaf_kernel
def _try_d2d(plan: Any, link: Any, interval: _Interval) -> bool:
    """From a vehicle or an RSU, by the true positions. One that is too far does not transmit."""
    config = interval.config
    control = interval.config.control
    connect(link, interval.nodes, plan["sender"], plan["receiver"], control)
    dx_m = link["tx_x_m"] - link["rx_x_m"]
    dy_m = link["tx_y_m"] - link["rx_y_m"]
    if not math.sqrt(dx_m**2 + dy_m**2) <= config.range_m[link["kind"]]:  # as the search rounds
        return False
    link["link_state"], link["loss_db"] = cross_path(link, link, config.radio_map)
    if config.measured_gain:
        link["loss_db"] += measured_excess_db(link, config.shadowing, config.radio_map)
    rate = highest_rate(control, link["kind"], link["loss_db"], link["max_power_w"])
    if rate == NO_RATE:
        return False
    link["site"] = interval.coverage[plan["receiver"]]["site"]
    link["bits"] = _payload_bits(plan, plan["bits"], rate, interval)
    propose(link, rate, control)
    return bool(link["prbs"] <= config.pool_prbs)


@leaf_kernel
def _try_i2d(plan: Any, max_bits: float, link: Any, interval: _Interval) -> int:
    """From the eNB that serves the receiver; returns the status.

    The link is filled in last, because most of a backlog is withheld.
    """
    config = interval.config
    control = interval.config.control
    serving = interval.coverage[plan["receiver"]]
    site = serving["site"]
    nodes = interval.nodes
    if site == NO_SITE:  # the vehicle is away
        return _NOT_DUE
    cap_w = nodes.max_power_w[enb_node(site, nodes)] / control.subcarriers
    rate = highest_rate(control, I2D, serving["loss_db"], cap_w)
    if rate == NO_RATE:
        return _OUT_OF_REACH
    bits = _payload_bits(plan, max_bits, rate, interval)
    prbs = needed_prbs(bits, control.code_rate, rate)
    if prbs > config.pool_prbs:
        return _OVER_GRID if prbs > config.grid_prbs else _OVER_POOL
    # No more can fit, so the rest of a backlog never reaches the RRRM.
    min_prbs = needed_prbs(bits, control.code_rate, control.full_rate)
    must_fit_prbs = 1 if config.splits_contents else min_prbs
    if interval.offered_prbs[site] + must_fit_prbs > config.pool_prbs:
        return _CROWDED_OUT
    interval.offered_prbs[site] += min_prbs
    connect(link, nodes, enb_node(site, nodes), plan["receiver"], control)
    link["link_state"] = serving["link_state"]
    link["loss_db"] = serving["loss_db"]
    link["site"] = site
    link["bits"] = bits
    propose(link, rate, control)
    return _I2D


@leaf_kernel
def _payload_bits(plan: Any, max_bits: float, rate: int, interval: _Interval) -> float:
    """What the receiver lacks, or as much of it as one interval can carry."""
    config = interval.config
    if config.splits_contents:
        max_bits = min(max_bits, carried_bits(config.pool_prbs, config.control.code_rate, rate))
    return min(max_bits, missing_bits(interval.stores, plan["receiver"], plan["content"]))


@leaf_kernel
def _sort_by_urgency(
    plans: Records,
    candidates: Records,
    statuses: Ints,
    nodes: Nodes,
    transfers: Records,
    links: Records,
) -> None:
    """Fill in ``transfers`` and ``links`` with those that are offered, by urgency."""
    place = 0
    for status in (_I2D, _D2D, _UNASKED):
        for row in range(len(plans)):
            if statuses[row] != status:
                continue
            transfers[place] = plans[row]
            links[place] = candidates[row]
            transfer = transfers[place]
            link = links[place]
            link["plan"] = row
            transfer["bits"] = link["bits"]
            transfer["wait_steps"] = 0
            link["asked"] = status != _UNASKED
            if link["provider"] == ENB:
                transfer["sender"] = enb_node(link["site"], nodes)
            place += 1
