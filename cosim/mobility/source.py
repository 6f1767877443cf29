"""What the engine needs of any source of mobility."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from cosim.core.frame import Frame
from cosim.core.roads import RoadNetwork
from cosim.errors import InputError
from cosim.geography.area import Area
from cosim.scenario.traffic import MAX_DURATION_S, TrafficSettings


class Traffic(NamedTuple):
    """A started source."""

    frames: Iterator[Frame]  # one per control interval
    network: RoadNetwork | None = None


class Listing(NamedTuple):
    """What a recording tells before it runs."""

    first_frame_s: float
    vehicle_ids: Sequence[str]  # with a device or without


class SourceState(NamedTuple):
    """All of a source that may change while its frames are read. See `Source` for the fields."""

    duration_s: float
    length_s: float
    has_ended: bool


class Source(ABC):
    """Constructing a source checks its input; nothing runs until ``start``.

    A campaign may replay recorded frames in place of ``start``, and restores the state with them.
    So whatever else a source comes to know from its frames must be added to `SourceState`.
    """

    area: Area
    duration_s: float  # the measured time; it shrinks if the frames show that the input ends first
    length_s: float  # all that the input has, warm-up included; infinite on the street
    backend: str
    input_files: tuple[Path, ...]
    open_ended: bool = False  # the duration is found only by running, and differs by seed
    has_ended: bool = False  # the frames have shown where the input ends
    listing: Listing | None = None

    @abstractmethod
    def start(self, lookahead_steps: int) -> AbstractContextManager[Traffic]:
        """Frames for the warm-up, the measured time and, if it has them, ``lookahead_steps``."""

    def findings(self) -> Iterator[str]:
        """Once the frames are read: what makes the traffic easy to misread."""
        return iter(())

    def state(self) -> SourceState:
        return SourceState(
            duration_s=self.duration_s, length_s=self.length_s, has_ended=self.has_ended
        )

    def restore(self, state: SourceState) -> None:
        self.duration_s = state.duration_s
        self.length_s = state.length_s
        self.has_ended = state.has_ended


def run_steps(settings: TrafficSettings, duration_s: float) -> int:
    """Control intervals of the warm-up and the measured time together."""
    return settings.warmup_steps + settings.clock.steps(duration_s)


def asked_span(settings: TrafficSettings, duration_s: float) -> str:
    """Names the settings behind ``run_steps``, for a message."""
    warmup_s = settings.clock.seconds(settings.warmup_steps)
    warmup = f" after warmup_s ({warmup_s:g})" if warmup_s else ""
    return f"duration_s ({duration_s:g}){warmup}"


def whole_duration_s(settings: TrafficSettings, frames: int, path: Path) -> float:
    """The measured time of a run that follows an input of that many frames to the end."""
    duration_s = settings.clock.seconds(frames - settings.warmup_steps)
    if duration_s <= 0:
        warmup_s = settings.clock.seconds(settings.warmup_steps)
        raise InputError(
            f"warmup_s ({warmup_s:g}) leaves nothing to measure of {path}, which lasts "
            f"{settings.clock.seconds(frames):g} s."
        )
    if duration_s > MAX_DURATION_S:
        raise InputError(
            f"{path} spans {duration_s / 86_400:,.1f} days; the limit is "
            f"{MAX_DURATION_S / 86_400:g}. Check its times, or set duration_s."
        )
    return duration_s
