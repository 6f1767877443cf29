"""The source of mobility that the settings ask for."""

from pathlib import Path

from cosim.scenario.traffic import TrafficSettings
from cosim.world.mobility.poisson import PoissonSource
from cosim.world.mobility.source import Source
from cosim.world.mobility.sumo.source import ConfigSource, StreetSource


def make_source(settings: TrafficSettings, work_folder: Path) -> Source:
    mobility = settings.mobility
    if mobility.source == "poisson":
        return PoissonSource(settings)
    if mobility.file is None:
        return StreetSource(settings, work_folder)
    if mobility.source == "trace":
        from cosim.world.mobility.trace.source import TraceSource  # slow to import

        return TraceSource(settings, work_folder, mobility.file)
    return ConfigSource(settings, work_folder, mobility.file)
