"""A file that gives only the order of contents."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cosim.core.arrays import Ints
from cosim.core.catalogue import Catalogue
from cosim.core.frame import Frame
from cosim.demand.base import Demand, Requests
from cosim.scenario.model import Scenario

_NOTABLE_SHARE = 0.1
_NOTABLE_DEVIATIONS = 4


class InOrder(Demand):
    """Vehicles ask at the Poisson rate of the settings, and each request takes the next row."""

    def __init__(
        self, scenario: Scenario, catalogue: Catalogue, path: Path, contents: Ints
    ) -> None:
        super().__init__(scenario, catalogue)
        self._path = path
        self._contents = contents
        self._wanted = 0  # requests so far, those that found no row too
        self._ran_out_s: float | None = None

    def requests(self, frame: Frame) -> Requests:
        slots, _ = self._poisson_askers(frame)
        contents = self._contents[self._wanted : self._wanted + len(slots)].copy()
        self._wanted += len(slots)
        if len(contents) < len(slots) and self._ran_out_s is None:
            self._ran_out_s = frame.time_s
        return Requests(slots[: len(contents)], contents)

    def findings(self) -> Iterator[str]:
        if self._ran_out_s is not None:
            yield (
                f"The {len(self._contents):,} requests of {self._path} ran out at "
                f"{self._ran_out_s:.13g} s, and none was made after that; the run needs "
                f"{self._wanted:,}. Figures per unit of time include the rest. Lower duration_s "
                "or demand.request_rate_per_s."
            )
        if len(replayed := self._contents[: self._wanted]):
            yield from self._popularity_mismatch(replayed)

    def _popularity_mismatch(self, replayed: Ints) -> Iterator[str]:
        """The first days of a log of years ask for other contents than the whole does."""
        shares = self.catalogue.popularity.cumsum()
        top = int(shares.searchsorted(0.5)) + 1
        expected = shares[top - 1]
        found = np.mean(replayed < top)
        by_chance = _NOTABLE_DEVIATIONS * 0.5 / np.sqrt(len(replayed))
        if abs(found - expected) > max(_NOTABLE_SHARE, by_chance):
            yield (
                f"The {top:,} most popular contents have {expected:.0%} of the catalogue's "
                f"popularity, but {found:.0%} of the {len(replayed):,} rows of {self._path} that "
                "were replayed. Warm stores and placement follow the catalogue, and so fit these "
                "requests badly. Cut the file to about that many rows."
            )
