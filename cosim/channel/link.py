"""The link of a transfer: its ends, its state and loss, and the rate and power it asks for."""

import math
from typing import Any

from cosim._jit.kernels import leaf_kernel
from cosim.channel.blockers import NO_BLOCKERS, blocker_mode, blocking
from cosim.channel.power import PowerControl, needed_prbs, nominal_power_w
from cosim.channel.propagation import RadioMap, curve_of, from_db, link_state, loss_db
from cosim.core.nodes import Nodes
from cosim.core.transfers import ENB, I2D, LOS, NLOSV
from cosim.numbering import sender_at


@leaf_kernel
def connect(link: Any, nodes: Nodes, sender: int, receiver: int, control: PowerControl) -> None:
    """Fill in what follows from the two nodes."""
    kind, index, serial = sender_at(sender, nodes)
    link["kind"] = kind
    link["sender_index"] = index
    link["provider"] = ENB if kind == I2D else sender
    link["provider_vehicle"] = serial
    link["receiver"] = receiver
    link["receiver_vehicle"] = nodes.vehicle[receiver]
    link["host"] = nodes.host[sender]
    link["tx_x_m"], link["tx_y_m"] = nodes.xy_m[sender, 0], nodes.xy_m[sender, 1]
    link["rx_x_m"], link["rx_y_m"] = nodes.xy_m[receiver, 0], nodes.xy_m[receiver, 1]
    link["distance_m"] = math.hypot(
        link["tx_x_m"] - link["rx_x_m"], link["tx_y_m"] - link["rx_y_m"]
    )
    link["max_power_w"] = nodes.max_power_w[sender] / control.subcarriers


@leaf_kernel
def propose(link: Any, bits_per_symbol: int, control: PowerControl) -> None:
    """Fill in the PRBs and the power for that rate. Plain version: reference.channel.budget."""
    link["bits_per_symbol"] = bits_per_symbol
    link["prbs"] = int(needed_prbs(link["bits"], control.code_rate, bits_per_symbol))
    link["received_w"] = control.received_w[link["kind"], bits_per_symbol]
    link["power_w"] = nominal_power_w(control, link["kind"], bits_per_symbol, link["loss_db"])


@leaf_kernel
def path_state(source: Any, victim: Any, radio_map: RadioMap) -> tuple[int, float]:
    """From one link's transmitter to a link's receiver, with the dB that a blocker adds.

    Buildings decide first, and then vehicles.
    """
    ax = source["tx_x_m"]
    ay = source["tx_y_m"]
    bx = victim["rx_x_m"]
    by = victim["rx_y_m"]
    kind = source["kind"]
    state = link_state(radio_map, kind, ax, ay, bx, by, source["host"])
    if blocker_mode(radio_map.blockers) != NO_BLOCKERS and kind != I2D and state == LOS:
        extra_db = blocking(radio_map.blockers, source, victim)[0]
        if extra_db > 0:
            return NLOSV, extra_db
    return state, 0.0


@leaf_kernel
def cross_path(source: Any, victim: Any, radio_map: RadioMap) -> tuple[int, float]:
    """State and nominal loss in dB of that path. An eNB is that of the source's ``site``."""
    state, extra_db = path_state(source, victim, radio_map)
    curve = curve_of(radio_map.site_curve, source["kind"], source["site"])
    dx_m, dy_m = source["tx_x_m"] - victim["rx_x_m"], source["tx_y_m"] - victim["rx_y_m"]
    return state, loss_db(radio_map, curve, min(state, LOS), dx_m**2 + dy_m**2) + extra_db


@leaf_kernel
def cross_gain(source: Any, victim: Any, radio_map: RadioMap) -> float:
    """g = 10^(-loss / 10) of that path. Plain version: reference.channel.nominal_gain."""
    return from_db(-cross_path(source, victim, radio_map)[1])
