"""The paper's error model: a transfer fails if its PRBs could carry less than its payload."""

from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.bands import BAND, Bands, fill_bands, list_sources
from cosim.channel.blockers import unforeseen_loss_db
from cosim.channel.capacity import ARRIVAL, Buffers, capacity_bits
from cosim.channel.environment import Environment
from cosim.channel.fading import TAP, Phasors, draw_spread_and_k, draw_taps
from cosim.channel.measured_gain import ShadowingField, is_far, shadowing_sd_db
from cosim.channel.paths import PATH, fill_gains, measure, trace
from cosim.channel.propagation import NEPERS_PER_DB, RadioMap, from_db
from cosim.channel.shadowing import shadowing
from cosim.core.arrays import Bools, Floats, Ints, Records
from cosim.core.numerology import ROUNDING, SUBCARRIERS_PER_PRB
from cosim.core.randomness import Stream, generator
from cosim.core.transfers import NLOS, NLOSV, PRUNED
from cosim.scenario.radio import ChannelSettings


class Medium(NamedTuple):
    """What stays the same throughout a run."""

    shadowing: ShadowingField
    mean_shadowing: Floats  # (link kinds, link states) its mean linear gain
    mean_far_shadowing: Floats  # (curves of the radio map,)
    measured_gain: bool  # a link's loss_db then holds its own shadowing already
    noise_w: float  # per subcarrier
    subcarriers: int
    most_clusters: int
    weak_share: float  # of noise plus interference; an interferer below it counts with its mean
    with_fading: bool
    snr_gap: float  # linear


class _Air(NamedTuple):
    """One policy's channel, as the kernels take it."""

    rng: np.random.Generator  # of the fading
    medium: Medium
    radio_map: RadioMap


class _Heard(NamedTuple):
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
        self.medium = Medium(
            shadowing=field,
            mean_shadowing=_mean_gain(field.is_on * field.statistics["shadowing_sd_db"]),
            mean_far_shadowing=_mean_gain(field.is_on * field.far["sd_db"]),
            measured_gain=environment.measured_gain,
            noise_w=environment.noise_w,
            subcarriers=environment.power_control.subcarriers,
            most_clusters=int(field.statistics["clusters"].max()),
            weak_share=settings.weak_interferer_share,
            with_fading=settings.fading,
            snr_gap=environment.snr_gap,
        )
        state = _Air(
            rng=generator(seed, Stream.FADING), medium=self.medium, radio_map=environment.radio_map
        )
        self._air = Pinned(state)

    def transmit(self, links: Records, grants: Records) -> Bools:
        """Which links are received."""
        return _transmit(links, grants, False, self._air)[0]

    def achievable_bits(self, links: Records, grants: Records) -> Floats:
        """The information that each link's PRBs carry, in a fresh draw of the fading."""
        return _transmit(links, grants, True, self._air)[1]


def _mean_gain(sd_db: Floats) -> Floats:
    """exp((sigma ln 10 / 10)^2 / 2): the mean of log-normal shadowing with a median of 1."""
    return np.exp((sd_db * NEPERS_PER_DB) ** 2 / 2)


@kernel
def _transmit(
    links: Records, grants: Records, exact: bool, pinned: Pinned[_Air]
) -> tuple[Bools, Floats]:
    """For each link, whether I >= L (the paper's appendix B), and I in bits.

    Unless ``exact``, a lower bound that reaches the payload L stands for I.
    Plain version: reference.channel.achievable_bits.
    """
    medium = pinned.value.medium
    count = len(links)
    band: Any = np.zeros(count, BAND)
    paths: Any = np.empty(count, PATH)
    arrivals: Any = np.empty(count, ARRIVAL)
    # Arrays share a block, because this runs in every interval and each allocation costs time.
    per_link = np.empty((4, count), np.int64)
    bands = Bands(band=band, number=per_link[0], members=per_link[1])
    heard = _Heard(
        source=per_link[2],
        paths=paths,
        nominal_w=np.empty(count),
        strong=per_link[3],
        arrivals=arrivals,
    )
    rows = count
    if medium.weak_share * rows > 1:  # only so many interferers can each have that share
        rows = min(rows, int(1 / medium.weak_share) + 2)
    taps: Any = np.empty((rows, medium.most_clusters), TAP)
    per_subcarrier = np.empty((2, medium.subcarriers))
    per_cluster = np.empty((4, medium.most_clusters))
    phasors = Phasors(
        real=per_cluster[0],
        imaginary=per_cluster[1],
        turn_real=per_cluster[2],
        turn_imaginary=per_cluster[3],
    )
    buffers = Buffers(
        taps=taps,
        received_w=np.empty((rows, medium.subcarriers)),
        interference_w=per_subcarrier[0],
        ratios=per_subcarrier[1],
        phasors=phasors,
    )
    received = np.zeros(count, np.bool_)
    bits = np.zeros(count)
    fill_bands(grants, bands)
    _receive(links, grants, bands, exact, pinned.value, heard, buffers, received, bits)
    return received, bits


@leaf_kernel
def _receive(
    links: Records,
    grants: Records,
    bands: Bands,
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
        source_count = list_sources(bands, wanted, heard.source)
        total_w = _hear(links, grants, source_count, air, heard)
        weak_w = air.medium.weak_share * total_w
        arrival_count = _arrive(links, bands, source_count, weak_w, air, heard, buffers.taps)
        arrivals = heard.arrivals[:arrival_count]
        rate = grants[wanted]["bits_per_symbol"]
        arrivals[0]["mean_w"] /= air.medium.snr_gap  # log2(1 + SINR / gap)
        for stride in (SUBCARRIERS_PER_PRB, 3, 1):  # two ever tighter bounds, then the exact sum
            bits[wanted] = capacity_bits(arrivals, buffers, air.medium.noise_w, rate, stride)
            received[wanted] = bits[wanted] >= grants[wanted]["bits"] * (1 - ROUNDING)
            if received[wanted] and not exact:
                break


@leaf_kernel
def _hear(links: Records, grants: Records, count: int, air: _Air, heard: _Heard) -> float:
    """Fill in each source's path and P g. Returns noise plus interference, in W."""
    source = heard.source
    paths = heard.paths
    nominal_w = heard.nominal_w
    radio_map = air.radio_map
    link = links[source[0]]
    total_w = air.medium.noise_w
    measure(paths[0], link, link, radio_map)
    paths[0]["state"] = link["link_state"]
    nominal_w[0] = from_db(-link["loss_db"])
    for place in range(1, count):
        trace(paths[place], links[source[place]], link, radio_map)
    fill_gains(paths[1:], radio_map, nominal_w[1:count])
    for place in range(count):
        nominal_w[place] *= grants[source[place]]["power_w"]
        is_measured = place == 0 and air.medium.measured_gain
        if paths[place]["state"] == NLOSV and not is_measured:
            unforeseen_db = unforeseen_loss_db(radio_map.blockers, links[source[place]], link)
            nominal_w[place] *= from_db(-unforeseen_db)
        total_w += nominal_w[place] if place > 0 else 0.0
    return total_w


@leaf_kernel
def _arrive(
    links: Records, bands: Bands, count: int, weak_w: float, air: _Air, heard: _Heard, taps: Records
) -> int:
    """Fill in the arrivals; returns how many. An interferer below ``weak_w`` counts with its mean.

    The others are shadowed and faded, in the order of the links.
    """
    source = heard.source
    paths = heard.paths
    nominal_w = heard.nominal_w
    strong = heard.strong
    arrivals = heard.arrivals
    medium = air.medium
    # An insertion sort of the strong ones by link, which is the order of the random draws
    strong[0] = 0
    drawn = 1
    for place in range(1, count):
        if nominal_w[place] >= weak_w:
            turn = drawn
            drawn += 1
            while turn > 1 and source[strong[turn - 1]] > source[place]:
                strong[turn] = strong[turn - 1]
                turn -= 1
            strong[turn] = place
    for turn in range(drawn):
        place = strong[turn]
        path = paths[place]
        arrival = arrivals[turn]
        _begin(arrival, bands.band[bands.number[source[place]]], nominal_w[place])
        arrival["row"] = turn
        sd_db = shadowing_sd_db(
            medium.shadowing, path["kind"], path["curve"], path["state"], path["ground_m2"]
        )
        if place == 0 and medium.measured_gain:
            sd_db = 0.0
        _draw(
            air.rng,
            links[source[place]],
            links[source[0]],
            path["state"],
            sd_db,
            medium,
            arrival,
            taps[turn],
        )
    # The weak ones come band by band, and those of a band add up to one arrival.
    arrived = drawn
    latest = -1
    for place in range(1, count):
        if nominal_w[place] < weak_w:
            path = paths[place]
            number = bands.number[source[place]]
            if number != latest:
                _begin(arrivals[arrived], bands.band[number], 0.0)
                arrived += 1
                latest = number
            mean = medium.mean_shadowing[path["kind"], path["state"]]
            if is_far(medium.shadowing, path["curve"], path["state"], path["ground_m2"]):
                mean = medium.mean_far_shadowing[path["curve"]]
            arrivals[arrived - 1]["mean_w"] += nominal_w[place] * mean
    return arrived


@leaf_kernel
def _begin(arrival: Any, band: Any, mean_w: float) -> None:
    """An arrival on the band's PRBs that does not fade."""
    arrival["start"], arrival["end"] = band["start"], band["end"]
    arrival["mean_w"] = mean_w
    arrival["clusters"] = 0


@leaf_kernel
def _draw(
    rng: np.random.Generator,
    source: Any,
    victim: Any,
    state: int,
    sd_db: float,
    medium: Medium,
    arrival: Any,
    taps: Records,
) -> None:
    """Multiply one path's mean power by 10^(sigma_SF S / 10), and draw its taps."""
    statistics = medium.shadowing.statistics[source["kind"], state]
    if medium.shadowing.is_on:
        ax, ay = source["tx_x_m"], source["tx_y_m"]
        bx, by = victim["rx_x_m"], victim["rx_y_m"]
        shadow = shadowing(medium.shadowing.waves, statistics["decorrelation_m"], ax, ay, bx, by)
        arrival["mean_w"] *= from_db(sd_db * shadow)
    else:
        shadow = rng.standard_normal()  # keeps the spread of K and of the delay spread
    if medium.with_fading:
        arrival["clusters"] = int(statistics["clusters"])
        spread_s, k_db = draw_spread_and_k(rng, statistics, state != NLOS, shadow)
        draw_taps(rng, statistics, spread_s, k_db, taps[: arrival["clusters"]])
