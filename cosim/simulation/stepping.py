"""The public ``Simulation``: a run whose loop belongs to the caller."""

import os
import shutil
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, Self

import polars as pl

from cosim.assembly.parts import Assembly
from cosim.cdms.decisions import Decisions, Orders
from cosim.cdms.guard import IllegalDecision, checked_orders
from cosim.cdms.view import View
from cosim.core.record import CutShort, StepRecord
from cosim.errors import InputError, RunError, warn
from cosim.results.folder import check_target
from cosim.results.metrics import Figures
from cosim.results.stored import summary_frame
from cosim.scenario.model import Scenario
from cosim.simulation.course import Course, Observer, Pause, Target, course


class Simulation:
    """One run, stepped interval by interval, the warm-up included.

        with cosim.Simulation(scenario) as simulation:
            while not simulation.done:
                view = simulation.observe()["optimal"]
                record = simulation.apply({"optimal": decide(view)})
        print(simulation.summary)

    It starts on entering the block or on first use, and only once.
    """

    def __init__(
        self,
        scenario: Scenario | None = None,
        out: str | os.PathLike[str] | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        """Checks the scenario and its inputs. With ``out``, a run folder is stored at the end."""
        if not isinstance(scenario, Scenario | None):
            raise InputError("A run takes a cosim.Scenario. Read a file with cosim.load_scenario.")
        self._observers: list[Observer] = []
        target = None if out is None else Target(Path(out).absolute(), overwrite, self._observers)
        if target:
            check_target(target.folder, overwrite)
        work_folder = Path(mkdtemp(prefix="cosim-"))
        try:
            assembly = Assembly(scenario or Scenario(), work_folder)
        except BaseException:
            shutil.rmtree(work_folder, ignore_errors=True)
            raise
        self._scenario = assembly.scenario
        self._course = course(assembly, target)
        # Also when it is abandoned, or Python exits.
        self._release = weakref.finalize(self, _release, self._course, work_folder)
        self._pause: Pause | None = None
        self._report: Callable[[str], None] = warn  # is given each finding

    @property
    def scenario(self) -> Scenario:
        """With the defaults that depend on the input filled in."""
        return self._scenario

    def start(self) -> Self:
        """Start the traffic and begin the first interval."""
        if self._pause is not None or not self._release.alive:
            raise RunError("A simulation can be started only once. Make a new one to repeat it.")
        self._advance(self._course.send, None)
        return self

    @property
    def done(self) -> bool:
        """Whether no interval is left. By then SUMO is gone and the results are complete."""
        return self._current().views is None

    def observe(self) -> dict[str, View]:
        """By policy, what the CDMS knows in the present interval. It changes nothing."""
        views = self._current().views
        if views is None:
            raise RunError("The simulation has ended. Loop `while not simulation.done`.")
        return dict(views)

    def apply(self, decisions: Mapping[str, Decisions] | Decisions | None = None) -> StepRecord:
        """Complete the present interval, begin the next, and return what happened.

        ``decisions`` holds, by policy, what its ``select`` might return. A policy that is left out
        decides for itself. With a single policy its name may be omitted. An illegal decision
        raises InputError and changes nothing, so that another can be applied.
        """
        views = self.observe()
        return self._complete({} if decisions is None else _checked(decisions, views))

    def close(self) -> None:
        """End the run here. What was measured so far is kept, and stored as cut short."""
        if self._pause is not None and self._pause.views is not None:
            self._advance(self._course.throw, CutShort())
        self._release()

    @property
    def policies(self) -> dict[str, Figures]:
        """Once it has ended: by policy, the metrics by name."""
        if self._pause is None or self._pause.measured is None:
            raise RunError(
                "The simulation has not reached its end. Step it until it is done, or close() it."
                if self._release.alive
                else "The simulation failed or never started, so it has no results."
            )
        return self._pause.measured.policies

    @property
    def summary(self) -> pl.DataFrame:
        """Once it has ended: a row per policy, a column per metric."""
        return summary_frame(self.policies)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self.close()
        else:
            self._abandon()

    def _complete(self, given: Mapping[str, Orders]) -> StepRecord:
        record = self._advance(self._course.send, given).record
        assert record is not None
        return record

    def _current(self) -> Pause:
        if self._pause is None and self._release.alive:
            self.start()
        return self._pause or Pause(None, None)

    def _advance(self, resume: Callable[[Any], Pause], value: object) -> Pause:
        try:
            pause = self._pause = resume(value)
        except BaseException:
            self._abandon()
            raise
        if pause.measured is not None:
            self._release()
            for finding in pause.measured.findings:
                self._report(finding)
        return pause

    def _abandon(self) -> None:
        """End it with no results, unless it has them already."""
        if self._pause is None or self._pause.measured is None:
            self._pause = Pause(None, None)
        self._release()


def _checked(
    decisions: Mapping[str, Decisions] | Decisions, views: Mapping[str, View]
) -> dict[str, Orders]:
    orders = {}
    if not isinstance(decisions, Mapping):
        if len(views) > 1:
            raise InputError(f"Give the decisions in a dict by policy: {', '.join(views)}.")
        decisions = dict.fromkeys(views, decisions)
    for name, answer in decisions.items():
        if name not in views:
            raise InputError(f"There is no policy {name!r}. This run has {', '.join(views)}.")
        try:
            orders[name] = checked_orders(answer, views[name])
        except IllegalDecision as fault:
            raise InputError(f"For '{name}', the caller {fault}") from None
    return orders


def _release(running: Course, work_folder: Path) -> None:
    try:
        running.close()
    finally:
        shutil.rmtree(work_folder, ignore_errors=True)
