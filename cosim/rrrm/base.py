"""What an RRRM is: links in order of urgency go in, a run of PRBs for each comes out."""

from abc import ABC, abstractmethod

import numpy as np

from cosim._jit.kernels import kernel
from cosim.channel.budget import path
from cosim.channel.environment import Environment
from cosim.channel.power import noise_w
from cosim.channel.propagation import Propagation, from_db
from cosim.core.arrays import Floats, Ints, Records
from cosim.errors import InputError
from cosim.scenario.model import content_prbs, grid_prbs
from cosim.world.geo.walls import Walls


class Rrrm(ABC):
    def __init__(self, environment: Environment, static_reuse: bool) -> None:
        """Under ``static_reuse`` each reuse group of eNBs owns an equal pool of the PRBs."""
        self.environment, self.scenario = environment, environment.scenario
        self.static_reuse = static_reuse
        self.grid_prbs = grid_prbs(self.scenario)
        self.pool_count = environment.sites.group_count if static_reuse else 1
        self.pool_prbs = self.grid_prbs // self.pool_count
        self.site_pool: Ints = environment.sites.reuse_group % self.pool_count
        self.noise_w = noise_w(self.scenario.radio)  # per subcarrier
        given_m = self.scenario.rrrm.reuse_distance_m
        by_pattern = given_m == "pattern" or (given_m is None and static_reuse)
        self.reuse_distance_m = (
            environment.sites.reuse_distance_m if by_pattern else float(given_m or 0)
        )
        needed = content_prbs(self.scenario, self.scenario.radio.bits_per_symbol)
        if needed > self.pool_prbs:
            raise InputError(
                f"demand.content_size_kb: one content takes {needed:,} PRBs, but under static "
                f"reuse {self.pool_count} an eNB has {self.pool_prbs:,} per control interval. "
                "Raise radio.bandwidth_prbs or cdms.control_interval_s."
            )

    def nominal_gains(self, links: Records) -> Floats:
        """[i, j]: the linear gain from the transmitter of link i to the receiver of link j."""
        return _gains(links, self.environment.propagation, self.environment.walls)

    @abstractmethod
    def allocate(self, links: Records) -> Ints:
        """The first PRB of each link, which takes ``link["prbs"]`` in a row; or PRUNED (-1)."""


@kernel
def _gains(links: Records, propagation: Propagation, walls: Walls) -> Floats:
    gains = np.empty((len(links), len(links)))
    for source in range(len(links)):
        for victim in range(len(links)):
            loss_db, _ = path(links[source], links[victim], propagation, walls)
            gains[source, victim] = from_db(-loss_db)
    return gains
