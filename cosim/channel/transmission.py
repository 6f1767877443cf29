"""The paper's error model: a transfer fails if its PRBs could carry less than its payload."""

from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.bands import BAND, Bands, fill_bands, list_sources
from cosim.channel.blockers import blockage_residual_db
from cosim.channel.capacity import ARRIVAL, CapacityBuffers, capacity_bits
from cosim.channel.environment import Environment
from cosim.channel.fading import TAP, Phasors, draw_spread_and_k, draw_taps
from cosim.channel.measured_gain import ShadowingField, is_far, shadowing_sd_db
from cosim.channel.paths import PATH, fill_gains, fill_geometry, fill_path
from cosim.channel.propagation import NEPERS_PER_DB, RadioMap, from_db
from cosim.channel.shadowing import shadowing
from cosim.core.arrays import Bools, Floats, Ints, Records
from cosim.core.numerology import ROUNDING, SUBCARRIERS_PER_PRB
from cosim.core.randomness import Stream, generator
from cosim.core.transfers import NLOS, NLOSV, PRUNED
from cosim.scenario.radio import ChannelSettings


class ChannelConfig(NamedTuple):
    """What stays the same throughout a run."""

    shadowing: ShadowingField
    mean_shadowing: Floats  # (link kinds, link states) its mean linear gain
    mean_far_shadowing: Floats  # (curves of the radio map,)
    measured_gain: bool  # a link's loss_db then holds its own shadowing already
    noise_w: float  # per subcarrier
    subcarriers: int
    max_clusters: int
    weak_share: float  # of noise plus interference; an interferer below it counts with its mean
    with_fading: bool
    snr_gap: float  # linear


class ChannelState(NamedTuple):
    """One policy's channel, as the kernels take it."""

    rng: np.random.Generator  # of the fading
    config: ChannelConfig
    radio_map: RadioMap


class ReceivedSignals(NamedTuple):
    """What reaches one receiver: its own link, then those that share its PRBs."""

    source: Ints  # the row of that link
    paths: Records  # of PATH
    nominal_w: Floats  # P g, per subcarrier
    strong: Ints  # indices into those three, of the sources that are shadowed and faded
    arrivals: Records  # of ARRIVAL: the strong, and a sum of the weak for each band


class Channel:
    """Each policy has its own: the same shadowing, and fading that no other policy draws from."""

    def __init__(self, environment: Environment, settings: ChannelSettings, seed: int) -> None:
        field = environment.shadowing
        self.config = ChannelConfig(
            shadowing=field,
            mean_shadowing=_mean_gain(field.is_on * field.statistics["shadowing_sd_db"]),
            mean_far_shadowing=_mean_gain(field.is_on * field.far["sd_db"]),
            measured_gain=environment.measured_gain,
            noise_w=environment.noise_w,
            subcarriers=environment.power_control.subcarriers,
            max_clusters=int(field.statistics["clusters"].max()),
            weak_share=settings.weak_interferer_share,
            with_fading=settings.fading,
            snr_gap=environment.snr_gap,
        )
        state = ChannelState(
            rng=generator(seed, Stream.FADING), config=self.config, radio_map=environment.radio_map
        )
        self._state = Pinned(state)

    def transmit(self, links: Records, grants: Records) -> Bools:
        """Which links are received."""
        return _transmit(links, grants, False, self._state)[0]

    def achievable_bits(self, links: Records, grants: Records) -> Floats:
        """The information that each link's PRBs carry, in a fresh draw of the fading."""
        return _transmit(links, grants, True, self._state)[1]


def _mean_gain(sd_db: Floats) -> Floats:
    """exp((sigma ln 10 / 10)^2 / 2): the mean of log-normal shadowing with a median of 1."""
    return np.exp((sd_db * NEPERS_PER_DB) ** 2 / 2)


@kernel
def _transmit(
    links: Records, grants: Records, exact: bool, pinned: Pinned[ChannelState]
) -> tuple[Bools, Floats]:
    """For each link, whether I >= L (the paper's appendix B), and I in bits.

    Unless ``exact``, a lower bound that reaches the payload L stands for I.
    Plain version: reference.channel.achievable_bits.
    """
    config = pinned.value.config
    count = len(links)
    band: Any = np.zeros(count, BAND)
    paths: Any = np.empty(count, PATH)
    arrivals: Any = np.empty(count, ARRIVAL)
    # Arrays share a block, because this runs in every interval and each allocation costs time.
    per_link = np.empty((4, count), np.int64)
    bands = Bands(band=band, number=per_link[0], members=per_link[1])
    signals = ReceivedSignals(
        source=per_link[2],
        paths=paths,
        nominal_w=np.empty(count),
        strong=per_link[3],
        arrivals=arrivals,
    )
    rows = count
    if config.weak_share * rows > 1:  # only so many interferers can each have that share
        rows = min(rows, int(1 / config.weak_share) + 2)
    taps: Any = np.empty((rows, config.max_clusters), TAP)
    per_subcarrier = np.empty((2, config.subcarriers))
    per_cluster = np.empty((4, config.max_clusters))
    phasors = Phasors(
        real=per_cluster[0],
        imaginary=per_cluster[1],
        rotation_real=per_cluster[2],
        rotation_imaginary=per_cluster[3],
    )
    buffers = CapacityBuffers(
        taps=taps,
        received_w=np.empty((rows, config.subcarriers)),
        interference_w=per_subcarrier[0],
        ratios=per_subcarrier[1],
        phasors=phasors,
    )
    received = np.zeros(count, np.bool_)
    bits = np.zeros(count)
    fill_bands(grants, bands)
    _receive_each(links, grants, bands, exact, pinned.value, signals, buffers, received, bits)
    return received, bits


@leaf_kernel
def _receive_each(
    links: Records,
    grants: Records,
    bands: Bands,
    exact: bool,
    channel: ChannelState,
    signals: ReceivedSignals,
    buffers: CapacityBuffers,
    received: Bools,
    bits: Floats,
) -> None:
    """The loop of ``_transmit``."""
    for wanted in range(len(links)):
        if grants[wanted]["first_prb"] == PRUNED:
            continue
        source_count = list_sources(bands, wanted, signals.source)
        total_w = _fill_nominal_powers(links, grants, source_count, channel, signals)
        weak_w = channel.config.weak_share * total_w
        arrival_count = _fill_arrivals(
            links, bands, source_count, weak_w, channel, signals, buffers.taps
        )
        arrivals = signals.arrivals[:arrival_count]
        rate = grants[wanted]["bits_per_symbol"]
        arrivals[0]["mean_w"] /= channel.config.snr_gap  # log2(1 + SINR / gap)
        for stride in (SUBCARRIERS_PER_PRB, 3, 1):  # two ever tighter bounds, then the exact sum
            bits[wanted] = capacity_bits(arrivals, buffers, channel.config.noise_w, rate, stride)
            received[wanted] = bits[wanted] >= grants[wanted]["bits"] * (1 - ROUNDING)
            if received[wanted] and not exact:
                break


@leaf_kernel
def _fill_nominal_powers(
    links: Records, grants: Records, count: int, channel: ChannelState, signals: ReceivedSignals
) -> float:
    """Fill in each source's path and P g. Returns noise plus interference, in W."""
    source = signals.source
    paths = signals.paths
    nominal_w = signals.nominal_w
    radio_map = channel.radio_map
    link = links[source[0]]
    total_w = channel.config.noise_w
    fill_geometry(paths[0], link, link, radio_map)
    paths[0]["state"] = link["link_state"]
    nominal_w[0] = from_db(-link["loss_db"])
    for index in range(1, count):
        fill_path(paths[index], links[source[index]], link, radio_map)
    fill_gains(paths[1:], radio_map, nominal_w[1:count])
    for index in range(count):
        nominal_w[index] *= grants[source[index]]["power_w"]
        is_measured = index == 0 and channel.config.measured_gain
        if paths[index]["state"] == NLOSV and not is_measured:
            unforeseen_db = blockage_residual_db(radio_map.blockers, links[source[index]], link)
            nominal_w[index] *= from_db(-unforeseen_db)
        total_w += nominal_w[index] if index > 0 else 0.0
    return total_w


@leaf_kernel
def _fill_arrivals(
    links: Records,
    bands: Bands,
    count: int,
    weak_w: float,
    channel: ChannelState,
    signals: ReceivedSignals,
    taps: Records,
) -> int:
    """Fill in the arrivals; returns how many. An interferer below ``weak_w`` counts with its mean.

    The others are shadowed and faded, in the order of the links.
    """
    source = signals.source
    paths = signals.paths
    nominal_w = signals.nominal_w
    strong = signals.strong
    arrivals = signals.arrivals
    config = channel.config
    # An insertion sort of the strong ones by link, which is the order of the random draws
    strong[0] = 0
    strong_count = 1
    for index in range(1, count):
        if nominal_w[index] >= weak_w:
            rank = strong_count
            strong_count += 1
            while rank > 1 and source[strong[rank - 1]] > source[index]:
                strong[rank] = strong[rank - 1]
                rank -= 1
            strong[rank] = index
    for rank in range(strong_count):
        index = strong[rank]
        path = paths[index]
        arrival = arrivals[rank]
        _init_arrival(arrival, bands.band[bands.number[source[index]]], nominal_w[index])
        arrival["row"] = rank
        sd_db = shadowing_sd_db(
            config.shadowing, path["kind"], path["curve"], path["state"], path["ground_m2"]
        )
        if index == 0 and config.measured_gain:
            sd_db = 0.0
        _draw_shadowing_and_fading(
            channel.rng,
            links[source[index]],
            links[source[0]],
            path["state"],
            sd_db,
            config,
            arrival,
            taps[rank],
        )
    # The weak ones come band by band, and those of a band add up to one arrival.
    arrival_count = strong_count
    last_band = -1
    for index in range(1, count):
        if nominal_w[index] < weak_w:
            path = paths[index]
            number = bands.number[source[index]]
            if number != last_band:
                _init_arrival(arrivals[arrival_count], bands.band[number], 0.0)
                arrival_count += 1
                last_band = number
            mean = config.mean_shadowing[path["kind"], path["state"]]
            if is_far(config.shadowing, path["curve"], path["state"], path["ground_m2"]):
                mean = config.mean_far_shadowing[path["curve"]]
            arrivals[arrival_count - 1]["mean_w"] += nominal_w[index] * mean
    return arrival_count


@leaf_kernel
def _init_arrival(arrival: Any, band: Any, mean_w: float) -> None:
    """An arrival on the band's PRBs that does not fade."""
    arrival["start"], arrival["end"] = band["start"], band["end"]
    arrival["mean_w"] = mean_w
    arrival["clusters"] = 0


@leaf_kernel
def _draw_shadowing_and_fading(
    rng: np.random.Generator,
    source: Any,
    victim: Any,
    state: int,
    sd_db: float,
    config: ChannelConfig,
    arrival: Any,
    taps: Records,
) -> None:
    """Multiply one path's mean power by 10^(sigma_SF S / 10), and draw its taps."""
    statistics = config.shadowing.statistics[source["kind"], state]
    if config.shadowing.is_on:
        ax, ay = source["tx_x_m"], source["tx_y_m"]
        bx, by = victim["rx_x_m"], victim["rx_y_m"]
        shadow = shadowing(config.shadowing.waves, statistics["decorrelation_m"], ax, ay, bx, by)
        arrival["mean_w"] *= from_db(sd_db * shadow)
    else:
        shadow = rng.standard_normal()  # keeps the spread of K and of the delay spread
    if config.with_fading:
        arrival["clusters"] = int(statistics["clusters"])
        spread_s, k_db = draw_spread_and_k(rng, statistics, state != NLOS, shadow)
        draw_taps(rng, statistics, spread_s, k_db, taps[: arrival["clusters"]])
