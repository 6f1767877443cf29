"""The paper's error model: a transmission fails if its PRBs could carry less than the payload."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.budget import kind_of, path
from cosim.channel.capacity import ARRIVAL, Buffers, capacity_bits
from cosim.channel.environment import Environment
from cosim.channel.fading import as_records, draw_spread_and_k, draw_taps, padded
from cosim.channel.power import noise_w
from cosim.channel.propagation import NEPERS_PER_DB, Propagation, from_db
from cosim.channel.shadowing import shadowing, shadowing_waves
from cosim.core.arrays import Bools, Floats, Ints, Records
from cosim.core.randomness import Stream, generator
from cosim.scenario.model import payload_bits
from cosim.scenario.radio import SUBCARRIERS_PER_PRB
from cosim.world.geo.walls import Walls

PRUNED = -1  # in place of a link's first PRB


class Medium(NamedTuple):
    statistics: Records  # (I2D or D2D, NLOS or LOS)
    waves: Floats
    mean_shadowing: Floats  # its mean linear gain, indexed like the statistics
    noise_w: float
    subcarriers: int
    most_clusters: int
    weak_share: float
    with_shadowing: bool
    with_fading: bool


class _Air(NamedTuple):
    rng: np.random.Generator
    medium: Medium
    propagation: Propagation
    walls: Walls


class Channel:
    """Each policy has its own: the same shadowing, and fading that no other policy draws from."""

    def __init__(self, environment: Environment) -> None:
        scenario, channel = environment.scenario, environment.scenario.channel
        self._needed_bits = payload_bits(scenario) * (1 - 1e-12)  # a code rate of 1 just passes
        sets = [[model.large_scale(los) for los in (False, True)] for model in environment.models]
        statistics = as_records(sets)
        spread = channel.shadowing * statistics["shadowing_sd_db"] * NEPERS_PER_DB
        self.medium = Medium(
            statistics=statistics,
            waves=shadowing_waves(generator(scenario.seed, Stream.SHADOWING)),
            mean_shadowing=np.exp(spread**2 / 2),
            noise_w=noise_w(scenario.radio),
            subcarriers=scenario.radio.bandwidth_prbs * SUBCARRIERS_PER_PRB,
            most_clusters=int(statistics["clusters"].max()),
            weak_share=channel.weak_interferer_share,
            with_shadowing=channel.shadowing,
            with_fading=channel.fading,
        )
        rng = generator(scenario.seed, Stream.FADING)
        self._air = Pinned(_Air(rng, self.medium, environment.propagation, environment.walls))

    def transmit(self, links: Records, first_prb: Ints) -> Bools:
        """Which links are received."""
        return self.achievable_bits(links, first_prb, self._needed_bits) >= self._needed_bits

    def achievable_bits(self, links: Records, first_prb: Ints, enough: float = math.inf) -> Floats:
        """Exact, except that a lower bound may stand for any value above ``enough``."""
        return _achievable_bits(links, first_prb, enough, self._air)


@kernel
def _achievable_bits(links: Records, first_prb: Ints, enough: float, air: Pinned[_Air]) -> Floats:
    medium = air.value.medium
    bits = np.zeros(len(links))
    arrivals: Any = np.empty(len(links), ARRIVAL)
    sources, in_sight = np.empty(len(links), np.int64), np.empty(len(links), np.bool_)
    rows = len(links)
    if medium.weak_share * rows > 1:  # only so many interferers can each have that share
        rows = min(rows, int(1 / medium.weak_share) + 2)
    buffers = Buffers(
        np.empty((rows, medium.most_clusters, 3)),
        np.empty((rows, medium.subcarriers)),
        np.empty(medium.subcarriers),
        np.empty((4, padded(medium.most_clusters))),
    )
    _receive(links, first_prb, enough, air.value, (sources, in_sight, arrivals), buffers, bits)
    return bits


@leaf_kernel
def _receive(
    links: Records,
    first_prb: Ints,
    enough: float,
    air: _Air,
    room: tuple[Ints, Bools, Records],
    buffers: Buffers,
    bits: Floats,
) -> None:
    (rng, medium, propagation, walls), (sources, in_sight, arrivals) = air, room
    for wanted in range(len(links)):
        if first_prb[wanted] == PRUNED:
            continue
        count = _find_sources(links, first_prb, wanted, sources)
        heard = sources[:count], in_sight, arrivals
        _draw_arrivals(rng, links, first_prb, heard, medium, propagation, walls, buffers.taps)
        for stride in (SUBCARRIERS_PER_PRB, 3, 1):  # two ever tighter bounds, then the exact sum
            bits[wanted] = capacity_bits(
                arrivals[:count], buffers, medium.noise_w, links[wanted]["bits_per_symbol"], stride
            )
            if bits[wanted] >= enough:
                break


@leaf_kernel
def _draw_arrivals(
    rng: np.random.Generator,
    links: Records,
    first_prb: Ints,
    heard: tuple[Ints, Bools, Records],
    medium: Medium,
    propagation: Propagation,
    walls: Walls,
    taps: Floats,
) -> None:
    """``heard`` lists the sources, the wanted one first; their LOS and arrivals are filled in."""
    sources, in_sight, arrivals = heard
    link, nominal_w = links[sources[0]], medium.noise_w
    for number in range(len(sources)):
        source, arrival = links[sources[number]], arrivals[number]
        loss_db, in_sight[number] = path(source, link, propagation, walls)
        arrival["mean_w"], arrival["clusters"] = source["power_w"] * from_db(-loss_db), 0
        arrival["start"] = first_prb[sources[number]]
        arrival["end"] = arrival["start"] + source["prbs"]
        nominal_w += arrival["mean_w"] if number > 0 else 0.0
    row = 0
    for number in range(len(sources)):
        source, arrival, los = links[sources[number]], arrivals[number], in_sight[number]
        if number > 0 and arrival["mean_w"] < medium.weak_share * nominal_w:
            arrival["mean_w"] *= medium.mean_shadowing[kind_of(source), int(los)]
        else:
            arrival["row"] = row
            _draw(rng, source, link, los, medium, arrival, taps[row])
            row += 1


@leaf_kernel
def _find_sources(links: Records, first_prb: Ints, wanted: int, sources: Ints) -> int:
    """List the wanted link, then those that share any of its PRBs; returns how many."""
    start, end = first_prb[wanted], first_prb[wanted] + links[wanted]["prbs"]
    sources[0], count = wanted, 1
    for other in range(len(links)):
        begins = first_prb[other]
        if other != wanted and PRUNED < begins < end and begins + links[other]["prbs"] > start:
            sources[count] = other
            count += 1
    return count


@leaf_kernel
def _draw(
    rng: np.random.Generator,
    source: Any,
    victim: Any,
    los: bool,
    medium: Medium,
    arrival: Any,
    taps: Floats,
) -> None:
    """Apply the shadowing of one path and draw its fading."""
    statistics = medium.statistics[kind_of(source), int(los)]
    if medium.with_shadowing:
        ends = source["tx_x_m"], source["tx_y_m"], victim["rx_x_m"], victim["rx_y_m"]
        shadow = shadowing(medium.waves, statistics["decorrelation_m"], *ends)
        arrival["mean_w"] *= from_db(statistics["shadowing_sd_db"] * shadow)
    else:
        shadow = rng.standard_normal()  # keeps the spread of K and of the delay spread
    if medium.with_fading:
        arrival["clusters"] = int(statistics["clusters"])
        spread_s, k_db = draw_spread_and_k(rng, statistics, los, shadow)
        draw_taps(rng, statistics, spread_s, k_db, taps[: arrival["clusters"]])
