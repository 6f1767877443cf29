"""How many vehicles one meets on an endless Poisson street with one lane each way."""

import numpy as np

from cosim.core.arrays import Floats
from cosim.scenario.delivery import CdmsSettings
from cosim.scenario.traffic import MobilitySettings, StreetSettings

_SPEED_NODES = 24
_MIN_SPEED_SPAN = 1e-7  # stands in for a single speed, where the formulas divide by the span


def street_meetings(
    mobility: MobilitySettings, street: StreetSettings, cdms: CdmsSettings
) -> tuple[Floats, Floats]:
    """m(v), the devices that come within the D2D range during a content timeout, and P(v).

    m(v) = rho / 2 ``swept_m``, as each lane has half of the density rho. Both results are
    (speeds,), for the own speeds v of ``speed_quadrature`` on the road.
    """
    range_m = np.array([cdms.d2d_range_m])
    lanes_m = swept_m(mobility, street.lane_gap_m, range_m, cdms.content_timeout_s)[:, 0]
    weights = speed_quadrature(mobility, on_the_road=True)[1]
    return device_density_per_m(mobility) / 2 * lanes_m, weights


def swept_m(
    mobility: MobilitySettings, lane_gap_m: float, distance_m: Floats, time_s: float
) -> Floats:
    """The mean length of lane whose vehicles come within r in a time P; (speeds, distances).

        2 r + E|vb - va| P + 1{r >= ry} (2 sqrt(r^2 - ry^2) + E(vb + va) P)

    ry is the lane gap. The own speed va is each of ``speed_quadrature`` on the road, and the
    other's, vb, is weighted by 1/v. Both are unsigned.
    """
    speeds_mps = speed_quadrature(mobility, on_the_road=True)[0][:, None]
    low_mps, high_mps = speed_limits_mps(mobility)
    # Integrals of |v - va| / v and (v + va) / v over the speeds, over that of 1 / v.
    log_ratio = np.log(high_mps / low_mps)
    apart = (
        speeds_mps * np.log(speeds_mps**2 / (low_mps * high_mps))
        + low_mps
        + high_mps
        - 2 * speeds_mps
    )
    same_lane_m = np.maximum(apart, 0) / log_ratio * time_s
    oncoming_m = (speeds_mps + (high_mps - low_mps) / log_ratio) * time_s
    across_m = np.sqrt(np.maximum(distance_m**2 - lane_gap_m**2, 0))
    reaches = distance_m >= lane_gap_m
    lanes_m: Floats = 2 * distance_m + same_lane_m + reaches * (2 * across_m + oncoming_m)
    return lanes_m


def device_density_per_m(mobility: MobilitySettings) -> float:
    """rho = lambda_t ln(v_max / v_min) / (v_max - v_min), both lanes: the paper's equation (3)."""
    low_mps, high_mps = speed_limits_mps(mobility)
    rate_per_s = mobility.arrival_rate_per_s * mobility.device_share
    return rate_per_s * float(np.log(high_mps / low_mps)) / (high_mps - low_mps)


def speed_limits_mps(mobility: MobilitySettings) -> tuple[float, float]:
    low_mps = mobility.speed_min_mps
    high_mps = mobility.speed_max_mps
    return low_mps, max(high_mps, low_mps * (1 + _MIN_SPEED_SPAN))


def speed_quadrature(mobility: MobilitySettings, on_the_road: bool) -> tuple[Floats, Floats]:
    """Speeds and their probabilities: uniform as at arrival, or weighted by 1/v as on the road."""
    low_mps, high_mps = speed_limits_mps(mobility)
    nodes, weights = np.polynomial.legendre.leggauss(_SPEED_NODES)
    share = (nodes + 1) / 2
    speeds_mps = (
        low_mps * (high_mps / low_mps) ** share
        if on_the_road
        else low_mps + (high_mps - low_mps) * share
    )
    return speeds_mps, weights / 2
