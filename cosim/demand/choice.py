"""The sources of requests by name, and a scenario's demand with its files read and checked."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import polars as pl

from cosim._io.registry import Choice, Registry
from cosim.core.catalogue import Catalogue
from cosim.demand.base import Demand
from cosim.demand.guard import GuardedDemand
from cosim.demand.independent import Independent, zipf_catalogue
from cosim.demand.shot_noise import ShotNoise, shot_noise_catalogue
from cosim.demand.unused_settings import warn_if_changed
from cosim.mobility.source import Source
from cosim.scenario.demand import SHOT_NOISE
from cosim.scenario.model import Scenario

DEMANDS: Registry[Demand] = Registry(
    "popularity", Demand, "cosim.demands", {"zipf": Independent, SHOT_NOISE: ShotNoise}
)


class PreparedDemand(NamedTuple):
    catalogue: Catalogue
    content_ids: pl.Series | None  # as text, by number; None unless a file names the contents
    input_files: tuple[Path, ...]
    start: Callable[[], Demand]
    follows_rate: bool  # not with a file's own times, and not for certain with a plug-in


def demand_choice(scenario: Scenario) -> Choice[Demand]:
    return DEMANDS.find(scenario.demand.popularity, "demand.popularity", scenario.plugin_folders)


def prepare_demand(scenario: Scenario, choice: Choice[Demand], source: Source) -> PreparedDemand:
    """``scenario`` has its times resolved."""
    settings = scenario.demand
    ids = None
    files = tuple(filter(None, (settings.catalogue_file, settings.file)))
    if choice.part is Independent:
        warn_if_changed(settings, "lifetime_s", f'demand.popularity is not "{SHOT_NOISE}"')
    # The readers are slow to import.
    if settings.file is not None:
        from cosim.demand.replay.choice import prepare_replay

        replay = prepare_replay(scenario, settings.file, source)
        return PreparedDemand(
            catalogue=replay.contents.catalogue,
            content_ids=replay.contents.ids,
            input_files=files,
            start=replay.start,
            follows_rate=not replay.is_timed,
        )
    if settings.catalogue_file is not None:
        from cosim.demand.files.catalogue import read_catalogue

        catalogue, ids = read_catalogue(scenario, settings.catalogue_file)
    elif issubclass(choice.part, ShotNoise):
        catalogue = shot_noise_catalogue(scenario)
    else:
        catalogue = zipf_catalogue(settings)
    part = choice.part if choice.built_in else partial(GuardedDemand, choice=choice)
    return PreparedDemand(
        catalogue=catalogue,
        content_ids=ids,
        input_files=files,
        start=partial(part, scenario, catalogue),
        follows_rate=choice.built_in,
    )
