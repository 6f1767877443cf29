"""Who is on the street and what they hold: the paper's section 5.1."""

from typing import NamedTuple

import numpy as np

from cosim.analytic.stores import occupancy
from cosim.contact_rates import device_density_per_m
from cosim.core.arrays import Floats
from cosim.scenario.model import Scenario

_CLASS_GROWTH = 1.01  # contents within 1% in rank form a class; results move by less than 1e-5


class Population(NamedTuple):
    density_per_m: float  # of devices, both lanes together
    holder_density_per_m: Floats  # per content, most popular first
    non_repeated_probability: float
    request_share: Floats  # per content, of the non-repeated requests
    characteristic_time_s: float | None  # of an LRU store that the library does not fit

    def classes(self) -> tuple[Floats, Floats]:
        """Request share and holder density of classes of nearly equally popular contents."""
        rank = np.arange(1, len(self.request_share) + 1)
        group = (np.log(rank) / np.log(_CLASS_GROWTH)).astype(np.int64)
        share = np.bincount(group, self.request_share)
        weighted = np.bincount(group, self.request_share * self.holder_density_per_m)
        return share[share > 0].astype(np.float64), weighted[share > 0] / share[share > 0]


def population(scenario: Scenario) -> Population:
    """The paper's equations (3) to (5), with P(z) the Zipf popularity.

    rho = lambda_t ln(v_max / v_min) / (v_max - v_min)           devices per m
    rho_z = rho (1 - exp(-P(z) lambda_Z (tau_s - tau_c)))        holders of z per m

    With finite stores, the bracket is the probability that ``stores.occupancy`` gives.
    """
    demand = scenario.demand
    density_per_m = device_density_per_m(scenario.mobility)
    popularity = np.arange(1.0, demand.library_size + 1) ** -demand.zipf_exponent
    popularity /= popularity.sum()
    held, log_miss, time_s = occupancy(scenario, popularity)
    max_log_miss = log_miss.max()
    if np.isneginf(max_log_miss):  # the whole library is placed
        return Population(
            density_per_m=density_per_m,
            holder_density_per_m=density_per_m * held,
            non_repeated_probability=0.0,
            request_share=np.zeros(len(held)),
            characteristic_time_s=time_s,
        )
    # Shifted by the least exponent, so that the shares exist even if all is nearly surely cached.
    uncached = popularity * np.exp(log_miss - max_log_miss)
    return Population(
        density_per_m=density_per_m,
        holder_density_per_m=density_per_m * held,
        non_repeated_probability=float(uncached.sum() * np.exp(max_log_miss)),
        request_share=uncached / uncached.sum(),
        characteristic_time_s=time_s,
    )
