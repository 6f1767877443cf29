from itertools import combinations

import numpy as np
from scipy.optimize import LinearConstraint, linprog, milp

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


def least_powers(gains, targets, least_w, most_w):
    """By linear programming, the least that meet every SINR target; None if there are none."""
    own, scale = np.diag(gains), np.array(least_w)
    rows = (targets / own)[:, None] * (gains - np.diag(own)).T - np.eye(len(own))
    solved = linprog(
        np.ones(len(own)),
        A_ub=rows * scale / scale[:, None],
        b_ub=-targets * NOISE_W / own / scale,
        bounds=[(1, most / least) for least, most in zip(least_w, most_w, strict=True)],
    )
    return solved.x * scale if solved.success else None


def least_spectrum(environment, links, margins, most_w):
    """By integer programming over all sets, the least sum of width x regions with a receiver."""
    gains = np.array([[nominal_gain(environment, one, other) for other in links] for one in links])
    rates, columns, costs = {(): 6}, [], []
    for size in range(1, len(links) + 1):
        for members in combinations(range(len(links)), size):
            rate = min(rates[smaller] for smaller in combinations(members, size - 1))
            rows = list(members)
            if size == 2 and not can_overlap(*links[rows]):
                rate = 0
            while rate:
                targets = margins[rows] * (2 ** (0.8 * rate) - 1)
                powers = links["power_w"][rows], most_w[rows]
                if least_powers(gains[np.ix_(rows, rows)], targets, *powers) is not None:
                    columns.append(np.isin(range(len(links)), rows))
                    costs.append(48_000 / rate * regions_of(environment, links[rows]))
                    break
                rate -= 1
            rates[members] = rate
    once = LinearConstraint(np.transpose(columns), 1, 1)
    return milp(costs, constraints=once, integrality=np.ones(len(costs))).fun


def regions_of(environment, links):
    return np.isin(environment.sites.regions, links["site"]).any(axis=1).sum()


def can_overlap(one, other):
    """An eNB sends one thing on a PRB, and a device has one half-duplex radio."""
    if one["provider"] == other["provider"] == ENB and one["site"] == other["site"]:
        return False
    ends = [{link["provider"], link["receiver"]} - {ENB} for link in (one, other)]
    return not ends[0] & ends[1]
