"""The source of mobility that the settings ask for."""

from pathlib import Path

from cosim.mobility.files_read import FilesRead
from cosim.mobility.poisson import PoissonSource
from cosim.mobility.source import Source
from cosim.mobility.sumo.source import ConfigSource, StreetSource
from cosim.scenario.traffic import TrafficSettings


def make_source(
    settings: TrafficSettings, work_folder: Path, files_read: FilesRead | None = None
) -> Source:
    mobility = settings.mobility
    files_read = files_read or FilesRead(work_folder)
    if mobility.source == "poisson":
        return PoissonSource(settings)
    if mobility.file is None:
        return StreetSource(settings, work_folder)
    if mobility.source == "trace":
        from cosim.mobility.trace.source import TraceSource  # slow to import

        return TraceSource(settings, mobility.file, files_read)
    return ConfigSource(settings, work_folder, mobility.file, files_read)
