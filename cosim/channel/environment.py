"""Everything about the radio world that stays the same throughout a run."""

import numpy as np

from cosim._jit.pinned import Pinned
from cosim.channel.coverage import index_sites, serving_sites
from cosim.channel.path_loss import path_loss_model
from cosim.channel.power import noise_w, power_control, watts
from cosim.channel.propagation import make_radio_map
from cosim.core.arrays import Floats, Records, lock
from cosim.core.nodes import NO_BUILDING, Antenna, Masts, NodeIndex
from cosim.scenario.model import Scenario
from cosim.world.geo.layout import Layout


class Environment:
    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        """It keeps the scenario for the path-loss models and the RRRM, which may be plug-ins."""
        self.scenario, self.sites, radio = scenario, layout.sites, scenario.radio
        xy_m, hosts = layout.sites.xy_m, layout.site_hosts
        hosts = np.full(len(xy_m), NO_BUILDING) if hosts is None else hosts
        i2d, d2d = path_loss_model(scenario, "i2d"), path_loss_model(scenario, "d2d")
        # A plug-in from before there were RSUs is not asked about them needlessly.
        self.models = i2d, d2d, path_loss_model(scenario, "rsu") if scenario.rsus.exist else d2d
        self.radio_map = make_radio_map(self.models, layout.walls)
        self.site_index = Pinned(index_sites(xy_m, hosts, self.radio_map))
        self.power_control, self.noise_w = power_control(radio), noise_w(radio)
        self.snr_gap = 10 ** (radio.snr_gap_db / 10)
        self.device = Antenna(i2d.rx_height_m, watts(radio.device_max_power_dbm))
        enb = Antenna(i2d.tx_height_m, watts(radio.enb_max_power_dbm))
        rsu = Antenna(scenario.rsus.height_m, watts(scenario.rsus.max_power_dbm))
        self.rsus = Masts(layout.rsus.xy_m, layout.rsus.hosts, rsu)
        self.nodes = NodeIndex(self.device, Masts(xy_m, hosts, enb), self.rsus)

    def coverage(self, xy_m: Floats) -> Records:
        """A row of COVERAGE for each point of ``xy_m`` (points, 2)."""
        coverage = serving_sites(xy_m, self.site_index)
        lock(coverage)
        return coverage
