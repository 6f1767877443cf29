"""Progress on standard error: a bar on a terminal, and elsewhere a line now and then."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from cosim._jit.status import now_compiling
from cosim.core.record import Listener, StepRecord
from cosim.mobility.sumo.street import filling
from cosim.results.setup import Setup

_REDRAW_S = 0.25
_FIRST_LINE_S = 3.0
_LINE_GAP_S = (5.0, 300.0)  # a tenth of the time so far, within these bounds


class Activity(NamedTuple):
    doing: str
    done: float = 0
    total: float | None = None
    unit: str = ""
    untimed: float = 0  # so much of ``done`` is left out of the estimate of the time left


@contextmanager
def shown(state: Callable[[], Activity], wanted: bool = True) -> Iterator[None]:
    """Asks for ``state`` from a thread of its own, so that a long step never looks like a hang."""
    if not wanted:
        yield
        return
    console = Console(stderr=True)
    ended = threading.Event()
    bar = Progress(
        BarColumn(bar_width=15),
        TextColumn("{task.description}", markup=False),
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )

    def follow() -> None:
        clock = _ProgressTimer()
        task = bar.add_task("")
        line_due_s = _FIRST_LINE_S
        while not ended.wait(_REDRAW_S):
            now = _compiling() or state()
            text = clock.describe(now)
            if console.is_interactive:
                share = now.done / now.total if now.total else 0
                bar.update(task, description=text, completed=100 * share, refresh=True)
            elif (elapsed_s := clock.elapsed_s()) >= line_due_s:
                _print_line(text)
                line_due_s = elapsed_s + min(max(elapsed_s / 10, _LINE_GAP_S[0]), _LINE_GAP_S[1])

    thread = threading.Thread(target=follow, daemon=True)
    try:
        if console.is_interactive:
            bar.start()
        thread.start()
        yield
    finally:
        ended.set()
        if thread.is_alive():
            thread.join()
        if console.is_interactive:
            bar.stop()


def _compiling() -> Activity | None:
    kernel = now_compiling()
    return Activity(f"Compiling {kernel}, which later runs reuse") if kernel else None


@contextmanager
def run_progress() -> Iterator[Callable[[Setup, Path], AbstractContextManager[Listener]]]:
    """From the reading of the input to the report. It gives the observer that the run needs."""
    run = _RunProgress()
    with shown(run.state):
        yield run.observe


@contextmanager
def progress_bar(setup: Setup, folder: Path) -> Iterator[Listener]:
    with run_progress() as observe, observe(setup, folder) as listener:
        yield listener


class _RunProgress:
    def __init__(self) -> None:
        self._setup: Setup | None = None
        self._steps = 0
        self._ended = False

    @contextmanager
    def observe(self, setup: Setup, folder: Path) -> Iterator[Listener]:
        def advance(record: StepRecord) -> None:
            self._steps = record.step + 1

        self._setup = setup
        clock = _ProgressTimer()
        yield advance
        self._ended = True
        _print_line(clock.describe(self._intervals(setup.measured_steps)))

    def state(self) -> Activity:
        setup = self._setup
        if setup is None:
            return Activity("Reading the input")
        if self._ended or self._steps == setup.measured_steps.stop:
            return Activity("Storing the results")
        if self._steps:
            return self._intervals(setup.measured_steps)
        if filled := filling(setup.scenario.traffic, setup.work_folder / "street"):
            doing, done_s, total_s = filled
            return Activity(doing, done=done_s, total=total_s, unit="s")
        return Activity("Starting the traffic and the caches")

    def _intervals(self, measured: range) -> Activity:
        if self._steps <= measured.start:
            return Activity("Warming up", done=self._steps, total=measured.start, unit="intervals")
        return Activity(
            "Simulating", done=self._steps - measured.start, total=len(measured), unit="intervals"
        )


class _ProgressTimer:
    """Tells the time so far, and what is left of the present activity at its pace."""

    def __init__(self) -> None:
        self._began_s = time.monotonic()
        self._first = Activity("")
        self._first_s = 0.0

    def elapsed_s(self) -> float:
        return time.monotonic() - self._began_s

    def describe(self, now: Activity) -> str:
        elapsed_s = self.elapsed_s()
        if (now.doing, now.untimed) != (self._first.doing, self._first.untimed):
            self._first = now
            self._first_s = elapsed_s
        text = now.doing
        if now.total:
            text += f": {now.done:,.0f} of {now.total:,.0f} {now.unit}"
        text += f", {timedelta(seconds=round(elapsed_s))}"
        if now.total and now.done > self._first.done:
            pace_s = (elapsed_s - self._first_s) / (now.done - self._first.done)
            text += f", {timedelta(seconds=round(pace_s * (now.total - now.done)))} left"
        return text


def _print_line(text: str) -> None:
    with suppress(OSError):  # a log that nobody reads any more must not cost the run
        print(text, file=sys.stderr, flush=True)
