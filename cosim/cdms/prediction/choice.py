"""The predictors by name."""

from collections.abc import Hashable

from cosim._io.registry import Choice, Registry
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.prediction.constant_velocity import ConstantVelocity, PoissonRoute
from cosim.cdms.prediction.guard import GuardedPredictor
from cosim.cdms.prediction.perfect import Perfect
from cosim.cdms.prediction.reports import FromReports
from cosim.cdms.prediction.route import RoutePredictor
from cosim.core.roads import RoadNetwork
from cosim.errors import InputError
from cosim.scenario.model import Scenario

PREDICTORS: Registry[Predictor] = Registry(
    "predictor",
    Predictor,
    "cosim.predictors",
    {"route": RoutePredictor, "constant-velocity": ConstantVelocity, "perfect": Perfect},
)
# Built-in predictors find None in place of these, so runs that differ only here predict the same.
_HIDDEN_SETTINGS = (
    "policies", "plugin_folders", "parameters", "sites", "buildings", "demand", "caches",
    "rsus", "radio", "channel", "rrrm", "energy",
)  # fmt: skip
_HIDDEN_CDMS_SETTINGS = (
    "d2d_range_m",
    "sharing_timeout_s",
    "refresh_on_repeat",
    "replan",
    "split_contents",
    "awaited_parts_expire",
    "overload_late_share",
)


def predictor_name(scenario: Scenario) -> str:
    """With `auto` resolved."""
    if scenario.cdms.predictor != "auto":
        return scenario.cdms.predictor
    return "route" if _knows_routes(scenario) else "constant-velocity"


def predictor_choice(scenario: Scenario) -> Choice[Predictor]:
    name = predictor_name(scenario)
    if name == "route" and not _knows_routes(scenario):
        raise InputError(
            "cdms.predictor: a trace holds no routes. Use `constant-velocity` or `perfect`."
        )
    if name == "route" and scenario.mobility.source == "poisson":
        return Choice(name, PoissonRoute)
    cdms = scenario.cdms
    choice = PREDICTORS.find(name, "cdms.predictor", scenario.plugin_folders)
    if choice.part.sees_future and (cdms.position_noise_m or cdms.report_delay_s):
        raise InputError(
            f"cdms.predictor '{name}' reads the true future, so cdms.position_noise_m and "
            "cdms.report_delay_s must be 0."
        )
    return choice


def make_predictor(
    scenario: Scenario, network: RoadNetwork | None, choice: Choice[Predictor]
) -> Predictor:
    if choice.built_in:
        predictor = choice.part(_visible_settings(scenario), network)
    else:
        predictor = GuardedPredictor(scenario, network, choice)
    imperfect = scenario.cdms.position_noise_m or scenario.cdms.report_delay_s
    return FromReports(predictor) if imperfect else predictor


def prediction_key(scenario: Scenario, choice: Choice[Predictor]) -> Hashable:
    """All that a prediction depends on besides the traffic. None if it is not to be shared.

    A plug-in may depend on anything, and the simple predictors are as quick as reading a file.
    """
    return (
        _visible_settings(scenario) if choice.built_in and choice.part is RoutePredictor else None
    )


def _visible_settings(scenario: Scenario) -> Scenario:
    cdms = scenario.cdms.model_copy(update=dict.fromkeys(_HIDDEN_CDMS_SETTINGS))
    return scenario.model_copy(update=dict.fromkeys(_HIDDEN_SETTINGS) | {"cdms": cdms})


def _knows_routes(scenario: Scenario) -> bool:
    return scenario.mobility.source in ("sumo", "poisson")
