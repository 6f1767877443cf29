"""Which shares by source, and which costs, are worth showing."""

import math
from collections.abc import Collection, Iterable
from typing import Any

from cosim.results.metrics import Figures
from cosim.results.sources import SOURCES

REQUEST_SHARES = {f"{source}_share": name for source, name in SOURCES.items()}
BYTE_SHARES = {f"{source}_byte_share": name for source, name in SOURCES.items()}
HIT_RATIOS = ("hit_ratio", "byte_hit_ratio")


def occurs(key: str, runs: Iterable[Figures]) -> bool:
    """Whether a metric is neither zero, undefined nor missing in some run."""
    return any(figures.get(key) for figures in runs)


def bytes_differ(runs: Iterable[Figures]) -> bool:
    """Whether shares of bytes tell more than those of requests, as with unequal contents."""
    return not all(
        math.isclose(figures.get(of_requests) or 0, figures.get(of_bytes) or 0, abs_tol=1e-9)
        for figures in runs
        for of_requests, of_bytes in zip(REQUEST_SHARES, BYTE_SHARES, strict=True)
    )


def share_blocks(runs: Iterable[Figures]) -> dict[str, tuple[dict[str, str], str]]:
    """By what they are of: the sources' names by metric, and the metric of the hit ratio."""
    of_requests, of_bytes = zip((REQUEST_SHARES, BYTE_SHARES), HIT_RATIOS, strict=True)
    if bytes_differ(runs):
        return {"requests": of_requests, "bytes": of_bytes}
    return {"requests and bytes": of_requests}


def stacks(runs: Collection[Figures]) -> list[dict[str, Any]]:
    """The stacked bars of requests, and of bytes if they differ: each source and its metric."""
    found = []
    for whole, (names, _) in share_blocks(runs).items():
        parts = [
            {"source": source, "name": name, "key": key}
            for source, (key, name) in zip(SOURCES, names.items(), strict=True)
            if occurs(key, runs)
        ]
        if parts:
            found.append({"of": whole, "parts": parts})
    return found
