"""The source of mobility that the settings ask for."""

from pathlib import Path

from cosim.mobility.input_cache import InputCache
from cosim.mobility.poisson import PoissonSource
from cosim.mobility.source import Source
from cosim.mobility.sumo.source import ConfigSource, StreetSource
from cosim.scenario.traffic import TrafficSettings


def make_source(
    settings: TrafficSettings, work_folder: Path, input_cache: InputCache | None = None
) -> Source:
    mobility = settings.mobility
    input_cache = input_cache or InputCache(work_folder)
    if mobility.source == "poisson":
        return PoissonSource(settings)
    if mobility.file is None:
        return StreetSource(settings, work_folder)
    if mobility.source == "trace":
        from cosim.mobility.trace.source import TraceSource  # slow to import

        return TraceSource(settings, mobility.file, input_cache)
    return ConfigSource(settings, work_folder, mobility.file, input_cache)
