from itertools import combinations

from cosim.core.transfers import ENB, PRUNED
from tests.reference.channel import NOISE_W, nominal_gain


def may_share(environment, members, apart_m=1):
    """The constraints on links that use one PRB, written plainly."""
    chosen = environment.scenario
    for one, other in combinations(members, 2):
        if one["provider"] == other["provider"] == ENB:
            if abs(one["tx_x_m"] - other["tx_x_m"]) < apart_m:
                return False
        elif {one["provider"], one["receiver"]} & {other["provider"], other["receiver"]}:
            return False
    for n, link in enumerate(members):
        powers_w = [
            source["power_w"] * nominal_gain(environment, source, link) for source in members
        ]
        sinr = powers_w[n] / (NOISE_W + sum(powers_w) - powers_w[n])
        rrrm = chosen.rrrm
        floor_db = rrrm.i2d_sinr_floor_db if link["provider"] == ENB else rrrm.d2d_sinr_floor_db
        needed_snr = 2 ** (link["bits_per_symbol"] * chosen.radio.code_rate) - 1
        if sinr < 10 ** (floor_db / 10) * needed_snr / (2**4.8 - 1) * (1 - 1e-6):
            return False
    return True


def first_fit(environment, links, apart_m):
    """For links of 8000 PRBs, of which one pool has room for 15."""
    sets, first_prbs = [[] for _ in range(15)], []
    for link in links:
        fitting = (n for n in range(15) if may_share(environment, [*sets[n], link], apart_m))
        first = next(fitting, None)
        first_prbs.append(PRUNED if first is None else 8000 * first)
        if first is not None:
            sets[first].append(link)
    return first_prbs


def region_prbs(sites, first_prbs, prbs, regions):
    """The PRBs that one interval's links use, summed over the regions."""
    spans = [
        (site, range(first, first + count))
        for site, first, count in zip(sites, first_prbs, prbs, strict=True)
        if first != PRUNED
    ]
    return sum(
        len(set().union(*(span for site, span in spans if site in region))) for region in regions
    )
