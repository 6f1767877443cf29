"""The predictors by name."""

from cosim.errors import InputError
from cosim.prediction.base import Predictor
from cosim.prediction.constant_velocity import ConstantVelocity, PoissonRoute
from cosim.prediction.perfect import Perfect
from cosim.prediction.route import RoutePredictor
from cosim.registry import Registry
from cosim.scenario.model import Scenario

PREDICTORS: Registry[Predictor] = Registry(
    "predictor",
    {"route": RoutePredictor, "constant-velocity": ConstantVelocity, "perfect": Perfect},
)


def predictor_name(scenario: Scenario) -> str:
    """With `auto` resolved."""
    if scenario.cdms.predictor != "auto":
        return scenario.cdms.predictor
    return "route" if _knows_routes(scenario) else "constant-velocity"


def predictor_class(scenario: Scenario) -> type[Predictor]:
    name = predictor_name(scenario)
    if name == "route" and not _knows_routes(scenario):
        raise InputError(
            "cdms.predictor: a trace holds no routes. Use `constant-velocity` or `perfect`."
        )
    if name == "route" and scenario.mobility.source == "poisson":
        return PoissonRoute
    return PREDICTORS.find(name, "cdms.predictor")


def _knows_routes(scenario: Scenario) -> bool:
    return scenario.mobility.source in ("sumo", "poisson")
