"""Power control within a reuse set of the adaptive RRRM, and the SINR targets that it meets."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim._jit.kernels import leaf_kernel, vector_kernel
from cosim.channel.power import NO_RATE, PowerControl, needed_prbs
from cosim.channel.propagation import RadioMap
from cosim.core.arrays import Floats, Ints, Records

NO_SET = -1
SLACK = 1.1  # of `control_powers`, among many links

# A link's limits, and what it has been given. Powers are per subcarrier.
CLAIM = np.dtype(
    [
        ("pool", np.int64),
        ("regions", np.int64),  # a bit for each region that holds its cell
        ("bits", np.float64),  # for which it is packed; of a large content, a part
        ("top_rate", np.int64),  # bits per symbol
        ("gain", np.float64),  # nominal, or with radio.measured_gain as measured
        ("least_w", np.float64),  # where power control starts
        ("most_w", np.float64),
        ("margin", np.float64),  # linear, over the SINR that its rate needs
        ("set", np.int64),  # or NO_SET
        ("factor", np.float64),  # at its set's width; only greedy packing keeps it
        ("power_w", np.float64),
        ("interference_w", np.float64),  # from the others in its set
    ]
)


class Terms(NamedTuple):
    """What stays the same throughout a run."""

    needed_sinr: Floats  # (0 to the most bits per symbol,) linear, with no margin
    safe_margin: Floats  # (link kinds,) linear, before any backoff
    noise_w: float  # per subcarrier
    thrifty_w: float  # a device's, per subcarrier; any sender may go up to it
    exclusive_m2: float  # square of the distance within which eNBs exclude each other
    site_pool: Ints
    site_regions: Ints  # a bit for each region that holds the site's cell
    near_sites: Ints  # (sites, near ones)
    pool_count: int
    pool_prbs: int
    splits_contents: bool
    control: PowerControl
    radio_map: RadioMap


class Group(NamedTuple):
    """Links that are tried on the same PRBs. All but ``gains`` have a row for each member."""

    link: Ints  # its row among the links
    power_w: Floats
    interference_w: Floats
    factor: Floats  # its SINR target over its own gain
    most_w: Floats
    gains: NDArray[np.float32]  # (links, members) from a link's sender to a member's receiver
    paths: Records  # of PATH; a buffer for `fill_gains`
    path_gains: Floats  # the same


@leaf_kernel
def prbs_at(claim: Any, rate: int, terms: Terms) -> int:
    """The PRBs that the link takes at that many bits per symbol."""
    return int(needed_prbs(claim["bits"], terms.control.code_rate, rate))


@leaf_kernel
def lowest_rate(claim: Any, width: int, terms: Terms) -> int:
    """The fewest bits per symbol at which the link fits into ``width`` PRBs, or NO_RATE."""
    for rate in range(1, claim["top_rate"] + 1):
        if prbs_at(claim, rate, terms) <= width:
            return rate
    return NO_RATE


@leaf_kernel
def sinr_factor(claim: Any, width: int, terms: Terms) -> float:
    """gamma / g, with the target gamma = margin (2^(e beta) - 1) at the lowest rate e that fits.

    A link that cannot reach it even alone gets the target that it can reach.
    """
    target = terms.needed_sinr[lowest_rate(claim, width, terms)] * claim["margin"]
    return float(min(target / claim["gain"], claim["most_w"] / terms.noise_w))


@leaf_kernel
def balance(group: Group, count: int, noise_w: float, slack: float, most_raises: int) -> bool:
    """Raise powers until each of the first ``count`` members meets its target, if that can be.

    This is the power control of Foschini and Miljanic, one link at a time:

        P_j <- overshoot gamma_j (sigma^2 + sum over the others i of P_i g_ij) / g_jj

    with the powers P and the noise sigma^2 in W per subcarrier, and linear SINR targets gamma and
    gains g. Powers only rise, so one that passes its cap can never come back. An ``slack``
    above 1 ends it sooner, and ``most_raises`` gives up on a set that is nearly infeasible.
    Plain version: reference.rrrm.least_powers.
    """
    power_w = group.power_w
    interference_w = group.interference_w
    factor = group.factor
    place = count - 1  # the newest is likeliest to be short
    satisfied = 0  # members in a row that meet their target
    while satisfied < count:
        needed_w = factor[place] * (noise_w + interference_w[place])
        if needed_w > power_w[place] * (1 + 1e-9):
            most_raises -= 1
            if needed_w > group.most_w[place] * (1 + 1e-9) or most_raises < 0:
                return False
            set_power(group, count, place, min(needed_w * slack, group.most_w[place]))
            satisfied = 0
        place = place + 1 if place + 1 < count else 0
        satisfied += 1
    return True


@leaf_kernel
def set_power(group: Group, count: int, place: int, power_w: float) -> None:
    """Change a member's power, and with it the others' interference. Its gain to itself is 0."""
    change_w = power_w - group.power_w[place]
    group.power_w[place] = power_w
    _add_scaled(group.interference_w[:count], group.gains[group.link[place], :count], change_w)


@vector_kernel
def _add_scaled(total: Floats, part: NDArray[np.float32], scale: float) -> None:
    """total += scale part, which a leaf kernel cannot write."""
    for place in range(len(total)):
        total[place] += scale * part[place]
