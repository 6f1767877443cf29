"""One requester and one holder: the paper's Lemma 1 and Theorem 1."""

import numpy as np
from numpy.typing import ArrayLike

from cosim.analytic.stores import sharing_timeout_s
from cosim.contact_rates import speed_limits_mps
from cosim.core.arrays import Floats
from cosim.scenario.model import Scenario


def time_limit_cdf(scenario: Scenario, time_s: ArrayLike) -> Floats:
    """Lemma 1: the time a holder has left to send, until the first of the two timeouts."""
    time_s = np.asarray(time_s, float)
    expired = np.clip(time_s / sharing_timeout_s(scenario), 0, 1)
    return np.where(time_s >= scenario.cdms.content_timeout_s, 1.0, expired)


def mean_time_limit_s(scenario: Scenario) -> float:
    """The mean of Lemma 1: tc - tc^2 / (2 ts), which is tc for placed copies.

    Eviction does not shorten it: for each copy that full stores drop, they take in another.
    """
    limit_s = min(scenario.cdms.content_timeout_s, sharing_timeout_s(scenario))
    return limit_s - limit_s**2 / (2 * sharing_timeout_s(scenario))


def closest_distance_cdf(
    scenario: Scenario, distance_m: ArrayLike, offset_m: float, speed_mps: float
) -> Floats:
    """Theorem 1: how close, along the street, one holder comes within its time limit.

    The holder starts ``offset_m`` ahead of the requester (behind, if negative), who drives at
    ``speed_mps``. The holder's speed is uniform, in either direction. The CDF jumps at 0, where
    the two pass each other, and at the starting distance, where they only drift apart.
    """
    distance_m = np.asarray(distance_m, float)
    gap_m = abs(offset_m) - distance_m
    closed = closing_probability(scenario, np.maximum(gap_m, 0), offset_m > 0, speed_mps).sum(
        axis=0
    )
    return np.where(distance_m < 0, 0.0, np.where(gap_m <= 0, 1.0, closed))


def closing_probability(scenario: Scenario, gap_m: Floats, ahead: bool, speed_mps: float) -> Floats:
    """P(the holder gains ``gap_m`` on the requester in time, and drives in that lane).

    The first axis is the lane: the requester's, then the oncoming one. At closing speed c the
    holder needs gap / c, which must be within the content timeout, and its copy lasts that long
    with probability 1 - gap / (c ts).
    """
    low, high = speed_limits_mps(scenario.mobility)
    sharing_s = sharing_timeout_s(scenario)
    limit_s = min(scenario.cdms.content_timeout_s, sharing_s)
    needed_mps = np.maximum(gap_m / limit_s if limit_s else np.full_like(gap_m, 10 * high), 1e-300)
    lanes = []
    for velocities_mps in (np.array([low, high]), np.array([-high, -low])):
        closing_mps = np.sort((speed_mps - velocities_mps) * (1 if ahead else -1))
        least, most = (np.maximum(bound, needed_mps) for bound in closing_mps)
        lanes.append((most - least - gap_m / sharing_s * np.log(most / least)) / (2 * (high - low)))
    return np.array(lanes)
