"""Keeps SUMO-GUI in step with a run.

The window is a second SUMO with the run's own launch. The engine never reads from it, so
watching a run cannot change its results, and a predictor may read ahead of what is shown.
"""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from cosim.core.record import CutShort, Listener, StepRecord
from cosim.errors import warn
from cosim.mobility.choice import make_source
from cosim.mobility.sumo.source import SumoSource
from cosim.mobility.sumo.window import Window, WindowClosed, open_window
from cosim.results.setup import Setup
from cosim.views.gui.node_contents import NodeContents
from cosim.views.gui.options import ANY_VEHICLE, Options
from cosim.views.gui.overlay import Overlay
from cosim.views.gui.style import WINDOW_PX, view_settings


@contextmanager
def watch(options: Options, setup: Setup, folder: Path) -> Iterator[Listener]:
    with TemporaryDirectory(prefix="cosim-gui-") as work_folder, ExitStack() as stack:
        observer = _GuiObserver(options, setup, folder, Path(work_folder), stack)
        yield observer.add
        observer.report_unfollowed()


class _GuiObserver:
    def __init__(
        self,
        options: Options,
        setup: Setup,
        folder: Path,
        work_folder: Path,
        stack: ExitStack,
    ) -> None:
        self._options = options
        self._setup = setup
        self._stack = stack
        self._folder = folder
        self._work_folder = work_folder
        self._window: Window | None = None
        self._overlay: Overlay | None = None
        self._shown_s = 0.0
        self._node_contents = NodeContents(setup, options.policy)

    def add(self, record: StepRecord) -> None:
        self._node_contents.add(record)
        if not record.measured:
            return
        # Opened this late so that bad input is reported by the run's own SUMO, which has no
        # window to hide its message in.
        window = self._window = self._window or self._open()
        time.sleep(max(0, self._shown_s + self._options.seconds_per_interval - time.monotonic()))
        self._shown_s = time.monotonic()
        try:
            window.show(record.step, partial(self._draw, window, record))
        except WindowClosed as gone:
            if str(gone):
                warn(str(gone))
            raise CutShort from None

    def report_unfollowed(self) -> None:
        overlay = self._overlay
        if overlay is not None and overlay.follower.awaited not in (None, ANY_VEHICLE):
            examples = ", ".join(list(overlay.vehicles.slot_of)[:3])
            warn(
                f"--gui-follow: no vehicle '{overlay.follower.awaited}' with a device appeared."
                + (f" The ids of this run look like {examples}." if examples else "")
            )

    def _open(self) -> Window:
        # A source of its own keeps the generated files, the log and SUMO's outputs apart.
        source = make_source(self._setup.scenario.traffic, self._work_folder)
        assert isinstance(source, SumoSource)
        settings = self._work_folder / "view.xml"
        settings.write_text(view_settings(), encoding="utf-8")
        return self._stack.enter_context(open_window(source.launch(0), settings, WINDOW_PX))

    def _draw(self, window: Window, record: StepRecord) -> None:
        if self._overlay is None:
            self._overlay = Overlay(
                window.api, self._setup, self._node_contents, self._options, self._work_folder
            )
        self._overlay.draw(record)
        setup = self._setup
        every = self._options.screenshot_steps
        number = setup.measured_steps.index(record.step) + 1
        last = setup.whole_steps
        if every is not None and (number % every == 0 or number == last):
            self._overlay.camera.screenshot(self._folder / f"gui-{number:06}.png")
