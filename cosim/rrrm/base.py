"""What an RRRM is: links go in by urgency, and PRBs, a rate and a power for each come out."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cosim._jit.kernels import kernel
from cosim.channel.environment import Environment
from cosim.channel.link import cross_gain
from cosim.channel.power import PowerControl
from cosim.channel.propagation import RadioMap
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.numerology import carried_bits, needed_prbs
from cosim.core.transfers import GRANT, PRUNED
from cosim.scenario.pluggable import Pluggable

_DISTANCE_SLACK_M = 1e-3  # sites exactly one reuse distance apart may share, despite rounding


class Grants(NamedTuple):
    """The answer of an RRRM that also sets rate or power. Each is one value, or one per link."""

    first_prb: ArrayLike
    """Where the link's PRBs begin, or PRUNED."""
    bits_per_symbol: ArrayLike | None = None
    """The rate. Default: the one that the link proposes."""
    power_w: ArrayLike | None = None
    """Per subcarrier. Default: the nominal power at that rate."""
    prbs: ArrayLike | None = None
    """The most PRBs that it gets, where contents are split. Default: all that it takes."""


class Rrrm(Pluggable, ABC):
    """A radio resource reuse manager: it gives the links of each interval their PRBs.

    Name a subclass in `rrrm.algorithm`. A link must lie within its pool, the ``self.pool_prbs``
    PRBs from ``self.site_pool[site] * self.pool_prbs``, and links of one eNB or one device must
    not overlap. ``self.noise_w`` is the noise per subcarrier.
    """

    def __init__(self, environment: Environment, static_reuse: bool) -> None:
        """Under ``static_reuse`` each reuse group of eNBs owns an equal pool of the PRBs."""
        self.environment = environment
        self.scenario = environment.scenario
        self.static_reuse = static_reuse
        self.grid_prbs = self.scenario.grid_prbs
        self.pool_count = environment.sites.group_count if static_reuse else 1
        self.pool_prbs = self.grid_prbs // self.pool_count
        self.site_pool: Ints = environment.sites.reuse_group % self.pool_count
        self.noise_w = environment.noise_w  # per subcarrier
        given_m = self.scenario.rrrm.reuse_distance_m
        by_pattern = given_m == "pattern" or (given_m is None and static_reuse)
        self.reuse_distance_m = (
            environment.sites.reuse_distance_m if by_pattern else float(given_m or 0)
        )
        self.exclusive_m2 = max(self.reuse_distance_m - _DISTANCE_SLACK_M, 0.0) ** 2
        self.splits_contents = self.scenario.splits_contents(self.pool_prbs)

    def nominal_gains(self, links: Records) -> Floats:
        """[i, j]: the linear gain from the transmitter of link i to the receiver of link j."""
        return _gains(links, self.environment.radio_map)

    def prbs_at(self, links: Records, bits_per_symbol: ArrayLike) -> Ints:
        """The PRBs that each link takes at that rate."""
        return _prbs_at(links, bits_per_symbol, self.environment.power_control)

    def power_at(self, links: Records, bits_per_symbol: ArrayLike) -> Floats:
        """The power per subcarrier that the paper's power control gives each link at that rate."""
        return _power_at(links, bits_per_symbol)

    @abstractmethod
    def allocate(self, links: Records) -> Ints | Grants:
        """The first PRB of each link, which takes ``link["prbs"]`` in a row; or PRUNED (-1).

        Return ``Grants`` to send at another rate or power than the links propose.
        """


def grant_rows(links: Records, answer: Ints | Grants, control: PowerControl) -> Records:
    """A row of GRANT for each link."""
    first_prb, rate, power_w, prbs = answer if isinstance(answer, Grants) else Grants(answer)
    grants = np.empty(len(links), GRANT)
    grants["first_prb"] = first_prb
    grants["bits"] = links["bits"]
    if rate is None:
        grants["bits_per_symbol"] = links["bits_per_symbol"]
        grants["prbs"] = links["prbs"]
        grants["power_w"] = links["power_w"] if power_w is None else power_w
    else:
        grants["bits_per_symbol"] = rate
        grants["prbs"] = _prbs_at(links, rate, control)
        grants["power_w"] = _power_at(links, rate) if power_w is None else power_w
    if prbs is not None:
        part = (prbs < grants["prbs"]) & (grants["first_prb"] != PRUNED)
        part_bits = carried_bits(np.asarray(prbs), control.code_rate, grants["bits_per_symbol"])
        np.copyto(grants["bits"], part_bits, where=part)
        np.copyto(grants["prbs"], prbs, where=part)
    return grants


def _prbs_at(links: Records, bits_per_symbol: ArrayLike, control: PowerControl) -> Ints:
    prbs = needed_prbs(links["bits"], control.code_rate, np.asarray(bits_per_symbol))
    return np.asarray(prbs, np.int64)


def _power_at(links: Records, bits_per_symbol: ArrayLike) -> Floats:
    """P_c is proportional to 2^e - 1."""
    ratio = (2.0 ** np.asarray(bits_per_symbol) - 1) / (2.0 ** links["bits_per_symbol"] - 1)
    return np.asarray(links["power_w"] * ratio)


@kernel
def _gains(links: Records, radio_map: RadioMap) -> Floats:
    """(transmitters, receivers). Plain version: reference.channel.nominal_gain."""
    gains = np.empty((len(links), len(links)))
    for source in range(len(links)):
        for victim in range(len(links)):
            gains[source, victim] = cross_gain(links[source], links[victim], radio_map)
    return gains
