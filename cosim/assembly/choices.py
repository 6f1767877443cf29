"""The classes that a scenario names, built in or the user's own."""

from typing import Any, NamedTuple

from cosim._io.registry import Choice
from cosim.assembly.stores import StoreChoice, store_choice
from cosim.cdms.policies import POLICIES
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.prediction.choice import predictor_choice
from cosim.cdms.view import Policy
from cosim.channel.choice import path_loss_choice
from cosim.channel.path_loss import PathLossModel
from cosim.demand.base import Demand
from cosim.demand.choice import demand_choice
from cosim.errors import InputError, suggestion
from cosim.rrrm.base import Rrrm
from cosim.rrrm.radio import RRRMS
from cosim.scenario.model import Scenario
from cosim.scenario.parameters import TABLE


class Choices(NamedTuple):
    policies: list[Choice[Policy]]
    predictor: Choice[Predictor]
    rrrm: Choice[Rrrm]
    path_loss: list[Choice[PathLossModel]]
    demand: Choice[Demand]
    vehicle_stores: StoreChoice
    rsu_stores: StoreChoice

    @property
    def plugins(self) -> list[Choice[Any]]:
        every: list[Choice[Any]] = [*self.policies, self.predictor, self.rrrm, *self.path_loss]
        every.append(self.demand)
        for stores in (self.vehicle_stores, self.rsu_stores):
            every += [stores.replacement, stores.placement]
        return [choice for choice in every if not choice.built_in]

    @property
    def plugin_classes(self) -> set[str]:
        return {choice.part.__name__ for choice in self.plugins}


def choose(scenario: Scenario) -> Choices:
    predictor = predictor_choice(scenario)
    folders = scenario.plugin_folders
    return Choices(
        policies=[POLICIES.find(name, "policies", folders) for name in scenario.policies],
        predictor=predictor,
        rrrm=RRRMS.find(scenario.rrrm_algorithm, "rrrm.algorithm", folders),
        path_loss=[path_loss_choice(scenario, "i2d"), path_loss_choice(scenario, "d2d")],
        demand=demand_choice(scenario),
        vehicle_stores=store_choice(scenario, scenario.vehicle_stores),
        rsu_stores=store_choice(scenario, scenario.rsu_stores),
    )


def check_parameters(scenario: Scenario, choices: Choices) -> None:
    classes = sorted(choices.plugin_classes)
    for name in scenario.parameters:
        if name not in classes:
            known = f"Its plug-ins are {', '.join(classes)}." if classes else "It has no plug-ins."
            raise InputError(
                f"{TABLE}.{name} would have no effect: no plug-in of this scenario has that class "
                f"name.{suggestion(name, classes)} {known}"
            )
