"""The way to replay a file of requests, by the columns that it has."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cosim._io.table import ROW, refuse
from cosim.demand.base import Demand
from cosim.demand.files.catalogue import Contents, catalogue_of_requests, read_catalogue
from cosim.demand.files.ids import places_in
from cosim.demand.files.requests import read_requests
from cosim.demand.replay.drawn import DrawnVehicles
from cosim.demand.replay.fleet import Fleet
from cosim.demand.replay.named import NamedVehicles
from cosim.demand.replay.ordered import InOrder
from cosim.demand.replay.schedule import RequestSchedule
from cosim.demand.unused_settings import warn_if_changed
from cosim.mobility.source import Source
from cosim.scenario.model import Scenario


class PreparedReplay(NamedTuple):
    contents: Contents
    start: Callable[[], Demand]
    is_timed: bool  # the file gives the times


def prepare_replay(scenario: Scenario, path: Path, source: Source) -> PreparedReplay:
    """All is checked that can be before the run."""
    settings = scenario.demand
    log = read_requests(path, settings)
    rows = log.rows
    if settings.catalogue_file is None:
        contents = catalogue_of_requests(scenario, log)
    else:
        contents = read_catalogue(scenario, settings.catalogue_file, rows["id"])
    rows = rows.rename({"id": "content"}).with_columns(number=places_in(contents.ids, rows["id"]))
    unknown = rows.filter(rows["number"].is_null()).sort(ROW)
    cause = f"is not in {settings.catalogue_file} ({len(unknown):,} of {len(rows):,} rows are so)"
    refuse(unknown, unknown["number"].is_null(), f"{path}, row", "content", cause)

    catalogue = contents.catalogue
    numbers = rows["number"].to_numpy()
    if "vehicle" not in rows.columns:
        warn_if_changed(settings, "skip_unknown_vehicles", f"{path} names no vehicles")
    if "time_us" not in rows.columns:
        warn_if_changed(settings, "time_offset_s", f"only the order of {path} is replayed")
        return PreparedReplay(
            contents, partial(InOrder, scenario, catalogue, path, numbers), is_timed=False
        )
    warn_if_changed(settings, "request_rate_per_s", f"{path} gives the times of the requests")
    schedule = RequestSchedule(scenario, source, path, rows)
    if "vehicle" not in rows.columns:
        return PreparedReplay(
            contents, partial(DrawnVehicles, scenario, catalogue, schedule), is_timed=True
        )
    fleet = Fleet(scenario, source, schedule, rows["vehicle"], log.without_vehicles)
    return PreparedReplay(
        contents, partial(NamedVehicles, scenario, catalogue, schedule, fleet), is_timed=True
    )
