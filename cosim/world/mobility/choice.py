"""The source of mobility that a scenario asks for."""

from pathlib import Path

from cosim.scenario.model import Scenario
from cosim.world.mobility.poisson import PoissonSource
from cosim.world.mobility.source import Source
from cosim.world.mobility.sumo.source import ConfigSource, StreetSource


def make_source(scenario: Scenario, work_folder: Path) -> Source:
    mobility = scenario.mobility
    if mobility.source == "poisson":
        return PoissonSource(scenario)
    if mobility.file is None:
        return StreetSource(scenario, work_folder)
    if mobility.source == "trace":
        from cosim.world.mobility.trace.source import TraceSource  # slow to import

        return TraceSource(scenario, work_folder, mobility.file)
    return ConfigSource(scenario, work_folder, mobility.file)
