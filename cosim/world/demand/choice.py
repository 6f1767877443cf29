"""The sources of requests by name, and a scenario's demand with its files read and checked."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import polars as pl

from cosim._io.registry import Choice, Registry
from cosim.core.catalogue import Catalogue
from cosim.scenario.model import Scenario
from cosim.world.demand.base import Demand
from cosim.world.demand.independent import Independent, zipf_catalogue
from cosim.world.mobility.source import Source

DEMANDS: Registry[Demand] = Registry("popularity", Demand, "cosim.demands", {"zipf": Independent})


class PreparedDemand(NamedTuple):
    catalogue: Catalogue
    content_ids: pl.Series | None  # as text, by number; None unless a file names the contents
    input_files: tuple[Path, ...]
    start: Callable[[], Demand]


def demand_choice(scenario: Scenario) -> Choice[Demand]:
    return DEMANDS.find(scenario.demand.popularity, "demand.popularity", scenario.plugin_folders)


def prepare_demand(scenario: Scenario, choice: Choice[Demand], source: Source) -> PreparedDemand:
    """``scenario`` has its times resolved."""
    catalogue = zipf_catalogue(scenario.demand)
    return PreparedDemand(catalogue, None, (), lambda: choice.part(scenario, catalogue))
