"""The paper's error model: a transfer fails if its PRBs could carry less than its payload."""

from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.blockers import unforeseen_loss_db
from cosim.channel.capacity import ARRIVAL, Buffers, capacity_bits
from cosim.channel.environment import Environment
from cosim.channel.fading import TAP, Phasors, as_records, draw_spread_and_k, draw_taps
from cosim.channel.link import cross_path
from cosim.channel.propagation import NEPERS_PER_DB, RadioMap, curve_of, from_db
from cosim.channel.shadowing import shadowing, shadowing_waves
from cosim.core.arrays import Bools, Floats, Ints, Records
from cosim.core.numerology import ROUNDING, SUBCARRIERS_PER_PRB
from cosim.core.randomness import Stream, generator
from cosim.core.transfers import LOS, NLOS, NLOSV, PRUNED
from cosim.scenario.radio import ChannelSettings

# A curve's FarShadowing, with the square of its distance and with its mean linear gain.
_FAR = np.dtype([("beyond_m2", np.float64), ("sd_db", np.float64), ("mean", np.float64)])


class Medium(NamedTuple):
    statistics: Records  # (link kinds, link states) of LargeScale
    waves: Floats
    mean_shadowing: Floats  # its mean linear gain, indexed like the statistics
    far: Records  # (curves of the radio map,) of _FAR
    noise_w: float
    subcarriers: int
    most_clusters: int
    weak_share: float
    with_shadowing: bool
    with_fading: bool
    snr_gap: float


class _Air(NamedTuple):
    rng: np.random.Generator
    medium: Medium
    radio_map: RadioMap


class _Heard(NamedTuple):
    """What reaches one receiver: its own link, then those that share its PRBs."""

    source: Ints  # the row of that link
    link_state: Ints
    arrivals: Records


class Channel:
    """Each policy has its own: the same shadowing, and fading that no other policy draws from."""

    def __init__(self, environment: Environment, settings: ChannelSettings, seed: int) -> None:
        sets = [
            [model.large_scale(False), model.large_scale(True), model.large_scale_behind_vehicle()]
            for model in environment.models
        ]
        statistics = as_records(sets)
        far = np.zeros(len(environment.curves), _FAR)
        beyond_m, far["sd_db"] = np.transpose([one.far_shadowing() for one in environment.curves])
        far["beyond_m2"], far["mean"] = beyond_m**2, _mean_gain(settings.shadowing * far["sd_db"])
        self.medium = Medium(
            statistics=statistics,
            waves=shadowing_waves(generator(seed, Stream.SHADOWING)),
            mean_shadowing=_mean_gain(settings.shadowing * statistics["shadowing_sd_db"]),
            far=far,
            noise_w=environment.noise_w,
            subcarriers=environment.power_control.subcarriers,
            most_clusters=int(statistics["clusters"].max()),
            weak_share=settings.weak_interferer_share,
            with_shadowing=settings.shadowing,
            with_fading=settings.fading,
            snr_gap=environment.snr_gap,
        )
        self._air = Pinned(_Air(generator(seed, Stream.FADING), self.medium, environment.radio_map))

    def transmit(self, links: Records, grants: Records) -> Bools:
        """Which links are received."""
        return _transmit(links, grants, False, self._air)[0]

    def achievable_bits(self, links: Records, grants: Records) -> Floats:
        """The information that each link's PRBs carry, in a fresh draw of the fading."""
        return _transmit(links, grants, True, self._air)[1]


def _mean_gain(sd_db: Floats) -> Floats:
    """Of log-normal shadowing with a median of 1."""
    return np.exp((sd_db * NEPERS_PER_DB) ** 2 / 2)


@kernel
def _transmit(
    links: Records, grants: Records, exact: bool, air: Pinned[_Air]
) -> tuple[Bools, Floats]:
    """For each link, whether I >= L (the paper's appendix B), and I in bits.

    Unless ``exact``, a lower bound that reaches the payload L stands for I.
    Plain version: reference.channel.achievable_bits.
    """
    medium, count = air.value.medium, len(links)
    arrivals: Any = np.empty(count, ARRIVAL)
    heard = _Heard(np.empty(count + 1, np.int64), np.empty(count, np.int64), arrivals)
    rows = count
    if medium.weak_share * rows > 1:  # only so many interferers can each have that share
        rows = min(rows, int(1 / medium.weak_share) + 2)
    taps: Any = np.empty((rows, medium.most_clusters), TAP)
    band, phasor = np.empty((2, medium.subcarriers)), np.empty((4, medium.most_clusters))
    phasors = Phasors(phasor[0], phasor[1], phasor[2], phasor[3])
    buffers = Buffers(taps, np.empty((rows, medium.subcarriers)), band[0], band[1], phasors)
    received, bits = np.zeros(count, np.bool_), np.zeros(count)
    _receive(links, grants, exact, air.value, heard, buffers, received, bits)
    return received, bits


@leaf_kernel
def _receive(
    links: Records,
    grants: Records,
    exact: bool,
    air: _Air,
    heard: _Heard,
    buffers: Buffers,
    received: Bools,
    bits: Floats,
) -> None:
    """The loop of ``_transmit``."""
    for wanted in range(len(links)):
        if grants[wanted]["first_prb"] == PRUNED:
            continue
        count = _find_sources(grants, wanted, heard.source)
        nominal_w = _nominal_arrivals(links, grants, count, air, heard)
        _draw_arrivals(links, count, nominal_w, air, heard, buffers.taps)
        arrivals, rate = heard.arrivals[:count], grants[wanted]["bits_per_symbol"]
        arrivals[0]["mean_w"] /= air.medium.snr_gap  # log2(1 + SINR / gap)
        for stride in (SUBCARRIERS_PER_PRB, 3, 1):  # two ever tighter bounds, then the exact sum
            bits[wanted] = capacity_bits(arrivals, buffers, air.medium.noise_w, rate, stride)
            received[wanted] = bits[wanted] >= grants[wanted]["bits"] * (1 - ROUNDING)
            if received[wanted] and not exact:
                break


@leaf_kernel
def _find_sources(grants: Records, wanted: int, sources: Ints) -> int:
    """List the wanted link, then those that share any of its PRBs; returns how many."""
    start = grants[wanted]["first_prb"]
    end, sources[0], count = start + grants[wanted]["prbs"], wanted, 1
    for other in range(len(grants)):
        begins = grants[other]["first_prb"]
        overlaps = (begins > PRUNED) & (begins < end) & (begins + grants[other]["prbs"] > start)
        sources[count] = other  # kept only if it counts: a branch would often be mispredicted
        count += overlaps & (other != wanted)
    return count


@leaf_kernel
def _nominal_arrivals(
    links: Records, grants: Records, count: int, air: _Air, heard: _Heard
) -> float:
    """Fill in each source's state, PRBs and P g. Returns noise plus interference, in W."""
    link, nominal_w = links[heard.source[0]], air.medium.noise_w
    for number in range(count):
        row, arrival = heard.source[number], heard.arrivals[number]
        state, loss_db = link["link_state"], link["loss_db"]
        if number > 0:
            state, loss_db = cross_path(links[row], link, air.radio_map)
        if state == NLOSV:
            loss_db += unforeseen_loss_db(air.radio_map.blockers, links[row], link)
        grant, heard.link_state[number] = grants[row], state
        arrival["mean_w"], arrival["clusters"] = grant["power_w"] * from_db(-loss_db), 0
        arrival["start"], arrival["end"] = grant["first_prb"], grant["first_prb"] + grant["prbs"]
        nominal_w += arrival["mean_w"] if number > 0 else 0.0
    return nominal_w


@leaf_kernel
def _draw_arrivals(
    links: Records, count: int, nominal_w: float, air: _Air, heard: _Heard, taps: Records
) -> None:
    """Shadow and fade each arrival. One below a share of ``nominal_w`` counts with its mean."""
    link, medium, row = links[heard.source[0]], air.medium, 0
    for number in range(count):
        source, arrival = links[heard.source[number]], heard.arrivals[number]
        kind, state = source["kind"], heard.link_state[number]
        far = medium.far[curve_of(air.radio_map.site_curve, kind, source["site"])]
        dx_m, dy_m = source["tx_x_m"] - link["rx_x_m"], source["tx_y_m"] - link["rx_y_m"]
        is_far = state == LOS and dx_m**2 + dy_m**2 > far["beyond_m2"]
        if number > 0 and arrival["mean_w"] < medium.weak_share * nominal_w:
            arrival["mean_w"] *= far["mean"] if is_far else medium.mean_shadowing[kind, state]
        else:
            arrival["row"] = row
            sd_db = far["sd_db"] if is_far else medium.statistics[kind, state]["shadowing_sd_db"]
            _draw(air.rng, source, link, state, sd_db, medium, arrival, taps[row])
            row += 1


@leaf_kernel
def _draw(
    rng: np.random.Generator,
    source: Any,
    victim: Any,
    state: int,
    shadowing_sd_db: float,
    medium: Medium,
    arrival: Any,
    taps: Records,
) -> None:
    """Multiply one path's mean power by 10^(sigma_SF S / 10), and draw its taps."""
    statistics = medium.statistics[source["kind"], state]
    if medium.with_shadowing:
        ends = source["tx_x_m"], source["tx_y_m"], victim["rx_x_m"], victim["rx_y_m"]
        shadow = shadowing(medium.waves, statistics["decorrelation_m"], *ends)
        arrival["mean_w"] *= from_db(shadowing_sd_db * shadow)
    else:
        shadow = rng.standard_normal()  # keeps the spread of K and of the delay spread
    if medium.with_fading:
        arrival["clusters"] = int(statistics["clusters"])
        spread_s, k_db = draw_spread_and_k(rng, statistics, state != NLOS, shadow)
        draw_taps(rng, statistics, spread_s, k_db, taps[: arrival["clusters"]])
