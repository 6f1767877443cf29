"""Everything about the radio world that stays the same throughout a run."""

import numpy as np

from cosim._jit.pinned import Pinned
from cosim.channel.coverage import Coverage, RadioMap, index_sites, serving_sites
from cosim.channel.path_loss import path_loss_model
from cosim.channel.propagation import tabulate
from cosim.core.arrays import Floats, Ints
from cosim.scenario.model import Scenario
from cosim.world.geo.sites import Sites
from cosim.world.geo.walls import NO_BUILDING, Walls, no_walls


class Environment:
    def __init__(
        self,
        scenario: Scenario,
        sites: Sites,
        walls: Walls | None = None,
        site_hosts: Ints | None = None,
    ) -> None:
        """``site_hosts`` is the building that each site stands on; it does not block that site."""
        self.scenario, self.sites = scenario, sites
        self.walls = no_walls() if walls is None else walls
        self.site_hosts = np.full(len(sites.ids), NO_BUILDING) if site_hosts is None else site_hosts
        self.models = path_loss_model(scenario, "i2d"), path_loss_model(scenario, "d2d")
        self.propagation = tabulate(*self.models)
        site_index = index_sites(sites.xy_m, self.site_hosts)
        self.radio_map = Pinned(RadioMap(self.propagation, self.walls, site_index))

    def coverage(self, xy_m: Floats) -> Coverage:
        """The serving eNB of each point in ``xy_m`` (points, 2), and the loss to it."""
        return Coverage(*serving_sites(xy_m, self.radio_map))
