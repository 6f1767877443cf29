"""The radio of one policy: allocation and transmission, or the ideal link that skips both."""

import math
from typing import Protocol

import numpy as np

from cosim._io.registry import Registry
from cosim.channel.power import PowerControl
from cosim.channel.transmission import Channel
from cosim.core.arrays import Bools, Records, set_readonly
from cosim.rrrm.adaptive import Adaptive
from cosim.rrrm.base import Grants, Rrrm, grant_rows
from cosim.rrrm.reuse_sets import ReuseSets

RRRMS: Registry[Rrrm] = Registry(
    "RRRM", Rrrm, "cosim.rrrms", {"reuse-sets": ReuseSets, "adaptive": Adaptive}
)


class Radio(Protocol):
    pool_prbs: float  # the most that one eNB can use in an interval
    grid_prbs: float  # all that an interval has
    splits_contents: bool

    def send(self, links: Records) -> tuple[Records, Bools]:
        """For each link its GRANT, and whether it was received."""


class IdealRadio:
    pool_prbs = grid_prbs = math.inf
    splits_contents = False

    def __init__(self, control: PowerControl) -> None:
        self._control = control

    def send(self, links: Records) -> tuple[Records, Bools]:
        grants = grant_rows(links, Grants(first_prb=0), self._control)
        set_readonly(grants)
        return grants, np.ones(len(links), bool)


class FullRadio:
    def __init__(self, rrrm: Rrrm, channel: Channel, control: PowerControl) -> None:
        self._rrrm = rrrm
        self._channel = channel
        self._control = control
        self.pool_prbs = float(rrrm.pool_prbs)
        self.grid_prbs = float(rrrm.grid_prbs)
        self.splits_contents = rrrm.splits_contents

    def send(self, links: Records) -> tuple[Records, Bools]:
        grants = grant_rows(links, self._rrrm.allocate(links), self._control)
        set_readonly(grants)
        return grants, self._channel.transmit(links, grants)
