"""The source of mobility that a scenario asks for."""

from pathlib import Path

from cosim.mobility.poisson import PoissonSource
from cosim.mobility.source import Source
from cosim.mobility.sumo.source import ConfigSource, StreetSource
from cosim.scenario.model import Scenario


def make_source(scenario: Scenario, work_folder: Path) -> Source:
    mobility = scenario.mobility
    if mobility.source == "poisson":
        return PoissonSource(scenario)
    if mobility.file is None:
        return StreetSource(scenario, work_folder)
    if mobility.source == "trace":
        from cosim.mobility.trace.source import TraceSource  # slow to import

        return TraceSource(scenario, work_folder, mobility.file)
    return ConfigSource(scenario, work_folder, mobility.file)
