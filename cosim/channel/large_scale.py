"""Large-scale parameters: the statistics of shadowing, delay spread and Rice factor."""

import math
from typing import NamedTuple


class LargeScale(NamedTuple):
    """The statistics of shadowing and fading in one link state.

    The three correlations apply where there is a Rice factor. Positive shadowing is more power.
    Their defaults are those of the urban micro cell (UMi).
    """

    log_delay_spread_mean: float
    """Mean of log10(delay spread / 1 s)."""
    log_delay_spread_sd: float
    """Its standard deviation."""
    rice_k_mean_db: float
    """Mean of the Rice factor K. There is none behind a building."""
    rice_k_sd_db: float
    """Its standard deviation."""
    shadowing_sd_db: float
    """Standard deviation of the shadowing."""
    decorrelation_m: float
    """The distance over which the shadowing's correlation falls to 1/e."""
    clusters: int
    """The number of multipath clusters."""
    delay_scaling: float
    """The standards' r_tau, which scales the clusters' delays."""
    cluster_shadowing_sd_db: float
    """Standard deviation of each cluster's power."""
    correlation_spread_shadowing: float = -0.4
    """Between the delay spread and the shadowing."""
    correlation_spread_k: float = -0.7
    """Between the delay spread and K."""
    correlation_shadowing_k: float = 0.5
    """Between the shadowing and K."""


# ITU-R M.2135-1, table A1-7
UMI_LOS = LargeScale(-7.19, 0.40, 9.0, 5.0, 3.0, 10.0, 12, 3.2, 3.0)
UMI_NLOS = LargeScale(-6.89, 0.54, 0.0, 0.0, 4.0, 13.0, 19, 3.0, 3.0)

# 3GPP TR 38.901, table 7.5-6, second-hand
RMA_LOS = LargeScale(-7.49, 0.55, 7.0, 4.0, 4.0, 37.0, 11, 3.8, 3.0, -0.5, 0.0, 0.0)
RMA_NLOS = LargeScale(-7.43, 0.48, 0.0, 0.0, 8.0, 120.0, 10, 1.7, 3.0)
_UMA_LEAST_GHZ = 6.0  # a lower carrier takes the delay spread of this one

# The V2V sets follow 3GPP TR 37.885.
V2V_HIGHWAY_LOS = LargeScale(-8.3, 0.2, 9.0, 3.5, 3.0, 10.0, 12, 3.0, 4.0)
V2V_HIGHWAY_NLOSV = LargeScale(-8.3, 0.3, 0.0, 4.5, 3.0, 13.0, 19, 2.1, 4.0)


def uma(los: bool, carrier_ghz: float) -> LargeScale:
    """3GPP TR 38.901, table 7.5-6, in version 19; second-hand.

    log10(delay spread / 1 s) is -7.067 - 0.0794 log f +- (0.57 + 0.026 log f) in LOS, and
    otherwise -6.47 - 0.134 log f +- 0.39, with f in GHz and at least 6.
    """
    log_f = math.log10(max(carrier_ghz, _UMA_LEAST_GHZ))
    if not los:
        return LargeScale(-6.47 - 0.134 * log_f, 0.39, 0.0, 0.0, 6.0, 50.0, 20, 2.3, 3.0)
    spread = -7.067 - 0.0794 * log_f, 0.57 + 0.026 * log_f
    return LargeScale(*spread, 9.0, 3.5, 4.0, 37.0, 12, 2.5, 3.0, -0.4, -0.4, 0.0)


def v2v_urban_los(carrier_ghz: float) -> LargeScale:
    """The mean of log10(delay spread / 1 s) is -7.5 - 0.2 log10(1 + f / 1 GHz)."""
    mean = -7.5 - 0.2 * math.log10(1 + carrier_ghz)
    return LargeScale(mean, 0.1, 3.48, 2.0, 3.0, 10.0, 12, 3.0, 4.0)


def v2v_nlos(carrier_ghz: float) -> LargeScale:
    """The mean of log10(delay spread / 1 s) is -7 - 0.3 log10(1 + f / 1 GHz)."""
    mean = -7.0 - 0.3 * math.log10(1 + carrier_ghz)
    return LargeScale(mean, 0.28, 0.0, 0.0, 4.0, 13.0, 19, 2.1, 4.0)


def v2v_urban_nlosv(carrier_ghz: float) -> LargeScale:
    """The mean of log10(delay spread / 1 s) is -7 - 0.4 log10(1 + f / 1 GHz)."""
    mean = -7.0 - 0.4 * math.log10(1 + carrier_ghz)
    return LargeScale(mean, 0.1, 0.0, 4.5, 3.0, 13.0, 19, 2.1, 4.0)
