"""What the analytical model expects of a Poisson run's distributions."""

import warnings

import numpy as np

from cosim.errors import CosimWarning, InputError
from cosim.scenario.model import Scenario
from cosim.views.report.page import Data, compact

_POINTS = 60
_NOTE = (
    "Theory is for an endless street, continuous time and a link that never fails. The simulation "
    "sends at whole control intervals, so it misses the exact moment at which two vehicles pass, "
    "which rounds off theory's jumps at 0 m and at the lane gap."
)
_CHE_NOTE = "It takes what the stores hold from Che's approximation of LRU."


def theory(scenario: Scenario) -> Data:
    """A note, and curves by the name of their chart."""
    if scenario.mobility.source != "poisson" or {"optimal", "immediate"}.isdisjoint(
        scenario.policies
    ):
        return {}
    from cosim.analytic import solve  # slow to import
    from cosim.analytic.first_contact import first_contact_cdf

    try:
        with warnings.catch_warnings(record=True) as caveats:
            warnings.simplefilter("always", CosimWarning)
            solution = solve(scenario)
    except InputError as error:
        return {"note": f"There is no comparison with theory. {error}"}
    if solution.offloading_efficiency == 0:
        return {}
    notes = [str(caveat.message) for caveat in caveats if caveat.category is CosimWarning]
    if solution.characteristic_time_s is not None:
        notes.insert(0, _CHE_NOTE)
    curves: Data = {"note": " ".join([_NOTE, *notes])}
    cdms = scenario.cdms
    gap_m = scenario.street.lane_gap_m
    if "optimal" in scenario.policies:
        along_m = cdms.d2d_range_m * np.linspace(0, 1, _POINTS) ** 2
        around_jump_m = np.minimum([np.nextafter(gap_m, 0), gap_m], cdms.d2d_range_m)
        distance_m = np.union1d(along_m, around_jump_m)
        percent = compact(100 * solution.distance_cdf(distance_m))
        curves["distance"] = {"name": "theory for optimal", "x": compact(distance_m), "y": percent}
    if "immediate" in scenario.policies:
        delay_s = np.linspace(0, cdms.content_timeout_s, _POINTS)
        met = first_contact_cdf(scenario, delay_s)
        percent = compact(100 * met / met[-1])
        curves["d2d_delay"] = {"name": "theory for immediate", "x": compact(delay_s), "y": percent}
    return curves
