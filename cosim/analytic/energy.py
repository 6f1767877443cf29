"""The energy of one delivery at nominal power, without power caps: the paper's appendix B."""

import numpy as np

from cosim.channel.choice import path_loss_model
from cosim.channel.path_loss import MIN_DISTANCE_M, LinkKind
from cosim.core.arrays import Floats
from cosim.core.numerology import (
    PRB_DURATION_S,
    SUBCARRIER_HZ,
    SUBCARRIERS_PER_PRB,
    THERMAL_NOISE_DBM_PER_HZ,
)
from cosim.geography.sites import street_sites
from cosim.scenario.model import Scenario

_POINTS_PER_CELL = 4000


def prb_power_dbm(scenario: Scenario, kind: LinkKind, ground_m: Floats) -> Floats:
    """P = M sigma^2 (2^e - 1) / g on the width of one PRB, in LOS: the paper's appendix B.

    The result has the shape of ``ground_m``. It does not use ``channel.power``, so that theory
    stays an independent check of the simulation.
    """
    radio = scenario.radio
    model = path_loss_model(scenario, kind)
    distance_m = np.hypot(ground_m, model.tx_height_m - model.rx_height_m)
    loss_db = model.loss_db(np.maximum(distance_m, MIN_DISTANCE_M), True)
    noise_dbm = THERMAL_NOISE_DBM_PER_HZ + radio.noise_figure_db
    noise_dbm += 10 * float(np.log10(SUBCARRIERS_PER_PRB * SUBCARRIER_HZ))
    margin_db = radio.i2d_margin_db if kind == "i2d" else radio.d2d_margin_db
    return noise_dbm + radio.nominal_snr_db(margin_db) + loss_db


def delivery_energy_mj(scenario: Scenario, kind: LinkKind, ground_m: Floats) -> Floats:
    """E = (P + circuit power per PRB) N_PRB tau, for each of ``ground_m``."""
    radio = scenario.radio
    circuit_w = radio.enb_circuit_power_w if kind == "i2d" else radio.device_circuit_power_w
    radiated_mw = 10 ** (prb_power_dbm(scenario, kind, ground_m) / 10)
    drawn_mw = radiated_mw + 1000 * circuit_w / radio.bandwidth_prbs
    return drawn_mw * scenario.content_prbs * PRB_DURATION_S


def exceeds_cap(scenario: Scenario, kind: LinkKind, ground_m: float) -> bool:
    """Whether P over the whole band is more than the sender may radiate."""
    radio = scenario.radio
    cap_dbm = radio.enb_max_power_dbm if kind == "i2d" else radio.device_max_power_dbm
    band_db = 10 * np.log10(radio.bandwidth_prbs)
    return bool(prb_power_dbm(scenario, kind, np.array([ground_m]))[0] + band_db > cap_dbm)


def mean_i2d_energy_mj(scenario: Scenario, length_m: float, lane_offset_m: float) -> float:
    """For a vehicle anywhere on a street of that length, served by the nearest eNB."""
    spacing_m = scenario.sites.spacing_m
    last_m = float(street_sites(length_m, spacing_m).xy_m[-1, 0])
    share = (np.arange(_POINTS_PER_CELL) + 0.5) / _POINTS_PER_CELL

    def integral(reach_m: float) -> float:
        ground_m = np.hypot(share * reach_m, lane_offset_m)
        return reach_m * float(delivery_energy_mj(scenario, "i2d", ground_m).mean())

    # Whole half-cells up to the last eNB, then the stretch beyond it or, signed, short of it.
    return (
        2 * last_m / spacing_m * integral(spacing_m / 2) + integral(length_m - last_m)
    ) / length_m
