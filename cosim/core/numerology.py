"""The grid of time and frequency: that of LTE, as in the paper's section 6."""

from typing import Any

import numpy as np

PRB_DURATION_S = 0.5e-3  # tau
SUBCARRIERS_PER_PRB = 12  # K_sc
SUBCARRIER_HZ = 15e3  # w_c
THERMAL_NOISE_DBM_PER_HZ = -174.0  # N_0
ROUNDING = 1e-12  # relative; a payload that fits exactly must not be failed by the last digit


def needed_prbs(bits: Any, code_rate: float, bits_per_symbol: Any) -> Any:
    """N_PRB = L / (beta e tau K_sc w_c), rounded up: the paper's appendix B.

    ``bits`` is the payload L, ``code_rate`` beta and ``bits_per_symbol`` e. Numbers or arrays of
    one shape go in, and whole numbers as floats come out.
    """
    bits_per_prb = bits_per_symbol * PRB_DURATION_S * SUBCARRIERS_PER_PRB * SUBCARRIER_HZ
    return np.ceil(bits / code_rate / bits_per_prb * (1 - ROUNDING))


def carried_bits(prbs: Any, code_rate: float, bits_per_symbol: Any) -> Any:
    """L = N_PRB beta e tau K_sc w_c, rounded down: the most payload that ``needed_prbs`` allows."""
    bits_per_prb = bits_per_symbol * PRB_DURATION_S * SUBCARRIERS_PER_PRB * SUBCARRIER_HZ
    return np.floor(prbs * code_rate * bits_per_prb * (1 + ROUNDING / 2))
