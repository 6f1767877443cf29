"""Leaf kernels as the engine runs them: compiled. Called directly, they would be interpreted."""

from cosim._jit.kernels import kernel
from cosim.channel import fading, link, power, propagation
from cosim.channel import shadowing as shadow
from cosim.world.geo import walls

blocked = kernel(lambda *arguments: walls.blocked(*arguments))
draw_spread_and_k = kernel(lambda *arguments: fading.draw_spread_and_k(*arguments))
draw_taps = kernel(lambda *arguments: fading.draw_taps(*arguments))
largest_drift = kernel(lambda *arguments: fading.largest_drift(*arguments))
loss_db = kernel(lambda *arguments: propagation.loss_db(*arguments))
power_response = kernel(lambda *arguments: fading.power_response(*arguments))
shadowing = kernel(lambda *arguments: shadow.shadowing(*arguments))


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
