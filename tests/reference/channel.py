"""The paper's appendix B, straight from the path-loss models and with none of the tables."""

import numpy as np
from scipy import stats

from cosim.channel.fading import as_records
from cosim.core.randomness import Stream, generator
from cosim.core.transfers import ENB, PRUNED
from tests.reference.geometry import crosses
from tests.support.compiled import draw_spread_and_k
from tests.support.fading import new_taps

NOISE_W = 10 ** ((-174 + 10 - 30) / 10) * 15e3


def _ends(source, victim):
    return np.array([source["tx_x_m"], source["tx_y_m"], victim["rx_x_m"], victim["rx_y_m"]])


def _model(environment, source):
    return environment.models[0 if source["provider"] == ENB else 1]


def in_sight(source, victim, segments):
    return not crosses(*_ends(source, victim).reshape(2, 2), segments)


def nominal_gain(environment, source, victim, segments=()):
    model, (tx_x, tx_y, rx_x, rx_y) = _model(environment, source), _ends(source, victim)
    offset_m = tx_x - rx_x, tx_y - rx_y, model.tx_height_m - model.rx_height_m
    distance_m = np.array([max(3.0, np.linalg.norm(offset_m))])
    return 10 ** (-model.loss_db(distance_m, in_sight(source, victim, segments))[0] / 10)


def serving_site(environment, point, segments):
    """The site, whether it is in sight, and the loss."""
    options = []
    for site, xy_m in enumerate(environment.sites.xy_m):
        los, distance_m = not crosses(xy_m, point, segments), np.linalg.norm(xy_m - point)
        options.append(
            (environment.models[0].loss_db(np.hypot(distance_m, [8.5]), los)[0], site, los)
        )
    loss_db, site, los = min(options)
    return site, los, loss_db


def budget(environment, link, segments=()):
    """Bits per symbol, PRBs, power per subcarrier and energy in mJ, at the default noise."""
    radio, i2d = environment.scenario.radio, link["provider"] == ENB
    margin = 10 ** ((radio.i2d_margin_db if i2d else radio.d2d_margin_db) / 10)
    cap_w = 10 ** ((radio.enb_max_power_dbm if i2d else radio.device_max_power_dbm) / 10) / 1000
    circuit_w = radio.enb_circuit_power_w if i2d else radio.device_circuit_power_w
    for bits in range(radio.bits_per_symbol, 0, -1):
        power_w = margin * NOISE_W * (2**bits - 1) / nominal_gain(environment, link, link, segments)
        band_w = power_w * 12 * radio.bandwidth_prbs
        if band_w <= cap_w:
            prbs = np.ceil(round(link["bits"] / radio.code_rate / (bits * 0.5e-3 * 180e3), 6))
            on_air_s = prbs / radio.bandwidth_prbs * 0.5e-3
            return bits, prbs, power_w, 1000 * (band_w + circuit_w) * on_air_s
    return 0, 0, 0, 0


def fourier_power(taps, subcarriers):
    phases = np.exp(-2j * np.pi * np.outer(15e3 * subcarriers, taps["delay_s"]))
    return np.abs(phases @ (taps["real"] + 1j * taps["imaginary"])) ** 2


def shadowing_sum(waves, decorrelation_m, ends_m):
    ends = np.array(ends_m) / decorrelation_m
    phases = np.array([ends, ends[[2, 3, 0, 1]]]) @ waves[:4] + waves[4]
    both_ways_alike = np.exp(-2 * np.linalg.norm(ends[:2] - ends[2:]))
    return np.cos(2 * np.pi * phases).sum() / np.sqrt(waves.shape[1] * (1 + both_ways_alike))


def achievable_bits(environment, waves, links, grants, segments=()):
    """The paper's sum, PRB by PRB, from the same random draws as the channel's."""
    rng = generator(environment.scenario.seed, Stream.FADING)
    weak_share = environment.scenario.channel.weak_interferer_share

    def nominal_w(source, victim):
        gain = nominal_gain(environment, links[source], links[victim], segments)
        return grants[source]["power_w"] * gain

    def large_scale(source, victim):
        los = in_sight(links[source], links[victim], segments)
        return los, _model(environment, links[source]).large_scale(los)

    def received_w(source, victim):
        los, given = large_scale(source, victim)
        shadow = shadowing_sum(waves, given.decorrelation_m, _ends(links[source], links[victim]))
        statistics = as_records([[given]])[0, 0]
        taps = new_taps(rng, statistics, *draw_spread_and_k(rng, statistics, los, shadow))
        mean_w = nominal_w(source, victim) * 10 ** (given.shadowing_sd_db * shadow / 10)
        return (mean_w * fourier_power(taps, np.arange(720))).reshape(60, 12)

    bits, sent = np.zeros(len(links)), np.flatnonzero(grants["first_prb"] != PRUNED)
    spans = {row: grants[row]["first_prb"] + np.arange(grants[row]["prbs"]) for row in sent}
    for wanted, prbs in spans.items():
        signal_w, others_w = received_w(wanted, wanted), np.full((len(prbs), 12), NOISE_W)
        shared = {row: np.isin(prbs, span) for row, span in spans.items() if row != wanted}
        shared = {row: where for row, where in shared.items() if where.any()}
        weak_w = weak_share * (NOISE_W + sum(nominal_w(other, wanted) for other in shared))
        for other, where in shared.items():
            if nominal_w(other, wanted) < weak_w:
                spread = large_scale(other, wanted)[1].shadowing_sd_db * np.log(10) / 10
                others_w[where] += nominal_w(other, wanted) * stats.lognorm(spread).mean()
            else:
                others_w[where] += received_w(other, wanted)[prbs[where] % 60]
        sinr = signal_w[prbs % 60] / others_w
        capped = np.minimum(grants[wanted]["bits_per_symbol"], np.log2(1 + sinr))
        bits[wanted] = 0.5e-3 * 15e3 * capped.sum()
    return bits


def measured_loss_db(environment, model, tx_m, rx_m, segments=()):
    """The nominal loss less the shadowing, between two points."""
    los, rise_m = not crosses(tx_m, rx_m, segments), model.tx_height_m - model.rx_height_m
    distance_m = max(3.0, np.hypot(np.linalg.norm(tx_m - rx_m), rise_m))
    given, waves = model.large_scale(los), environment.shadowing.waves
    shadow = shadowing_sum(waves, given.decorrelation_m, (*tx_m, *rx_m))
    return model.loss_db(np.array([distance_m]), los)[0] - given.shadowing_sd_db * shadow
