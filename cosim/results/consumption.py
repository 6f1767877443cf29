"""The energy that senders and receivers draw: above their sleeping floor, and that floor.

Both models are second-hand: the numbers are from public transcriptions of their sources.
"""

from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Floats, Records
from cosim.core.numerology import PRB_DURATION_S, SUBCARRIER_HZ, SUBCARRIERS_PER_PRB
from cosim.core.transfers import D2D, I2D, RSU
from cosim.scenario.model import Scenario


class StationClass(NamedTuple):
    """A row of the EARTH model (Auer et al. 2011). Powers are per transceiver chain."""

    sectors: int
    chains_per_sector: int
    max_output_w: float  # P_max
    awake_w: float  # P_0
    slope: float
    sleep_w: float

    @property
    def floor_w(self) -> float:
        """N P_sleep, over the N chains of all sectors."""
        return self.sectors * self.chains_per_sector * self.sleep_w

    @property
    def max_radiated_w(self) -> float:
        """Of one sector."""
        return self.chains_per_sector * self.max_output_w

    def sending_w(self, radiated_w: Floats) -> Floats:
        """n (P_0 - P_sleep) + slope P: the draw above the floor, in W, for each of ``radiated_w``.

        A transmission wakes the n chains of one sector, which share its radiated power P. The line
        is extended beyond P_max.
        """
        return self.chains_per_sector * (self.awake_w - self.sleep_w) + self.slope * radiated_w


STATION_CLASSES = {
    "macro": StationClass(
        sectors=3, chains_per_sector=2, max_output_w=20.0, awake_w=130.0, slope=4.7, sleep_w=75.0
    ),
    "micro": StationClass(
        sectors=1, chains_per_sector=2, max_output_w=6.3, awake_w=56.0, slope=2.6, sleep_w=39.0
    ),
    "pico": StationClass(
        sectors=1, chains_per_sector=2, max_output_w=0.13, awake_w=6.8, slope=4.0, sleep_w=4.3
    ),
}
RSU_CLASS = STATION_CLASSES["pico"]

# A device in the relative units of 3GPP TR 38.840.
_LIGHT_SLEEP = 20.0
_RECEIVING_100_MHZ = 300.0
_MIN_RECEIVING = 50.0
_SENDING_AT_0_DBM = 250.0
_SENDING_AT_23_DBM = 700.0


def device_receiving_units(bandwidth_mhz: float) -> float:
    """300 (0.4 + 0.6 (B - 20) / 80), for a band of B MHz: TR 38.840, section 8.1.3.

    It includes the floor, and is held between 50 and 300 as in the NR module of ns-3.
    """
    scale = 0.4 + 0.6 * (bandwidth_mhz - 20) / 80
    return min(max(_RECEIVING_100_MHZ * scale, _MIN_RECEIVING), _RECEIVING_100_MHZ)


def device_sending_units(radiated_w: Floats) -> Floats:
    """250 + 450 (P - 1 mW) / (199.5 mW - 1 mW), for each radiated power P in W (TR 38.840).

    It includes the floor. Below 0 dBm it stays at 250, and above 23 dBm the line is extended.
    """
    rise: Floats = np.maximum(1000 * radiated_w - 1, 0) / (10**2.3 - 1)
    return _SENDING_AT_0_DBM + (_SENDING_AT_23_DBM - _SENDING_AT_0_DBM) * rise


class Consumption:
    """That of one run. Links, grants and outcomes have a row for each transfer."""

    def __init__(self, scenario: Scenario, enbs: int, rsus: int) -> None:
        name = scenario.energy.enb_class
        self._unit_mw = scenario.energy.device_unit_mw
        self._enb = None if name is None else STATION_CLASSES[name]
        self._band_prbs = scenario.radio.bandwidth_prbs
        self._enbs = enbs
        self._rsus = rsus
        self._receiving_units = _RECEIVING_100_MHZ
        if scenario.energy.scale_receiving:
            bandwidth_hz = self._band_prbs * SUBCARRIERS_PER_PRB * SUBCARRIER_HZ
            self._receiving_units = device_receiving_units(bandwidth_hz / 1e6)

    def energy_mj(self, links: Records, grants: Records, outcomes: Records) -> Floats:
        """E = (sender's + receiver's draw above the floor) N_PRB tau / band; NaN with no class.

        A model replaces the circuit power of the nodes that it covers.
        """
        if self._enb is None:
            return np.full(len(links), np.nan)
        on_air_s = outcomes["prbs"] / self._band_prbs * PRB_DURATION_S
        radiated_w = self._radiated_w(grants, outcomes)
        kind = links["kind"]
        station_w = np.where(
            kind == I2D, self._enb.sending_w(radiated_w), RSU_CLASS.sending_w(radiated_w)
        )
        device_mj = outcomes["energy_mj"]
        receiver_mj = 0 * on_air_s
        if self._unit_mw is not None:
            device_mj = (device_sending_units(radiated_w) - _LIGHT_SLEEP) * self._unit_mw * on_air_s
            receiver_mj = (self._receiving_units - _LIGHT_SLEEP) * self._unit_mw * on_air_s
        energy_mj: Floats = np.where(kind == D2D, device_mj, 1000 * station_w * on_air_s)
        energy_mj += receiver_mj
        return energy_mj

    def beyond_class(self, links: Records, grants: Records, outcomes: Records) -> dict[str, int]:
        """By kind of link, how many transmissions radiated more than their station's class can."""
        if self._enb is None:
            return {}
        radiated_w = self._radiated_w(grants, outcomes)
        kind = links["kind"]
        return {
            "i2d": int(np.sum(radiated_w[kind == I2D] > self._enb.max_radiated_w)),
            "rsu": int(np.sum(radiated_w[kind == RSU] > RSU_CLASS.max_radiated_w)),
        }

    def floor_w(self, vehicles: float) -> float | None:
        """What all eNBs, all RSUs and so many devices draw while they sleep."""
        if self._enb is None:
            return None
        devices_w = vehicles * _LIGHT_SLEEP * (self._unit_mw or 0) / 1000
        return self._enbs * self._enb.floor_w + self._rsus * RSU_CLASS.floor_w + devices_w

    def _radiated_w(self, grants: Records, outcomes: Records) -> Floats:
        """Over the whole band, which a link fills for as long as it sends."""
        band_w = grants["power_w"] * self._band_prbs * SUBCARRIERS_PER_PRB
        return np.where(outcomes["sent"], band_w, 0.0)
