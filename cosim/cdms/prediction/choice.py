"""The predictors by name."""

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
        predictor = choice.part(scenario, network)
    else:
        predictor = GuardedPredictor(scenario, network, choice)
    imperfect = scenario.cdms.position_noise_m or scenario.cdms.report_delay_s
    return FromReports(predictor) if imperfect else predictor


def _knows_routes(scenario: Scenario) -> bool:
    return scenario.mobility.source in ("sumo", "poisson")
