"""What the engine needs of any source of mobility."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple, Protocol

from cosim.core.roads import RoadNetwork
from cosim.errors import InputError
from cosim.scenario.model import MAX_DURATION_S, Scenario, seconds_in, steps_in, warmup_steps
from cosim.world.geo.area import Area
from cosim.world.mobility.frames import Frame


class Traffic(NamedTuple):
    """A started source."""

    frames: Iterator[Frame]  # one per control interval
    network: RoadNetwork | None = None


class Source(Protocol):
    """Constructing a source checks its input; nothing runs until ``start``."""

    area: Area
    duration_s: float  # the measured time; it shrinks if the frames show that the input ends first
    length_s: float  # all that the input has, warm-up included; infinite on the street
    backend: str
    input_files: tuple[Path, ...]

    def start(self, lookahead_steps: int) -> AbstractContextManager[Traffic]:
        """Frames for the warm-up, the measured time and, if it has them, ``lookahead_steps``."""


def run_steps(scenario: Scenario, duration_s: float) -> int:
    """Control intervals of the warm-up and the measured time together."""
    return warmup_steps(scenario) + steps_in(scenario, duration_s)


def asked_span(scenario: Scenario, duration_s: float) -> str:
    """Names the settings behind ``run_steps``, for a message."""
    warmup = f" after warmup_s ({scenario.warmup_s:g})" if scenario.warmup_s else ""
    return f"duration_s ({duration_s:g}){warmup}"


def whole_duration_s(scenario: Scenario, frames: int, path: Path) -> float:
    """The measured time of a run that follows an input of that many frames to the end."""
    duration_s = seconds_in(scenario, frames - warmup_steps(scenario))
    if duration_s <= 0:
        raise InputError(
            f"warmup_s ({scenario.warmup_s:g}) leaves nothing to measure of {path}, which lasts "
            f"{seconds_in(scenario, frames):g} s."
        )
    if duration_s > MAX_DURATION_S:
        raise InputError(
            f"{path} spans {duration_s / 86_400:,.1f} days; the limit is "
            f"{MAX_DURATION_S / 86_400:g}. Check its times, or set duration_s."
        )
    return duration_s
