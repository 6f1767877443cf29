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
UMI_LOS = LargeScale(
    log_delay_spread_mean=-7.19,
    log_delay_spread_sd=0.40,
    rice_k_mean_db=9.0,
    rice_k_sd_db=5.0,
    shadowing_sd_db=3.0,
    decorrelation_m=10.0,
    clusters=12,
    delay_scaling=3.2,
    cluster_shadowing_sd_db=3.0,
)
UMI_NLOS = LargeScale(
    log_delay_spread_mean=-6.89,
    log_delay_spread_sd=0.54,
    rice_k_mean_db=0.0,
    rice_k_sd_db=0.0,
    shadowing_sd_db=4.0,
    decorrelation_m=13.0,
    clusters=19,
    delay_scaling=3.0,
    cluster_shadowing_sd_db=3.0,
)

# 3GPP TR 38.901, table 7.5-6, second-hand
RMA_LOS = LargeScale(
    log_delay_spread_mean=-7.49,
    log_delay_spread_sd=0.55,
    rice_k_mean_db=7.0,
    rice_k_sd_db=4.0,
    shadowing_sd_db=4.0,
    decorrelation_m=37.0,
    clusters=11,
    delay_scaling=3.8,
    cluster_shadowing_sd_db=3.0,
    correlation_spread_shadowing=-0.5,
    correlation_spread_k=0.0,
    correlation_shadowing_k=0.0,
)
RMA_NLOS = LargeScale(
    log_delay_spread_mean=-7.43,
    log_delay_spread_sd=0.48,
    rice_k_mean_db=0.0,
    rice_k_sd_db=0.0,
    shadowing_sd_db=8.0,
    decorrelation_m=120.0,
    clusters=10,
    delay_scaling=1.7,
    cluster_shadowing_sd_db=3.0,
)
_UMA_LEAST_GHZ = 6.0  # a lower carrier takes the delay spread of this one

# The V2V sets follow 3GPP TR 37.885.
V2V_HIGHWAY_LOS = LargeScale(
    log_delay_spread_mean=-8.3,
    log_delay_spread_sd=0.2,
    rice_k_mean_db=9.0,
    rice_k_sd_db=3.5,
    shadowing_sd_db=3.0,
    decorrelation_m=10.0,
    clusters=12,
    delay_scaling=3.0,
    cluster_shadowing_sd_db=4.0,
)
V2V_HIGHWAY_NLOSV = LargeScale(
    log_delay_spread_mean=-8.3,
    log_delay_spread_sd=0.3,
    rice_k_mean_db=0.0,
    rice_k_sd_db=4.5,
    shadowing_sd_db=3.0,
    decorrelation_m=13.0,
    clusters=19,
    delay_scaling=2.1,
    cluster_shadowing_sd_db=4.0,
)


def uma(los: bool, carrier_ghz: float) -> LargeScale:
    """3GPP TR 38.901, table 7.5-6, in version 19; second-hand.

    log10(delay spread / 1 s) is -7.067 - 0.0794 log f +- (0.57 + 0.026 log f) in LOS, and
    otherwise -6.47 - 0.134 log f +- 0.39, with f in GHz and at least 6.
    """
    log_f = math.log10(max(carrier_ghz, _UMA_LEAST_GHZ))
    if not los:
        return LargeScale(
            log_delay_spread_mean=-6.47 - 0.134 * log_f,
            log_delay_spread_sd=0.39,
            rice_k_mean_db=0.0,
            rice_k_sd_db=0.0,
            shadowing_sd_db=6.0,
            decorrelation_m=50.0,
            clusters=20,
            delay_scaling=2.3,
            cluster_shadowing_sd_db=3.0,
        )
    return LargeScale(
        log_delay_spread_mean=-7.067 - 0.0794 * log_f,
        log_delay_spread_sd=0.57 + 0.026 * log_f,
        rice_k_mean_db=9.0,
        rice_k_sd_db=3.5,
        shadowing_sd_db=4.0,
        decorrelation_m=37.0,
        clusters=12,
        delay_scaling=2.5,
        cluster_shadowing_sd_db=3.0,
        correlation_spread_shadowing=-0.4,
        correlation_spread_k=-0.4,
        correlation_shadowing_k=0.0,
    )


def v2v_urban_los(carrier_ghz: float) -> LargeScale:
    """The mean of log10(delay spread / 1 s) is -7.5 - 0.2 log10(1 + f / 1 GHz)."""
    mean = -7.5 - 0.2 * math.log10(1 + carrier_ghz)
    return LargeScale(
        log_delay_spread_mean=mean,
        log_delay_spread_sd=0.1,
        rice_k_mean_db=3.48,
        rice_k_sd_db=2.0,
        shadowing_sd_db=3.0,
        decorrelation_m=10.0,
        clusters=12,
        delay_scaling=3.0,
        cluster_shadowing_sd_db=4.0,
    )


def v2v_nlos(carrier_ghz: float) -> LargeScale:
    """The mean of log10(delay spread / 1 s) is -7 - 0.3 log10(1 + f / 1 GHz)."""
    mean = -7.0 - 0.3 * math.log10(1 + carrier_ghz)
    return LargeScale(
        log_delay_spread_mean=mean,
        log_delay_spread_sd=0.28,
        rice_k_mean_db=0.0,
        rice_k_sd_db=0.0,
        shadowing_sd_db=4.0,
        decorrelation_m=13.0,
        clusters=19,
        delay_scaling=2.1,
        cluster_shadowing_sd_db=4.0,
    )


def v2v_urban_nlosv(carrier_ghz: float) -> LargeScale:
    """The mean of log10(delay spread / 1 s) is -7 - 0.4 log10(1 + f / 1 GHz)."""
    mean = -7.0 - 0.4 * math.log10(1 + carrier_ghz)
    return LargeScale(
        log_delay_spread_mean=mean,
        log_delay_spread_sd=0.1,
        rice_k_mean_db=0.0,
        rice_k_sd_db=4.5,
        shadowing_sd_db=3.0,
        decorrelation_m=13.0,
        clusters=19,
        delay_scaling=2.1,
        cluster_shadowing_sd_db=4.0,
    )
