"""From each seed's crossing to a policy's capacity, with the load that it carries there."""

import statistics
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.capacity.probes import Probe, SearchPoint
from cosim.capacity.search import Crossing, rate_per_s
from cosim.results.campaign import RUNS_CSV
from cosim.results.files import write_csv
from cosim.results.statistics import estimate

Crossings = dict[tuple[str, int], Crossing]  # by policy and seed
Capacity = dict[str, Any]  # of one policy or one of its seeds, as in capacity.json

_BASELINES = ("cellular-dynamic", "cellular")  # the first that ran counts
_AT_CAPACITY = (
    *("requests_per_s", "deliveries_per_s", "carried_mbit_per_s", "i2d_mbit_per_s"),
    *("left_early_share", "judged_requests"),
)


def capacities(
    whole: Crossings, halves: Crossings, known: Mapping[SearchPoint, Probe]
) -> dict[str, Capacity]:
    """By policy. A mean is given only if every seed has a crossing: the others are no sample."""
    by_seed: dict[str, list[Capacity]] = {}
    for (policy, seed), crossing in whole.items():
        rates = {
            "request_rate_per_s": crossing.rate_per_s,
            "half_length_rate_per_s": halves[policy, seed].rate_per_s,
        }
        figures = {key: _at(crossing, policy, seed, key, known) for key in _AT_CAPACITY}
        one = {"seed": seed, "status": crossing.status, **rates, **figures}
        by_seed.setdefault(policy, []).append(one)
    baseline = next((name for name in _BASELINES if name in by_seed), None)
    return {
        policy: _summary(seeds)
        | {"gain": _gain(by_seed, policy, baseline) if baseline else None, "seeds": seeds}
        for policy, seeds in by_seed.items()
    }


def write_runs(folder: Path, known: Mapping[SearchPoint, Probe]) -> None:
    rows = [
        {"policy": policy, "seed": seed, "request_rate_per_s": rate_per_s(rate_index)}
        | {"timely_share": probe.whole.timely_share, **probe.whole._asdict(), **probe.load}
        | {"first_half_timely_share": probe.first_half.timely_share, "key": probe.key}
        for (policy, seed, rate_index), probe in sorted(known.items())
    ]
    write_csv(folder / RUNS_CSV, list(rows[0]), (list(row.values()) for row in rows))


def _at(
    crossing: Crossing, policy: str, seed: int, key: str, known: Mapping[SearchPoint, Probe]
) -> float:
    def value_at(rate_index: int) -> float:
        probe = known[SearchPoint(policy=policy, seed=seed, rate_index=rate_index)]
        counted = {
            "left_early_share": probe.whole.left_early_share or 0.0,
            "judged_requests": probe.whole.in_time + probe.whole.missed,
        }
        return (probe.load | counted)[key]

    return crossing.between(value_at)


def _summary(seeds: list[Capacity]) -> Capacity:
    def mean(key: str) -> float | None:
        values = [one[key] for one in seeds]
        return None if status != "found" or None in values else statistics.fmean(values)

    statuses = {one["status"] for one in seeds}
    status = next(name for name in ("fails_at_lowest", "never_fails", "found") if name in statuses)
    rate = estimate(one["request_rate_per_s"] for one in seeds if status == "found")
    return {
        "status": status,
        "request_rate_per_s": rate.mean,
        "ci_low": rate.ci_low,
        "ci_high": rate.ci_high,
        **{key: mean(key) for key in ("half_length_rate_per_s", *_AT_CAPACITY)},
    }


def _gain(by_seed: Mapping[str, list[Capacity]], policy: str, baseline: str) -> Capacity | None:
    """Policy / baseline - 1 in carried load, within each seed, so that the interval is paired."""
    key = "carried_mbit_per_s"
    pairs = list(zip(by_seed[policy], by_seed[baseline], strict=True))
    if policy == baseline or not all(
        own["status"] == other["status"] == "found" and other[key] for own, other in pairs
    ):
        return None
    gain = estimate(own[key] / other[key] - 1 for own, other in pairs)
    return {"baseline": baseline, **gain._asdict()}
