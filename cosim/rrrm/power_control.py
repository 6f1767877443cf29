"""Power control within a reuse set of the adaptive RRRM, and the SINR targets that it meets."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim._jit.kernels import leaf_kernel, vector_kernel
from cosim.channel.power import NO_RATE, PowerControl, needed_prbs
from cosim.channel.propagation import RadioMap
from cosim.core.arrays import Floats, Ints, Records

NO_SET = -1
OVERSHOOT = 1.1  # of `control_powers`, among many links

# A link's limits, and what it has been given. Powers are per subcarrier.
ALLOCATION = np.dtype(
    [
        ("pool", np.int64),
        ("regions", np.int64),  # a bit for each region that holds its cell
        ("bits", np.float64),  # for which it is packed; of a large content, a part
        ("max_rate", np.int64),  # bits per symbol
        ("gain", np.float64),  # nominal, or with radio.measured_gain as measured
        ("min_power_w", np.float64),  # where power control starts
        ("max_power_w", np.float64),
        ("margin", np.float64),  # linear, over the SINR that its rate needs
        ("set", np.int64),  # or NO_SET
        ("target_per_gain", np.float64),  # at its set's width; only greedy packing keeps it
        ("power_w", np.float64),
        ("interference_w", np.float64),  # from the others in its set
    ]
)


class AdaptiveConfig(NamedTuple):
    """What stays the same throughout a run."""

    needed_sinr: Floats  # (0 to the most bits per symbol,) linear, with no margin
    sinr_margin: Floats  # (link kinds,) linear, before any backoff
    noise_w: float  # per subcarrier
    device_cap_w: float  # a device's, per subcarrier; any sender may go up to it
    exclusive_m2: float  # square of the distance within which eNBs exclude each other
    tie_tolerance: float  # the share by which a set must beat an earlier one
    site_pool: Ints
    site_regions: Ints  # a bit for each region that holds the site's cell
    near_sites: Ints  # (sites, near ones)
    pool_count: int
    pool_prbs: int
    splits_contents: bool
    control: PowerControl
    radio_map: RadioMap


class CandidateSet(NamedTuple):
    """Links that are tried on the same PRBs. All but ``gains`` have a row for each member."""

    link: Ints  # its row among the links
    power_w: Floats
    interference_w: Floats
    target_per_gain: Floats  # its SINR target over its own gain
    max_power_w: Floats
    gains: NDArray[np.float32]  # (links, members) from a link's sender to a member's receiver
    paths: Records  # of PATH; a buffer for `fill_gains`
    path_gains: Floats  # the same


@leaf_kernel
def prbs_at(allocation: Any, rate: int, config: AdaptiveConfig) -> int:
    """The PRBs that the link takes at that many bits per symbol."""
    return int(needed_prbs(allocation["bits"], config.control.code_rate, rate))


@leaf_kernel
def lowest_rate(allocation: Any, width: int, config: AdaptiveConfig) -> int:
    """The fewest bits per symbol at which the link fits into ``width`` PRBs, or NO_RATE."""
    for rate in range(1, allocation["max_rate"] + 1):
        if prbs_at(allocation, rate, config) <= width:
            return rate
    return NO_RATE


@leaf_kernel
def sinr_target_per_gain(allocation: Any, width: int, config: AdaptiveConfig) -> float:
    """gamma / g, with the target gamma = margin (2^(e beta) - 1) at the lowest rate e that fits.

    A link that cannot reach it even alone gets the target that it can reach.
    """
    target = config.needed_sinr[lowest_rate(allocation, width, config)] * allocation["margin"]
    return float(min(target / allocation["gain"], allocation["max_power_w"] / config.noise_w))


@leaf_kernel
def control_powers(
    candidate: CandidateSet, count: int, noise_w: float, overshoot: float, max_raises: int
) -> bool:
    """Raise powers until each of the first ``count`` members meets its target, if that can be.

    This is the power control of Foschini and Miljanic, one link at a time:

        P_j <- overshoot gamma_j (sigma^2 + sum over the others i of P_i g_ij) / g_jj

    with the powers P and the noise sigma^2 in W per subcarrier, and linear SINR targets gamma and
    gains g. Powers only rise, so one that passes its cap can never come back. An ``overshoot``
    above 1 ends it sooner, and ``max_raises`` gives up on a set that is nearly infeasible.
    Plain version: reference.rrrm.least_powers.
    """
    power_w = candidate.power_w
    interference_w = candidate.interference_w
    target_per_gain = candidate.target_per_gain
    index = count - 1  # the newest is likeliest to be short
    satisfied = 0  # members in a row that meet their target
    while satisfied < count:
        needed_w = target_per_gain[index] * (noise_w + interference_w[index])
        if needed_w > power_w[index] * (1 + 1e-9):
            max_raises -= 1
            if needed_w > candidate.max_power_w[index] * (1 + 1e-9) or max_raises < 0:
                return False
            raised_w = min(needed_w * overshoot, candidate.max_power_w[index])
            set_power(candidate, count, index, raised_w)
            satisfied = 0
        index = index + 1 if index + 1 < count else 0
        satisfied += 1
    return True


@leaf_kernel
def set_power(candidate: CandidateSet, count: int, index: int, power_w: float) -> None:
    """Change a member's power, and with it the others' interference. Its gain to itself is 0."""
    change_w = power_w - candidate.power_w[index]
    candidate.power_w[index] = power_w
    gains = candidate.gains[candidate.link[index], :count]
    _add_scaled(candidate.interference_w[:count], gains, change_w)


@vector_kernel
def _add_scaled(total: Floats, part: NDArray[np.float32], scale: float) -> None:
    """total += scale part, which a leaf kernel cannot write."""
    for index in range(len(total)):
        total[index] += scale * part[index]
