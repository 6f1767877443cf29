"""The model's figures for a scenario."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from cosim.analytic.closest_approach import mean_time_limit_s
from cosim.analytic.energy import exceeds_cap
from cosim.analytic.exact import ExactForm
from cosim.analytic.paper import PaperForm
from cosim.analytic.population import Population, population
from cosim.analytic.stores import keeps_all
from cosim.core.arrays import Floats
from cosim.errors import InputError, warn
from cosim.scenario.loading import FILE_KEYS, flatten, with_settings
from cosim.scenario.model import Scenario


class Form(Protocol):
    """What each form of the model provides."""

    offloading_probability: float
    i2d_energy_mj: float
    d2d_energy_mj: float  # per D2D delivery; NaN if there is none
    atoms: tuple[float, float]  # of the D2D distance, at 0 and at the lane gap

    def distance_cdf(self, distance_m: Floats) -> Floats:
        """Of the D2D distance, given that the request is offloaded; one axis."""


FORMS: dict[str, Callable[[Scenario, Population], Form]] = {"exact": ExactForm, "paper": PaperForm}
_MIN_SEARCHED_RANGE_M = 1.0
_MAX_SEARCHED_RANGE_M = 10_000.0


@dataclass(frozen=True)
class Solution:
    """Figures for `optimal`. Those about D2D deliveries are None if there are none."""

    vehicle_density_per_m: float
    non_repeated_probability: float
    mean_time_limit_s: float
    offloading_efficiency: float
    same_lane_pass_probability: float | None  # the atom of the D2D distance at 0
    oncoming_pass_probability: float | None  # its atom at the lane gap
    closest_range_probability: float | None  # their sum
    energy_per_delivery_mj: float
    energy_per_d2d_delivery_mj: float | None
    energy_per_i2d_delivery_mj: float
    holder_density_per_m: Floats = field(repr=False, compare=False)  # per content, by rank
    _form: Form = field(repr=False, compare=False)
    # These three are shares of all requests, and add up to 1. A request for a content that the
    # vehicle already awaits counts as the awaited one does, where a run calls it repeated.
    own_store_share: float  # the hit ratio of one store
    d2d_share: float
    miss_share: float  # left to the cellular network
    characteristic_time_s: float | None  # of `lru`; None unless the library exceeds the capacity

    def distance_cdf(self, distance_m: ArrayLike) -> Floats:
        """P(D2D distance <= ``distance_m``), given that the request is offloaded."""
        distance_m = np.asarray(distance_m, float)
        return self._form.distance_cdf(distance_m.ravel()).reshape(distance_m.shape)

    def figures(self) -> dict[str, float | None]:
        """The single numbers, by name."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.repr}


def solve(scenario: Scenario | None = None, form: str = "exact") -> Solution:
    """The analytical model's figures for a scenario, by default the paper's.

    ``form`` is "exact", the closed form, or "paper", the derivation as printed.
    """
    scenario = scenario or Scenario()
    solution = _solve(scenario, form)
    cell_edge_m = math.hypot(scenario.sites.spacing_m, scenario.street.lane_gap_m) / 2
    if exceeds_cap(scenario, "d2d", scenario.cdms.d2d_range_m):
        warn("The analytical model ignores radio.device_max_power_dbm, which binds within range.")
    if exceeds_cap(scenario, "i2d", cell_edge_m):
        warn("The analytical model ignores radio.enb_max_power_dbm, which binds within a cell.")
    if scenario.radio.link == "full" and scenario.content_prbs > scenario.grid_prbs:
        warn(
            "The analytical model sends a content in one moment, but demand.content_size_kb takes "
            "several control intervals. It overstates the offloading."
        )
    if scenario.energy.enb_class is not None:
        warn(
            "The analytical model ignores energy.enb_class: its energies are those of "
            "energy_per_delivery_mj. For consumed energy, use `cosim run`."
        )
    return solution


def best_d2d_range_m(scenario: Scenario | None = None, form: str = "exact") -> float | None:
    """The range up to 10 km with the least energy per delivery, ignoring the power caps.

    `optimised` placement is planned anew for each range, as it is in a run.
    """
    chosen = scenario or Scenario()
    if _solve(chosen, form).offloading_efficiency == 0:
        return None

    def energy_mj(log_range: float) -> float:
        range_m = min(math.exp(log_range), _MAX_SEARCHED_RANGE_M)
        return _solve(
            with_settings(chosen, {"cdms.d2d_range_m": range_m}), form
        ).energy_per_delivery_mj

    # A coarse scan first, because the energy jumps at the lane gap.
    scan = np.log(np.geomspace(_MIN_SEARCHED_RANGE_M, _MAX_SEARCHED_RANGE_M, 13))
    best = int(np.argmin([energy_mj(log_range) for log_range in scan]))
    bounds = scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)]
    return math.exp(minimize_scalar(energy_mj, bounds=bounds, options={"xatol": 1e-3}).x)


def _solve(scenario: Scenario, form: str) -> Solution:
    _check(scenario, form)
    devices = population(scenario)
    model = FORMS[form](scenario, devices)
    share = model.offloading_probability

    def if_offloaded(value: float) -> float | None:
        return value if share > 0 else None

    d2d_mj = if_offloaded(model.d2d_energy_mj)
    return Solution(
        vehicle_density_per_m=devices.density_per_m,
        non_repeated_probability=devices.non_repeated_probability,
        mean_time_limit_s=mean_time_limit_s(scenario),
        offloading_efficiency=share,
        same_lane_pass_probability=if_offloaded(model.atoms[0]),
        oncoming_pass_probability=if_offloaded(model.atoms[1]),
        closest_range_probability=if_offloaded(sum(model.atoms)),
        energy_per_delivery_mj=(1 - share) * model.i2d_energy_mj + share * (d2d_mj or 0),
        energy_per_d2d_delivery_mj=d2d_mj,
        energy_per_i2d_delivery_mj=model.i2d_energy_mj,
        holder_density_per_m=devices.holder_density_per_m,
        _form=model,
        own_store_share=max(1 - devices.non_repeated_probability, 0.0),
        d2d_share=devices.non_repeated_probability * share,
        miss_share=devices.non_repeated_probability * (1 - share),
        characteristic_time_s=devices.characteristic_time_s,
    )


def _check(scenario: Scenario, form: str) -> None:
    if form not in FORMS:
        raise InputError(f"The form must be 'exact' or 'paper', not '{form}'.")
    settings = flatten(scenario.model_dump())
    for key in FILE_KEYS:
        if settings[key] is not None:
            covered = "Zipf demand for equal contents" if "demand" in key else "the plain street"
            raise InputError(f"{key}: the analytical model covers only {covered}.")
    if scenario.rsus.exist:
        raise InputError("rsus.spacing_m: the analytical model has no roadside units.")
    for key, plain in (("channel.blockers", "none"), ("channel.i2d_los", "map")):
        if settings[key] != plain:
            raise InputError(f"{key}: in the analytical model every link has line of sight.")
    if scenario.demand.popularity != "zipf":
        raise InputError(
            "demand.popularity: the analytical model covers 'zipf', "
            f"not '{scenario.demand.popularity}'."
        )
    if form == "paper" and not keeps_all(scenario):
        key = "caches.capacity_mb"
        if scenario.caches.replacement == "none" and scenario.caches.capacity_mb is None:
            key = "caches.replacement"
        raise InputError(
            f"{key}: the paper's derivation is for stores that keep all that they receive, and "
            "nothing else. Use the form 'exact'."
        )
