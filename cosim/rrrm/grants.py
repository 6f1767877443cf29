"""From the adaptive RRRM's reuse sets to each link's rate, power and PRBs."""

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim.channel.power import needed_prbs
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.transfers import PRUNED
from cosim.rrrm.power_control import NO_SET, AdaptiveConfig, lowest_rate, prbs_at

_ROUNDING = 1 + 1e-6


@leaf_kernel
def choose_rates(
    links: Records,
    allocations: Records,
    config: AdaptiveConfig,
    widths: Ints,
    rate: Ints,
    power_w: Floats,
) -> None:
    """Fill in ``rate`` (bits per symbol) and ``power_w`` (per subcarrier), each (links,).

    A link takes the highest rate at which its SINR keeps the margin without backoff, or else the
    lowest that fits its set. It then drops any power that is neither needed nor nominal.
    """
    for row in range(len(links)):
        link = links[row]
        allocation = allocations[row]
        rate[row] = link["bits_per_symbol"]
        power_w[row] = link["power_w"]
        if allocation["set"] == NO_SET:
            continue
        noise_and_interference_w = config.noise_w + allocation["interference_w"]
        one_bit_w = (
            config.needed_sinr[1]
            * config.sinr_margin[link["kind"]]
            * noise_and_interference_w
            / allocation["gain"]
        )
        rate[row] = lowest_rate(allocation, widths[allocation["set"]], config)
        for higher in range(rate[row], allocation["max_rate"] + 1):
            needed_w = one_bit_w * config.needed_sinr[higher] / config.needed_sinr[1]
            if higher > rate[row] and needed_w > allocation["power_w"] * _ROUNDING:
                break
            nominal_w = config.control.received_w[link["kind"], higher] / allocation["gain"]
            rate[row] = higher
            power_w[row] = min(max(needed_w, nominal_w), allocation["power_w"])


@kernel
def spare_prbs(allocations: Records, widths: Ints, config: AdaptiveConfig) -> tuple[Ints, Ints]:
    """What the sets leave of each pool, and each set's pool."""
    pools = np.zeros(len(widths), np.int64)
    spare = np.full(config.pool_count, config.pool_prbs)
    for row in range(len(allocations)):
        if allocations[row]["set"] != NO_SET:
            pools[allocations[row]["set"]] = allocations[row]["pool"]
    for set_index in range(len(widths)):
        spare[pools[set_index]] -= widths[set_index]
    return spare, pools


@kernel
def lay_out(
    links: Records, allocations: Records, rate: Ints, set_count: int, config: AdaptiveConfig
) -> tuple[Ints, Ints]:
    """Each link's first PRB and its set's width, with the sets one after another in their pool.

    Spare PRBs go to the contents that were cut to a part.
    """
    widths = np.zeros(set_count, np.int64)
    starts = np.empty(set_count, np.int64)
    for row in range(len(links)):
        set_index = allocations[row]["set"]
        if set_index != NO_SET:
            widths[set_index] = max(widths[set_index], prbs_at(allocations[row], rate[row], config))
    spare, pools = spare_prbs(allocations, widths, config)
    for row in range(len(links)):
        set_index = allocations[row]["set"]
        pool = allocations[row]["pool"]
        if set_index != NO_SET:
            whole_prbs = int(needed_prbs(links[row]["bits"], config.control.code_rate, rate[row]))
            growth = min(max(whole_prbs - widths[set_index], 0), spare[pool])
            widths[set_index] += growth
            spare[pool] -= growth
    next_prb = np.arange(config.pool_count) * config.pool_prbs
    for set_index in range(set_count):
        starts[set_index] = next_prb[pools[set_index]]
        next_prb[pools[set_index]] += widths[set_index]
    first_prb = np.full(len(links), PRUNED)
    prbs = np.zeros(len(links), np.int64)
    for row in range(len(links)):
        set_index = allocations[row]["set"]
        if set_index != NO_SET:
            first_prb[row] = starts[set_index]
            prbs[row] = widths[set_index]
    return first_prb, prbs
