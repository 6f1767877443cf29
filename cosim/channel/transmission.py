"""The paper's error model: a transmission fails if its PRBs could carry less than the payload.

I = tau w_c sum over PRBs and subcarriers of min(e, log2(1 + SINR)). PRBs are numbered across the
band and then along time, so a run of them spans the band.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import Bools, Floats, Ints, Records
from cosim.channel.budget import kind_of, path
from cosim.channel.environment import Environment
from cosim.channel.fading import add_power_response, as_records, draw_spread_and_k, draw_taps
from cosim.channel.power import noise_w
from cosim.channel.propagation import Propagation, from_db
from cosim.channel.shadowing import shadowing, shadowing_waves
from cosim.geo.walls import Walls
from cosim.kernels import kernel, vector_kernel
from cosim.randomness import Stream, generator
from cosim.scenario.model import payload_bits
from cosim.scenario.radio import SLOT_S, SUBCARRIER_HZ, SUBCARRIERS_PER_PRB

PRUNED = -1  # in place of a link's first PRB


class Medium(NamedTuple):
    statistics: Records  # (I2D or D2D, NLOS or LOS)
    waves: Floats
    noise_w: float
    subcarriers: int
    with_shadowing: bool
    with_fading: bool


class Channel:
    """Each policy has its own: the same shadowing, and fading that no other policy draws from."""

    def __init__(self, environment: Environment) -> None:
        scenario = environment.scenario
        self._environment = environment
        self._rng = generator(scenario.seed, Stream.FADING)
        self._needed_bits = payload_bits(scenario) * (1 - 1e-12)  # a code rate of 1 just passes
        sets = [[model.large_scale(los) for los in (False, True)] for model in environment.models]
        self.medium = Medium(
            statistics=as_records(sets),
            waves=shadowing_waves(generator(scenario.seed, Stream.SHADOWING)),
            noise_w=noise_w(scenario.radio),
            subcarriers=scenario.radio.bandwidth_prbs * SUBCARRIERS_PER_PRB,
            with_shadowing=scenario.channel.shadowing,
            with_fading=scenario.channel.fading,
        )

    def transmit(self, links: Records, first_prb: Ints) -> Bools:
        """Which links are received."""
        return self.achievable_bits(links, first_prb) >= self._needed_bits

    def achievable_bits(self, links: Records, first_prb: Ints) -> Floats:
        world = self._environment
        return _achievable_bits(
            self._rng, links, first_prb, self.medium, world.propagation, world.walls
        )


@kernel
def _achievable_bits(
    rng: np.random.Generator,
    links: Records,
    first_prb: Ints,
    medium: Medium,
    propagation: Propagation,
    walls: Walls,
) -> Floats:
    bits = np.zeros(len(links))
    sharing = np.empty(len(links), np.int64)
    for wanted in range(len(links)):
        if first_prb[wanted] == PRUNED:
            continue
        link = links[wanted]
        start, end = first_prb[wanted], first_prb[wanted] + link["prbs"]
        count = 0
        for other in range(len(links)):
            begins = first_prb[other]
            if other != wanted and PRUNED < begins < end and begins + links[other]["prbs"] > start:
                sharing[count] = other
                count += 1
        received_w = np.zeros((count + 1, medium.subcarriers))  # the wanted signal comes last
        for row in range(count + 1):
            source = links[sharing[row] if row < count else wanted]
            _add_received(rng, source, link, medium, propagation, walls, received_w[row])
        while start < end:  # stretch by stretch, each with one set of interferers
            stop = end
            disturbance_w = np.full(medium.subcarriers, medium.noise_w)
            for row in range(count):
                begins = first_prb[sharing[row]]
                ends = begins + links[sharing[row]]["prbs"]
                if begins > start:
                    stop = min(stop, begins)
                elif ends > start:
                    stop = min(stop, ends)
                    for subcarrier in range(medium.subcarriers):
                        disturbance_w[subcarrier] += received_w[row, subcarrier]
            bits[wanted] += _stretch_bits(
                received_w[count], disturbance_w, start, stop, link["bits_per_symbol"]
            )
            start = stop
    return bits


@kernel
def _add_received(
    rng: np.random.Generator,
    source: Any,
    victim: Any,
    medium: Medium,
    propagation: Propagation,
    walls: Walls,
    received_w: Floats,
) -> None:
    """Add, per subcarrier, what one link's transmitter puts into another's receiver."""
    nominal_db, los = path(source, victim, propagation, walls)
    statistics = medium.statistics[kind_of(source), int(los)]
    if medium.with_shadowing:
        ends = source["tx_x_m"], source["tx_y_m"], victim["rx_x_m"], victim["rx_y_m"]
        shadow = shadowing(medium.waves, statistics["decorrelation_m"], *ends)
        nominal_db -= statistics["shadowing_sd_db"] * shadow
    else:
        shadow = rng.standard_normal()  # keeps the spread of K and of the delay spread
    mean_w = source["power_w"] * from_db(-nominal_db)
    if medium.with_fading:
        spread_s, k_db = draw_spread_and_k(rng, statistics, los, shadow)
        add_power_response(draw_taps(rng, statistics, spread_s, k_db), mean_w, received_w)
    else:
        for subcarrier in range(len(received_w)):
            received_w[subcarrier] += mean_w


@vector_kernel
def _stretch_bits(
    signal_w: Floats, disturbance_w: Floats, start: int, stop: int, bits_per_symbol: int
) -> float:
    """What PRBs ``start`` up to ``stop`` can carry."""
    columns, ceiling = len(signal_w) // SUBCARRIERS_PER_PRB, float(1 << bits_per_symbol)
    capped = np.empty(len(signal_w))
    for subcarrier in range(len(signal_w)):
        capped[subcarrier] = min(ceiling, 1 + signal_w[subcarrier] / disturbance_w[subcarrier])
    rounds, extra = divmod(stop - start, columns)
    total, column = 0.0, start % columns
    for place in range(columns):
        product = 1.0  # one logarithm per PRB
        for subcarrier in range(SUBCARRIERS_PER_PRB):
            product *= capped[column * SUBCARRIERS_PER_PRB + subcarrier]
        total += (rounds + (place < extra)) * math.log2(product)
        column = column + 1 if column + 1 < columns else 0
    return total * SLOT_S * SUBCARRIER_HZ
