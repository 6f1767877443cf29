"""What stands on the area: its sites and its buildings."""

from dataclasses import dataclass, field
from pathlib import Path

from cosim.arrays import Floats, Ints
from cosim.geo.area import Area
from cosim.geo.sites import Sites, regular_sites
from cosim.geo.walls import Walls, no_walls
from cosim.scenario.model import Scenario


@dataclass(frozen=True)
class Layout:
    area: Area
    sites: Sites
    outlines: tuple[Floats, ...] = ()  # of the buildings, each a closed ring (points, 2)
    walls: Walls = field(default_factory=no_walls)
    site_hosts: Ints | None = None  # the building that each site stands on
    input_files: tuple[Path, ...] = ()


def lay_out(scenario: Scenario, area: Area) -> Layout:
    return Layout(area, regular_sites(area, scenario.sites.spacing_m))
