"""How one SUMO simulation is started and paced."""

import os
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from cosim.core.frame import Frame
from cosim.core.roads import RoadNetwork
from cosim.errors import RunError
from cosim.mobility.equipment import Equipment
from cosim.mobility.sumo.install import failure

_EXIT_WAIT_S = 5.0


class StopCondition(NamedTuple):
    """What stops SUMO by itself, besides its end time. Under a client it would run on."""

    when_empty: bool  # nobody is on the way or still to depart
    max_teleports: int | None
    least_frames: int  # are read even so


class Reading(NamedTuple):
    frame: Frame
    has_ended: bool  # SUMO by itself would have stopped before the next frame


class RunningSumo(NamedTuple):
    """A started SUMO."""

    readings: Iterator[Reading]
    network: RoadNetwork


@dataclass(frozen=True)
class Launch:
    arguments: tuple[str, ...]  # without the program's name
    log: Path  # takes SUMO's messages; its folder is SUMO's working folder
    step_s: float  # SUMO's step length
    interval_s: float  # the control interval
    first_frame_s: float  # on SUMO's clock
    clock_shift_s: float  # subtracted from SUMO's clock to give a frame's time
    frame_count: int
    equipment: Equipment
    reroutes: bool = True  # whether a vehicle's route can change on the way
    stop_condition: StopCondition | None = None  # with one, frame_count is only a limit
    with_bodies: bool = False

    @property
    def relative_arguments(self) -> list[str]:
        """With paths from SUMO's working folder, because SUMO would split TMPDIR at a comma.

        They keep the folder's own random name, by which a client knows its SUMO.
        """
        absolute = f"{self.log.parent}{os.sep}"
        relative = f"{Path(os.pardir, self.log.parent.name)}{os.sep}"
        return [argument.replace(absolute, relative) for argument in self.arguments]

    def frame_time_s(self, step: int) -> float:
        return round(self.first_frame_s + step * self.interval_s - self.clock_shift_s, 3)

    def step_target_s(self, step: int) -> float:
        """The state of time T can be read once SUMO's clock shows T plus one step."""
        return round(self.first_frame_s + step * self.interval_s + self.step_s, 3)


@contextmanager
def child_process(
    command: Sequence[str], log: Path, environment: Mapping[str, str]
) -> Iterator[subprocess.Popen[bytes]]:
    """A process that does not outlive the block, with its messages in ``log``."""
    with log.open("ab") as messages:
        try:
            process = subprocess.Popen(
                command,
                cwd=log.parent,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=messages,
                stderr=messages,
            )
        except OSError as error:
            raise RunError(f"Cannot start {command[0]}: {error.strerror}.") from None
    with process:
        try:
            yield process
        finally:
            process.kill()
            process.wait()


def stopped_error(
    process: subprocess.Popen[bytes], log: Path, what: str, detail: str = ""
) -> RunError:
    """The error for a SUMO that stopped answering, once it has had time to say why."""
    try:
        exit_code = process.wait(_EXIT_WAIT_S)
    except subprocess.TimeoutExpired:
        exit_code = None
    return failure(what, log.read_text(encoding="utf-8", errors="replace") + detail, exit_code)
