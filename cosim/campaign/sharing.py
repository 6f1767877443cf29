"""Which runs can use each other's work."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple


class Shares(NamedTuple):
    """Runs with an equal field can share that part. None where it is not worth keeping."""

    files: str | None = None  # a trace or a SUMO configuration, as read
    traffic: str | None = None
    prediction: str | None = None


def in_common(runs: Sequence[Shares]) -> list[Shares]:
    """Each without the parts that no other of these runs could use."""
    counts = [Counter(column) for column in zip(*runs, strict=True)]
    return [
        Shares(*(key if count[key] > 1 else None for key, count in zip(run, counts, strict=True)))
        for run in runs
    ]
