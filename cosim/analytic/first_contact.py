"""When a holder first comes within range, which is when `immediate` sends."""

import numpy as np

from cosim.analytic.population import population
from cosim.analytic.stores import sharing_timeout_s
from cosim.contact_rates import speed_quadrature
from cosim.core.arrays import Floats
from cosim.scenario.model import Scenario


def first_contact_cdf(scenario: Scenario, delay_s: Floats) -> Floats:
    """P(a holder has been within range by ``delay_s``), for delays up to the content timeout.

    It is the closed form at the D2D range, with the delay in place of the content timeout in the
    mean time limit. At the timeout it is the offloading probability.
    """
    range_m = scenario.cdms.d2d_range_m
    gap_m = scenario.street.lane_gap_m
    shares, densities_per_m = population(scenario).classes()
    speeds_mps, weights = speed_quadrature(scenario.mobility, on_the_road=True)
    limit_s = delay_s - delay_s**2 / (2 * sharing_timeout_s(scenario))
    met = np.zeros(len(delay_s))
    for speed_mps, weight in zip(speeds_mps, weights, strict=True):
        swept_m = 2 * range_m + weights @ np.abs(speeds_mps - speed_mps) * limit_s
        if range_m >= gap_m:
            swept_m += 2 * np.sqrt(range_m**2 - gap_m**2)
            swept_m += weights @ (speeds_mps + speed_mps) * limit_s
        met -= weight * (np.expm1(-np.outer(swept_m, densities_per_m) / 2) * shares).sum(axis=1)
    return met
