"""The closed form. Holders are a Poisson process, so the number that come within r is Poisson.

With requester speed va, holder density rho_z, lane gap ry and mean time limit P, its mean is

    L = rho_z / 2 [2 r + E|vb - va| P + 1{r >= ry} (2 sqrt(r^2 - ry^2) + E(vb + va) P)]

where the unsigned speeds va and vb are weighted by 1/v.
"""

import numpy as np

from cosim.analytic.closest_approach import mean_time_limit_s
from cosim.analytic.energy import delivery_energy_mj, mean_i2d_energy_mj
from cosim.analytic.population import Population
from cosim.contact_rates import speed_quadrature, swept_m
from cosim.core.arrays import Floats
from cosim.scenario.model import Scenario

_STEPS = 120  # of the integral over distance, per lane


class ExactForm:
    def __init__(self, scenario: Scenario, population: Population) -> None:
        self._range_m = scenario.cdms.d2d_range_m
        gap_m = scenario.street.lane_gap_m
        self._gap_m = gap_m
        self._shares, self._densities_per_m = population.classes()
        self._mobility = scenario.mobility
        self._limit_s = mean_time_limit_s(scenario)
        self._speed_weights = speed_quadrature(scenario.mobility, on_the_road=True)[1]

        self.offloading_probability = float(self._within(np.array([self._range_m]))[0])
        self.i2d_energy_mj = mean_i2d_energy_mj(scenario, scenario.street.length_m, gap_m / 2)
        below_gap_m = np.nextafter(gap_m, 0)
        at_zero, below_gap, at_gap = self.distance_cdf(np.array([0, below_gap_m, gap_m])).tolist()
        self.atoms = at_zero, at_gap - below_gap
        along_m = self._range_m * np.linspace(0, 1, _STEPS) ** 2
        edges_m = np.concatenate([along_m, np.hypot(along_m, gap_m), [below_gap_m]])
        edges_m = np.unique(np.minimum(edges_m, self._range_m))
        middles_m = np.concatenate([[0], (edges_m[1:] + edges_m[:-1]) / 2])
        masses = np.diff(self.distance_cdf(edges_m), prepend=0)
        self.d2d_energy_mj = float(masses @ delivery_energy_mj(scenario, "d2d", middles_m))

    def distance_cdf(self, distance_m: Floats) -> Floats:
        within = self._within(np.clip(distance_m, 0, self._range_m))
        return np.where(distance_m < 0, 0, within) / (self.offloading_probability or np.nan)

    def _within(self, distance_m: Floats) -> Floats:
        """1 - E[exp(-L)], over the requester's speed and the content."""
        by_speed_m = swept_m(self._mobility, self._gap_m, distance_m, self._limit_s)
        within = np.zeros(len(distance_m))
        for weight, lanes_m in zip(self._speed_weights, by_speed_m, strict=True):
            none = np.expm1(-np.outer(lanes_m, self._densities_per_m) / 2)
            within -= weight * np.einsum("dc,c->d", none, self._shares)
        return within
