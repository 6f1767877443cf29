"""What the engine needs of any source of mobility."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple, Protocol

from cosim.geo.area import Area
from cosim.mobility.frames import Frame
from cosim.mobility.roads import RoadNetwork


class Traffic(NamedTuple):
    """A started source."""

    frames: Iterator[Frame]  # one per control interval
    network: RoadNetwork | None = None


class Source(Protocol):
    """Constructing a source checks its input; nothing runs until ``start``."""

    area: Area
    duration_s: float  # the measured time, resolved
    backend: str
    input_files: tuple[Path, ...]

    def start(self, lookahead_steps: int) -> AbstractContextManager[Traffic]:
        """Frames for the measured time, and ``lookahead_steps`` more if the input has them."""
