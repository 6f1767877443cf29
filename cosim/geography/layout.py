"""What stands on the area: its sites, its roadside units and its buildings."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cosim.core.arrays import Floats, Ints
from cosim.core.randomness import Stream, generator
from cosim.geography.area import Area
from cosim.geography.rsus import Rsus, no_rsus, place_rsus
from cosim.geography.sites import Sites, regular_sites
from cosim.geography.walls import Walls, no_walls
from cosim.scenario.sites import BuildingSettings, SiteSettings
from cosim.scenario.stores import RsuSettings


@dataclass(frozen=True)
class Layout:
    area: Area
    sites: Sites
    outlines: tuple[Floats, ...] = ()  # of the buildings, each a closed ring (points, 2)
    walls: Walls = field(default_factory=no_walls)
    site_hosts: Ints | None = None  # the building that each site stands on
    input_files: tuple[Path, ...] = ()
    rsus: Rsus = field(default_factory=no_rsus)


def build_layout(
    area: Area,
    given: SiteSettings,
    buildings: BuildingSettings,
    whole_cell_regions: bool,
    rsus: RsuSettings | None = None,
    seed: int = 0,
) -> Layout:
    # The readers are imported only when needed: they bring scipy, shapely and geopandas.
    files: tuple[Path, ...] = ()
    if given.file is None:
        shift = (0.0, 0.0)
        if given.random_offset:
            shift = tuple(generator(seed, Stream.SITE_OFFSET).uniform(-0.5, 0.5, 2))
        sites = regular_sites(area, given.spacing_m, whole_cell_regions, shift)
    else:
        from cosim.geography.site_file import read_sites

        sites, files = read_sites(given.file, given, area)
    units, rsu_files = place_rsus(area, rsus, sites.ids)
    files += rsu_files
    if buildings.file is None:
        return Layout(area=area, sites=sites, input_files=files, rsus=units)
    from cosim.geography.buildings import read_buildings, walls_and_hosts

    polygons, building_files = read_buildings(buildings.file, area)
    outlines, walls, hosts = walls_and_hosts(polygons, np.concatenate([sites.xy_m, units.xy_m]))
    site_hosts, rsu_hosts = np.split(hosts, [len(sites.ids)])
    units = units._replace(hosts=rsu_hosts)
    return Layout(
        area=area,
        sites=sites,
        outlines=outlines,
        walls=walls,
        site_hosts=site_hosts,
        input_files=files + building_files,
        rsus=units,
    )
