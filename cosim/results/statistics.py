"""Means over replications, with 95% Student-t intervals."""

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    n: int  # replications in which the figure is defined
    mean: float | None
    ci_low: float | None  # None with fewer than two
    ci_high: float | None


def estimate(values: Iterable[float | None]) -> Estimate:
    defined = [value for value in values if value is not None]
    count = len(defined)
    mean = statistics.fmean(defined) if defined else None
    if mean is None or count == 1:
        return Estimate(n=count, mean=mean, ci_low=None, ci_high=None)
    from scipy.special import stdtrit  # slow to import, and a single run has no intervals

    quantile = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2))
    half_width = quantile * statistics.stdev(defined) / math.sqrt(count)
    return Estimate(n=count, mean=mean, ci_low=mean - half_width, ci_high=mean + half_width)
