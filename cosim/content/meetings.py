"""How many stores a requester meets before its deadline, which `optimised` placement plans with."""

from collections.abc import Iterator

import numpy as np

from cosim.contact_rates import speed_quadrature, street_meetings
from cosim.content.placement import Meetings
from cosim.core.arrays import Floats
from cosim.core.frame import Frame
from cosim.scenario.model import Scenario

_SAMPLED_VEHICLES = 64
_COUNT_PERIOD_S = 20.0
_NOTABLE_CHANGE = 0.2  # the optimum is flat, and solving for a large library is slow


def constant_meetings(mean: float) -> Meetings:
    """The same mean for every requester."""
    return Meetings(np.array([mean]), np.ones(1))


class VehicleMeetings:
    """From `caches.vehicles_met`, or the street's formula, or else counted as the run goes on."""

    def __init__(self, scenario: Scenario, needed: bool) -> None:
        given = scenario.caches.vehicles_met
        self._range_m = scenario.cdms.d2d_range_m
        self._counting = needed and given is None and scenario.mobility.file is not None
        self._period_steps = max(scenario.clock.steps(_COUNT_PERIOD_S), 1)
        self._next_step = 0
        self._meetings = constant_meetings(given or 0.0)
        self._stationary_vehicles = 0
        if given is None and scenario.mobility.file is None:
            mean, weight = street_meetings(scenario.mobility, scenario.street, scenario.cdms)
            self._meetings = Meetings(mean, weight)

    def at(self, step: int, frame: Frame, trajectories_m: Floats) -> Meetings:
        """The same object for as long as the figure holds."""
        if self._counting and step >= self._next_step:
            self._next_step = step + self._period_steps
            known = self._meetings.mean[0]
            paths_m = trajectories_m[frame.present]
            counted = mean_met(paths_m, self._range_m)
            if step == 0 and paths_m.shape[1] > 1 and (paths_m[:, 0] == paths_m[:, 1]).all():
                self._stationary_vehicles = len(paths_m)
                self._next_step = 1
            if abs(counted - known) > _NOTABLE_CHANGE * known:
                self._meetings = constant_meetings(counted)
        return self._meetings

    def findings(self) -> Iterator[str]:
        if self._stationary_vehicles > 1:
            yield (
                f"The first {self._stationary_vehicles:,} vehicles had no speed yet, so their "
                "placement was planned for too few meetings. Set caches.vehicles_met."
            )


def mean_met(trajectories_m: Floats, range_m: float) -> float:
    """The others that come within range, over a sample of the (vehicles, steps ahead, 2) paths."""
    counts = []
    for own in range(0, len(trajectories_m), len(trajectories_m) // _SAMPLED_VEHICLES + 1):
        apart_m = trajectories_m - trajectories_m[own]
        near = (np.einsum("vsc,vsc->vs", apart_m, apart_m) <= range_m**2).any(axis=1)
        counts.append(near.sum() - near[own])
    return float(np.mean(counts)) if counts else 0.0


def rsu_meetings(scenario: Scenario, xy_m: Floats) -> Meetings:
    """The RSUs beyond the first that a requester passes: max((2 r + v tc) / s - 1, 0).

    r is their range, tc the content timeout, and s the median distance from one to its nearest, in
    ``xy_m`` (RSUs, 2). The speeds v are those of the street's settings.
    """
    from scipy.spatial import KDTree  # slow to import

    if len(xy_m) < 2:
        return constant_meetings(0.0)
    spacing_m = np.median(KDTree(xy_m).query(xy_m, [2])[0])
    speeds_mps, weights = speed_quadrature(scenario.mobility, on_the_road=True)
    swept_m = 2 * scenario.rsu_range_m + speeds_mps * scenario.cdms.content_timeout_s
    return Meetings(np.clip(swept_m / spacing_m - 1, 0, len(xy_m) - 1), weights)
