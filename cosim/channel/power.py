"""Power control and rate selection, from the paper's appendix.

Per subcarrier, P = M sigma^2 (2^e - 1) / g: what the nominal gain g needs to carry e bits per
symbol over the noise sigma^2, times the margin M. A link uses the whole band for its PRBs.
"""

from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.core.arrays import Floats, Ints
from cosim.scenario.model import Scenario, content_prbs
from cosim.scenario.radio import (
    PRB_DURATION_S,
    SUBCARRIER_HZ,
    SUBCARRIERS_PER_PRB,
    THERMAL_NOISE_DBM_PER_HZ,
    RadioSettings,
)

NO_RATE = 0
MJ_PER_PRB_AND_WATT = SUBCARRIERS_PER_PRB * PRB_DURATION_S * 1000


class Rates(NamedTuple):
    """Columns count bits per symbol; rows, where there are two, are I2D and D2D."""

    received_w: Floats  # nominal power per subcarrier at the receiver
    max_loss_db: Floats  # beyond it the power cap binds; -inf for a rate that cannot be used
    prbs: Ints  # per content
    circuit_w: Floats  # (I2D or D2D,) spread over the subcarriers, like the radiated power


def noise_w(radio: RadioSettings) -> float:
    """Noise on one subcarrier."""
    return _watts(THERMAL_NOISE_DBM_PER_HZ + radio.noise_figure_db) * SUBCARRIER_HZ


def rates(scenario: Scenario, pool_prbs: float = np.inf) -> Rates:
    """A rate at which a content takes more than ``pool_prbs`` cannot be used."""
    radio = scenario.radio
    bits = np.arange(1, radio.bits_per_symbol + 1)
    prbs = np.array([content_prbs(scenario, int(order)) for order in bits])
    margins = 10 ** (np.array([[radio.i2d_margin_db], [radio.d2d_margin_db]]) / 10)
    received_w = margins * noise_w(radio) * (2.0**bits - 1)
    caps_w = np.array([[_watts(radio.enb_max_power_dbm)], [_watts(radio.device_max_power_dbm)]])
    subcarriers = radio.bandwidth_prbs * SUBCARRIERS_PER_PRB
    max_loss_db = 10 * np.log10(caps_w / subcarriers / received_w)
    max_loss_db[:, prbs > pool_prbs] = -np.inf
    return Rates(
        np.insert(received_w, NO_RATE, 0.0, axis=1),
        np.insert(max_loss_db, NO_RATE, -np.inf, axis=1),
        np.insert(prbs, NO_RATE, 0),
        np.array([radio.enb_circuit_power_w, radio.device_circuit_power_w]) / subcarriers,
    )


@leaf_kernel
def bits_per_symbol(table: Rates, kind: int, loss_db: float) -> int:
    """The highest rate within the power cap, or NO_RATE."""
    for bits in range(len(table.prbs) - 1, NO_RATE, -1):
        if loss_db <= table.max_loss_db[kind, bits]:
            return bits
    return NO_RATE


def _watts(power_dbm: float) -> float:
    return float(10 ** (power_dbm / 10 - 3))
