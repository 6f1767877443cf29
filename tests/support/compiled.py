"""Leaf kernels as the engine runs them: compiled. Called directly, they would be interpreted."""

import numpy as np

from cosim._jit.kernels import kernel
from cosim.channel import blockers, fading, link, power, propagation
from cosim.channel import shadowing as shadow
from cosim.geography import bodies, walls

blocked = kernel(lambda *arguments: walls.blocked(*arguments))
draw_spread_and_k = kernel(lambda *arguments: fading.draw_spread_and_k(*arguments))
draw_taps = kernel(lambda *arguments: fading.draw_taps(*arguments))
max_amplitude_error = kernel(lambda *arguments: fading.max_amplitude_error(*arguments))
loss_db = kernel(lambda *arguments: propagation.loss_db(*arguments))
power_response = kernel(lambda *arguments: fading.power_response(*arguments))
shadowing = kernel(lambda *arguments: shadow.shadowing(*arguments))


@kernel
def tallest_between(index, ax, ay, bx, by, own):
    """On a level road."""
    return bodies.tallest_between(index, bodies.Ray(ax, ay, bx, by, 0.0, 0.0, 1.5, 1.5), own)[0]


@kernel
def fill_links(links, senders, nodes, control, radio_map):
    """A link that no rate can carry keeps 0 bits per symbol."""
    for row in range(len(links)):
        one = links[row]
        link.connect(one, nodes, senders[row], one["receiver"], control)
        one["link_state"], one["loss_db"] = link.cross_path(one, one, radio_map)
        rate = power.highest_rate(control, one["kind"], one["loss_db"], one["max_power_w"])
        if rate != power.NO_RATE:
            link.propose(one, rate, control)


@kernel
def cross_paths(links, radio_map):
    """Each link's own state, its nominal loss, and what a blocker adds beyond that."""
    found = np.zeros((3, len(links)))
    for row in range(len(links)):
        one = links[row]
        found[0, row], found[1, row] = link.cross_path(one, one, radio_map)
        found[2, row] = blockers.blockage_residual_db(radio_map.blockers, one, one)
    return found
