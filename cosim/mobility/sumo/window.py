"""SUMO-GUI as a second simulation of a run's traffic, which nothing is measured from."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cosim.mobility.sumo.launch import Launch, stopped_error
from cosim.mobility.sumo.traci_socket import COMMAND_REFUSED, CONNECTION_LOST, traci_connection

VIEW = "View #0"
_EXIT_WAIT_S = 2.0


class WindowClosed(Exception):
    """The window no longer answers. The message is empty if the user closed it."""


@dataclass(frozen=True)
class Window:
    api: Any
    _launch: Launch
    _process: subprocess.Popen[bytes]

    def show(self, step: int, draw: Callable[[], None]) -> None:
        """Move the vehicles to a control interval, call ``draw``, and let the window repaint."""
        launch = self._launch
        try:
            before_s = round(launch.step_target_s(step) - launch.step_s, 3)
            if before_s > self.api.simulation.getTime():
                self.api.simulationStep(before_s)
            # The window repaints when a step ends. Halting in mid-step lets `draw` see and colour
            # the vehicles where they will be painted.
            self.api.simulation.executeMove()
            draw()
            self.api.simulationStep()
        except CONNECTION_LOST:
            raise WindowClosed(self._cause()) from None
        except COMMAND_REFUSED as error:
            if VIEW in str(error):  # the view has a close button of its own
                raise WindowClosed from None
            raise

    def _cause(self) -> str:
        with suppress(subprocess.TimeoutExpired):  # File > Close leaves an empty window
            if self._process.wait(_EXIT_WAIT_S) != 0:
                return str(stopped_error(self._process, self._launch.log, "SUMO-GUI stopped"))
        return ""


@contextmanager
def open_window(launch: Launch, view_settings: Path, size_px: tuple[int, int]) -> Iterator[Window]:
    width_px, height_px = size_px
    arguments = (
        *("--gui-settings-file", str(view_settings), "--window-size", f"{width_px},{height_px}"),
        *("--start", "true", "--quit-on-end", "true", "--delay", "0"),
        *("--demo", "false", "--game", "false"),  # in case the user's configuration sets them
        *("--error-log", str(launch.log)),  # or its errors would show in the window alone
    )
    launch = replace(launch, arguments=launch.arguments + arguments)
    with traci_connection("sumo-gui", launch) as (connection, process):
        yield Window(connection, launch, process)
