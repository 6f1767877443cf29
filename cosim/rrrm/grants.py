"""From the adaptive RRRM's reuse sets to each link's rate, power and PRBs."""

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim.channel.power import needed_prbs
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.transfers import PRUNED
from cosim.rrrm.balance import NO_SET, Terms, lowest_rate, prbs_at

_ROUNDING = 1 + 1e-6


@leaf_kernel
def choose_rates(
    links: Records, claims: Records, terms: Terms, widths: Ints, rate: Ints, power_w: Floats
) -> None:
    """Fill in ``rate`` (bits per symbol) and ``power_w`` (per subcarrier), each (links,).

    A link takes the highest rate at which its SINR keeps the margin without backoff, or else the
    lowest that fits its set. It then drops any power that is neither needed nor nominal.
    """
    for row in range(len(links)):
        link = links[row]
        claim = claims[row]
        rate[row] = link["bits_per_symbol"]
        power_w[row] = link["power_w"]
        if claim["set"] == NO_SET:
            continue
        heard_w = terms.noise_w + claim["interference_w"]
        safe_w = terms.needed_sinr[1] * terms.safe_margin[link["kind"]] * heard_w / claim["gain"]
        rate[row] = lowest_rate(claim, widths[claim["set"]], terms)
        for higher in range(rate[row], claim["top_rate"] + 1):
            needed_w = safe_w * terms.needed_sinr[higher] / terms.needed_sinr[1]
            if higher > rate[row] and needed_w > claim["power_w"] * _ROUNDING:
                break
            nominal_w = terms.control.received_w[link["kind"], higher] / claim["gain"]
            rate[row] = higher
            power_w[row] = min(max(needed_w, nominal_w), claim["power_w"])


@kernel
def spare_prbs(claims: Records, widths: Ints, terms: Terms) -> tuple[Ints, Ints]:
    """What the sets leave of each pool, and each set's pool."""
    pools = np.zeros(len(widths), np.int64)
    spare = np.full(terms.pool_count, terms.pool_prbs)
    for row in range(len(claims)):
        if claims[row]["set"] != NO_SET:
            pools[claims[row]["set"]] = claims[row]["pool"]
    for chosen in range(len(widths)):
        spare[pools[chosen]] -= widths[chosen]
    return spare, pools


@kernel
def lay_out(
    links: Records, claims: Records, rate: Ints, set_count: int, terms: Terms
) -> tuple[Ints, Ints]:
    """Each link's first PRB and its set's width, with the sets one after another in their pool.

    Spare PRBs go to the contents that were cut to a part.
    """
    widths = np.zeros(set_count, np.int64)
    starts = np.empty(set_count, np.int64)
    for row in range(len(links)):
        chosen = claims[row]["set"]
        if chosen != NO_SET:
            widths[chosen] = max(widths[chosen], prbs_at(claims[row], rate[row], terms))
    spare, pools = spare_prbs(claims, widths, terms)
    for row in range(len(links)):
        chosen = claims[row]["set"]
        pool = claims[row]["pool"]
        if chosen != NO_SET:
            whole = int(needed_prbs(links[row]["bits"], terms.control.code_rate, rate[row]))
            growth = min(max(whole - widths[chosen], 0), spare[pool])
            widths[chosen] += growth
            spare[pool] -= growth
    next_prb = np.arange(terms.pool_count) * terms.pool_prbs
    for chosen in range(set_count):
        starts[chosen] = next_prb[pools[chosen]]
        next_prb[pools[chosen]] += widths[chosen]
    first_prb = np.full(len(links), PRUNED)
    prbs = np.zeros(len(links), np.int64)
    for row in range(len(links)):
        chosen = claims[row]["set"]
        if chosen != NO_SET:
            first_prb[row] = starts[chosen]
            prbs[row] = widths[chosen]
    return first_prb, prbs
