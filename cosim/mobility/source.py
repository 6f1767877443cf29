"""What the engine needs of any source of mobility."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple, Protocol

from cosim.errors import InputError
from cosim.geo.area import Area
from cosim.mobility.frames import Frame
from cosim.mobility.roads import RoadNetwork
from cosim.scenario.model import MAX_DURATION_S, Scenario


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


def whole_duration_s(scenario: Scenario, frames: int, path: Path) -> float:
    """The measured time of a run that follows its input to the end."""
    duration_s = round(frames * scenario.cdms.control_interval_s, 3)
    if duration_s > MAX_DURATION_S:
        raise InputError(
            f"{path} spans {duration_s / 86_400:,.1f} days; the limit is "
            f"{MAX_DURATION_S / 86_400:g}. Check its times, or set duration_s."
        )
    return duration_s
