"""What the stacked bars of shares by source are made of."""

from collections.abc import Collection

from cosim.results.metrics import Figures
from cosim.results.sources import SOURCES
from cosim.views.report.page import Data
from cosim.views.sources import occurs, share_blocks


def stacks(runs: Collection[Figures]) -> list[Data]:
    """For requests, and for bytes if they differ: the sources that occur, each with its metric."""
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
