"""Large-scale parameters: the statistics of shadowing, delay spread and Rice factor."""

import math
from typing import NamedTuple


class LargeScale(NamedTuple):
    log_delay_spread_mean: float  # log10 of seconds
    log_delay_spread_sd: float
    rice_k_mean_db: float  # the Rice factor applies in LOS only
    rice_k_sd_db: float
    shadowing_sd_db: float
    decorrelation_m: float
    clusters: int
    delay_scaling: float  # r_tau
    cluster_shadowing_sd_db: float


# ITU-R M.2135-1, table A1-7
UMI_LOS = LargeScale(-7.19, 0.40, 9.0, 5.0, 3.0, 10.0, 12, 3.2, 3.0)
UMI_NLOS = LargeScale(-6.89, 0.54, 0.0, 0.0, 4.0, 13.0, 19, 3.0, 3.0)

# Correlations in LOS, from the same table. Positive shadowing is more power.
CORRELATION_SPREAD_SHADOWING = -0.4
CORRELATION_SPREAD_K = -0.7
CORRELATION_SHADOWING_K = 0.5

# The V2V sets follow 3GPP TR 37.885.
V2V_HIGHWAY_LOS = LargeScale(-8.3, 0.2, 9.0, 3.5, 3.0, 10.0, 12, 3.0, 4.0)


def v2v_urban_los(carrier_ghz: float) -> LargeScale:
    """The mean of log10(delay spread / 1 s) is -7.5 - 0.2 log10(1 + f / 1 GHz)."""
    mean = -7.5 - 0.2 * math.log10(1 + carrier_ghz)
    return LargeScale(mean, 0.1, 3.48, 2.0, 3.0, 10.0, 12, 3.0, 4.0)


def v2v_nlos(carrier_ghz: float) -> LargeScale:
    """The mean of log10(delay spread / 1 s) is -7 - 0.3 log10(1 + f / 1 GHz)."""
    mean = -7.0 - 0.3 * math.log10(1 + carrier_ghz)
    return LargeScale(mean, 0.28, 0.0, 0.0, 4.0, 13.0, 19, 2.1, 4.0)
