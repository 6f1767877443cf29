"""The radio of one policy: allocation and transmission, or the ideal link that skips both."""

import math
from typing import NamedTuple

import numpy as np

from cosim.channel.environment import Environment
from cosim.channel.power import rates
from cosim.channel.transmission import Channel
from cosim.core.arrays import Bools, Ints, Records
from cosim.core.registry import Choice, Registry
from cosim.rrrm.base import Rrrm
from cosim.rrrm.guard import GuardedRrrm
from cosim.rrrm.occupancy import Occupancy, SpectrumUse
from cosim.rrrm.reuse_sets import ReuseSets
from cosim.scenario.model import Scenario

_UNLIMITED = 2**62
_NO_USE = SpectrumUse(math.nan, math.nan, math.nan)
RRRMS: Registry[Rrrm] = Registry("RRRM", Rrrm, "cosim.rrrms", {"reuse-sets": ReuseSets})


def rrrm_choice(scenario: Scenario) -> Choice[Rrrm]:
    return RRRMS.find(scenario.rrrm.algorithm, "rrrm.algorithm", scenario.plugin_folders)


class Transmissions(NamedTuple):
    """What became of the links of one interval."""

    links: Records  # channel.budget.LINK
    first_prb: Ints  # PRUNED for a link that was not sent
    delivered: Bools
    spectrum: SpectrumUse  # NaN on the ideal link, which allocates nothing


class IdealRadio:
    def __init__(self, environment: Environment) -> None:
        self.rates = rates(environment.scenario)
        self.links_per_enb = _UNLIMITED

    def send(self, links: Records) -> Transmissions:
        count = len(links)
        return Transmissions(links, np.zeros(count, np.int64), np.ones(count, bool), _NO_USE)


class FullRadio:
    def __init__(self, environment: Environment, static_reuse: bool) -> None:
        choice = rrrm_choice(environment.scenario)
        self._rrrm = (
            choice.part(environment, static_reuse)
            if choice.built_in
            else GuardedRrrm(environment, static_reuse, choice)
        )
        self._channel = Channel(environment)
        self._occupancy = Occupancy(environment.sites, self._rrrm.grid_prbs)
        self.rates = rates(environment.scenario, self._rrrm.pool_prbs)
        # No more can fit, so the rest of a backlog never reaches the RRRM.
        self.links_per_enb = self._rrrm.pool_prbs // int(self.rates.prbs[-1])

    def send(self, links: Records) -> Transmissions:
        first_prb = self._rrrm.allocate(links)
        delivered = self._channel.transmit(links, first_prb)
        spectrum = self._occupancy(links, first_prb, delivered)
        return Transmissions(links, first_prb, delivered, spectrum)


Radio = IdealRadio | FullRadio


def make_radio(environment: Environment, static_reuse: bool) -> Radio:
    if environment.scenario.radio.link == "ideal":
        return IdealRadio(environment)
    return FullRadio(environment, static_reuse)
