"""The derivation of the paper's section 5 as printed, kept to show what its slips cost.

Holders within X = r + (vmax - va) tc on either side count, whether or not they come within range;
speeds are as at arrival; energies ignore the lanes. Two slips cannot be kept, because they give no
probability: the speed density is normalised, and the two-lane distance is sqrt(R^2 + ry^2).
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import gammaln, xlogy

from cosim.analytic.closest_approach import closing_probability
from cosim.analytic.energy import delivery_energy_mj, mean_i2d_energy_mj
from cosim.analytic.population import Population
from cosim.contact_rates import speed_limits_mps, speed_quadrature
from cosim.core.arrays import Floats
from cosim.scenario.model import Scenario

_STEPS = 240


class PaperForm:
    def __init__(self, scenario: Scenario, population: Population) -> None:
        self._gap_m = scenario.street.lane_gap_m
        self._along_m = scenario.cdms.d2d_range_m * np.linspace(0, 1, _STEPS) ** 2
        shares, densities_per_m = population.classes()
        # Per lane and step of distance: as the paper's PDF weights them, and as its energy does.
        masses = np.zeros((2, _STEPS))
        offloaded = np.zeros(_STEPS)
        speeds_mps, weights = speed_quadrature(scenario.mobility, on_the_road=False)
        for speed_mps, weight in zip(speeds_mps, weights, strict=True):
            reach_mps = speed_limits_mps(scenario.mobility)[1] - speed_mps
            region_m = scenario.cdms.d2d_range_m + reach_mps * scenario.cdms.content_timeout_s
            one = _one_holder_cdf(scenario, self._along_m, region_m, speed_mps)
            lane_steps = np.maximum(np.diff(one, prepend=0), 1e-300)
            mean_holders = 2 * region_m * densities_per_m[:, None]
            most = mean_holders.max()
            counts = np.arange(1, int(most + 8 * np.sqrt(most)) + 12)
            poisson = np.exp(xlogy(counts, mean_holders) - mean_holders - gammaln(counts + 1))
            best_of = 1 - np.clip(1 - one.sum(axis=0), 0, 1) ** counts[:, None]
            steps = np.diff(best_of / best_of[:, -1:], prepend=0)
            some = np.maximum(-np.expm1(-mean_holders), 1e-300)
            given_some = shares @ (poisson / some) @ steps
            masses += weight * given_some * lane_steps / lane_steps.sum(axis=0)
            offloaded += weight * (shares @ poisson @ steps)

        self.offloading_probability = float(offloaded.sum())
        self._cdfs = masses.cumsum(axis=1) / (float(masses.sum()) or np.nan)
        self.atoms = float(self._cdfs[0, 0]), float(self._cdfs[1, 0])
        self.i2d_energy_mj = mean_i2d_energy_mj(scenario, scenario.sites.spacing_m, 0)
        middles_m = np.concatenate([[0], (self._along_m[1:] + self._along_m[:-1]) / 2])
        energy_mj = float(offloaded @ delivery_energy_mj(scenario, "d2d", middles_m))
        self.d2d_energy_mj = energy_mj / (self.offloading_probability or np.nan)

    def distance_cdf(self, distance_m: Floats) -> Floats:
        same = np.interp(distance_m, self._along_m, self._cdfs[0], left=0)
        oncoming = np.interp(
            distance_m, np.hypot(self._along_m, self._gap_m), self._cdfs[1], left=0
        )
        return np.asarray(same + oncoming)


def _one_holder_cdf(
    scenario: Scenario, along_m: Floats, region_m: float, speed_mps: float
) -> Floats:
    """Theorem 1 averaged over a start that is uniform in the region; (lanes, distances)."""
    gaps_m = np.linspace(0, region_m, 1000)
    closing = sum(
        closing_probability(scenario, gaps_m, ahead, speed_mps) for ahead in (True, False)
    )
    gained_m = cumulative_trapezoid(closing, gaps_m, initial=0)
    lanes = [along_m + np.interp(region_m - along_m, gaps_m, lane) for lane in gained_m]
    return np.array(lanes, np.float64) / (2 * float(region_m))
