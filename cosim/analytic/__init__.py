"""The paper's analytical model of `optimal` on an endless Poisson street. It simulates nothing."""

from cosim.analytic.closest_approach import (
    closest_distance_cdf,
    mean_time_limit_s,
    time_limit_cdf,
)
from cosim.analytic.solution import Solution, best_d2d_range_m, solve

__all__ = [
    "Solution",
    "best_d2d_range_m",
    "closest_distance_cdf",
    "mean_time_limit_s",
    "solve",
    "time_limit_cdf",
]
