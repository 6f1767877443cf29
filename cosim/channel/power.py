"""Power control, rate selection and energy, from the paper's appendix B.

A link uses the whole band for its PRBs, with the same power on every subcarrier.
Plain version: reference.channel.budget.
"""

from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.channel.propagation import from_db
from cosim.core import numerology
from cosim.core.arrays import Floats
from cosim.core.numerology import (
    PRB_DURATION_S,
    SUBCARRIER_HZ,
    SUBCARRIERS_PER_PRB,
    THERMAL_NOISE_DBM_PER_HZ,
)
from cosim.scenario.radio import RadioSettings

NO_RATE = 0
needed_prbs = leaf_kernel(numerology.needed_prbs)
carried_bits = leaf_kernel(numerology.carried_bits)


class PowerControl(NamedTuple):
    received_w: Floats  # (link kinds, 0 to the most bits per symbol) aimed at, per subcarrier
    circuit_w: Floats  # (link kinds,) spread over the subcarriers, like the radiated power
    full_rate: int  # the most bits per symbol
    code_rate: float
    subcarriers: int  # in the band


def noise_w(radio: RadioSettings) -> float:
    """sigma^2 = F N_0 w_c: the noise on one subcarrier, with the receiver's noise figure F."""
    return watts(THERMAL_NOISE_DBM_PER_HZ + radio.noise_figure_db) * SUBCARRIER_HZ


def power_control(radio: RadioSettings) -> PowerControl:
    """A link with e bits per symbol is to receive M sigma^2 (2^e - 1), with the margin M.

    A roadside unit has the margin and the circuit power of a device.
    """
    bits_per_symbol = np.arange(radio.bits_per_symbol + 1)
    margins = 10 ** (np.array([[radio.i2d_margin_db], *[[radio.d2d_margin_db]] * 2]) / 10)
    circuit_w = [radio.enb_circuit_power_w, *[radio.device_circuit_power_w] * 2]
    subcarriers = radio.bandwidth_prbs * SUBCARRIERS_PER_PRB
    return PowerControl(
        received_w=margins * noise_w(radio) * (2.0**bits_per_symbol - 1),
        circuit_w=np.array(circuit_w) / subcarriers,
        full_rate=radio.bits_per_symbol,
        code_rate=radio.code_rate,
        subcarriers=subcarriers,
    )


def max_loss_db(
    control: PowerControl, kind: int, max_power_w: float, bits: float, pool_prbs: float
) -> float:
    """The most loss that a sender can bridge: 10 log10(P_max / (M sigma^2 (2^e - 1))).

    e is the lowest rate at which ``bits`` fit ``pool_prbs``. ``max_power_w`` is the cap over the
    whole band, and P_max its share for one subcarrier.
    """
    rates = np.arange(1, control.full_rate + 1)
    fitting = rates[needed_prbs(bits, control.code_rate, rates) <= pool_prbs]
    losses_db = 10 * np.log10(max_power_w / control.subcarriers / control.received_w[kind, fitting])
    return float(losses_db.max(initial=-np.inf))


@leaf_kernel
def nominal_power_w(
    control: PowerControl, kind: int, bits_per_symbol: int, loss_db: float
) -> float:
    """P_c = M sigma^2 (2^e - 1) / g per subcarrier, for the nominal gain g = 10^(-loss / 10)."""
    return float(control.received_w[kind, bits_per_symbol] * from_db(loss_db))


@leaf_kernel
def highest_rate(control: PowerControl, kind: int, loss_db: float, max_power_w: float) -> int:
    """The most bits per symbol whose P_c is within a cap per subcarrier, or NO_RATE."""
    for bits_per_symbol in range(control.full_rate, 0, -1):
        if nominal_power_w(control, kind, bits_per_symbol, loss_db) <= max_power_w:
            return bits_per_symbol
    return NO_RATE


@leaf_kernel
def energy_mj(control: PowerControl, kind: int, power_w: float, prbs: int) -> float:
    """E = (P_c + circuit power per subcarrier) N_PRB K_sc tau, with ``power_w`` as P_c."""
    drawn_w = power_w + control.circuit_w[kind]
    return float(drawn_w * prbs * (SUBCARRIERS_PER_PRB * PRB_DURATION_S * 1000))


def watts(power_dbm: float) -> float:
    """From decibels over a milliwatt."""
    return float(10 ** (power_dbm / 10 - 3))
