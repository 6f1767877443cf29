"""Findings that make a capacity easy to misread."""

from collections.abc import Iterator, Mapping

from cosim.capacity.probes import Probe, SearchPoint
from cosim.capacity.search import TARGET_SHARE, rate_per_s
from cosim.capacity.summary import Capacity, Crossings
from cosim.results.checks import OVERLOADED

_LENGTH_TOLERANCE = 0.1
_LEFT_EARLY_SHARE = 0.1
_FEWEST_REQUESTS = 200  # of which ten may be late


def capacity_findings(
    policies: Mapping[str, Capacity], crossings: Crossings, known: Mapping[SearchPoint, Probe]
) -> list[str]:
    """Those about the search, and then each kind that the runs at the capacity gave."""
    of_runs: dict[str, str] = {}
    ends: dict[tuple[str, str], int] = {}
    for (policy, seed), crossing in crossings.items():
        ends[policy, crossing.status] = crossing.rate_index
        where = f"At {rate_per_s(crossing.rate_index):.3g} requests per s"
        for finding in known[
            SearchPoint(policy=policy, seed=seed, rate_index=crossing.rate_index)
        ].findings:
            # Others in that run may be far beyond their capacity. At its own, a policy queues.
            is_its_own = policy in finding.policies or not finding.policies
            if is_its_own and finding.code != OVERLOADED:
                of_runs.setdefault(finding.code, f"{where}: {finding.text}")
    of_search: list[str] = []
    for name, capacity in policies.items():
        if capacity["status"] == "found":
            of_search.extend(_of_capacity(name, capacity))
        else:
            of_search.append(_of_no_capacity(name, capacity, ends[name, capacity["status"]]))
    return [*of_search, *of_runs.values()]


def _of_no_capacity(name: str, capacity: Capacity, rate_index: int) -> str:
    count = sum(seed["status"] == capacity["status"] for seed in capacity["seeds"])
    rate = rate_per_s(rate_index)
    where = f"{rate:.3g} requests per s, with {count} of {len(capacity['seeds'])} seeds"
    if capacity["status"] == "never_fails":
        return f"{name} still meets the target at the highest rate, {where}. No capacity is given."
    return (
        f"{name} serves under {TARGET_SHARE:.0%} in time even at the lowest rate, {where}. No "
        "capacity is given. Look for gaps in the coverage, and for transmissions that fail."
    )


def _of_capacity(name: str, capacity: Capacity) -> Iterator[str]:
    rate = capacity["request_rate_per_s"]
    half = capacity["half_length_rate_per_s"]
    if half is None or abs(half / rate - 1) > _LENGTH_TOLERANCE:
        other = "none" if half is None else f"{half:.3g}"
        yield (
            f"The capacity of {name} depends on the length of the run: it is {rate:.3g} requests "
            f"per s, and the first half alone gives {other}. Queues are still growing, or the "
            "traffic changes. Raise duration_s, or choose a steady stretch with warmup_s."
        )
    if capacity["left_early_share"] > _LEFT_EARLY_SHARE:
        share = capacity["left_early_share"]
        yield (
            f"Under {name}, {share:.0%} of the requests that need a delivery "
            "leave unserved before their deadline. They are not judged and are no load, which "
            "raises its request rate: compare the carried load, or lower cdms.content_timeout_s."
        )
    if capacity["judged_requests"] < _FEWEST_REQUESTS:
        count = capacity["judged_requests"]
        yield (
            f"The capacity of {name} rests on {count:.0f} requests per run, so "
            "a few late ones decide it. Raise duration_s."
        )
