"""A run from its start to its stored folder. Commands, stepping, campaigns and Gym all use it."""

import shutil
import time
import weakref
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import NamedTuple, Self

from cosim._io.forking import refuse_if_forked
from cosim.assembly.feed import Feed
from cosim.assembly.parts import Assembly
from cosim.cdms.decisions import Orders
from cosim.cdms.view import View
from cosim.core.record import CutShort, Listener, StepRecord
from cosim.results.checks import steering_findings
from cosim.results.folder import check_target
from cosim.results.recorder import Measured, Recorder
from cosim.results.setup import Setup
from cosim.scenario.model import Scenario
from cosim.simulation import storing
from cosim.simulation.precompile import compiling_ahead

# Given the run and the folder being written, it listens until the run ends.
Observer = Callable[[Setup, Path], AbstractContextManager[Listener]]


class Target(NamedTuple):
    """Where a run is stored, and who watches it meanwhile."""

    folder: Path
    overwrite: bool
    observers: Sequence[Observer] = ()


class Run:
    """It waits in each interval where the policies decide.

    with Run(scenario) as run:
        while run.views is not None:
            run.step({})
    print(run.measured)
    """

    def __init__(
        self,
        scenario: Scenario,
        target: Target | None = None,
        *,
        feed: Feed | None = None,
        precompile: bool = True,
    ) -> None:
        """Checks the input, and starts nothing. ``precompile`` may use the other cores."""
        refuse_if_forked("A run")
        if target:
            check_target(target.folder, target.overwrite)
        self.views: dict[str, View] | None = None  # of the interval that has begun
        self.measured: Measured | None = None  # once it has ended well
        self.listeners: list[Listener] = []  # each is given every record
        self._target = target
        self._precompile = precompile
        self._steered_steps = Counter[str]()  # by policy, in which the caller decided

        self._resources = ExitStack()
        # It also ends when it is garbage-collected, or when Python exits.
        self._finalizer = weakref.finalize(self, _unwind, self._resources, _Abandoned)
        work_folder = Path(mkdtemp(prefix="cosim-"))
        self._resources.callback(shutil.rmtree, work_folder, ignore_errors=True)
        try:
            self.assembly = Assembly(scenario, work_folder, feed)
        except BaseException:
            self.abandon()
            raise

    @property
    def is_open(self) -> bool:
        """Whether it has yet to end, fail or be abandoned."""
        return self._finalizer.alive

    def start(self) -> None:
        """Start the traffic, and begin the first interval."""
        try:
            self._open()
            self._begin_interval()
        except BaseException:
            self._fail()
            raise

    def step(self, orders: Mapping[str, Orders]) -> StepRecord:
        """Finish the interval and begin the next. Policies with no ``orders`` decide themselves."""
        try:
            record = self._engine.finish(orders)
            for policy in orders:
                self._steered_steps[policy] += 1
            if self._publish(record):
                self._begin_interval()
            else:
                self._end(is_cut_short=True)
        except BaseException:
            self._fail()
            raise
        return record

    def to_end(self) -> Measured:
        """Start it, and let every policy decide for itself."""
        with self:
            while self.views is not None:
                self.step({})
        assert self.measured is not None
        return self.measured

    def close(self) -> None:
        """End it here, and keep what was measured."""
        try:
            if self.views is not None:
                self._end(is_cut_short=True)
        except BaseException:
            self._fail()
            raise
        self.abandon()

    def abandon(self) -> None:
        """End it with no results, unless it has them already."""
        self.views = None
        self._finalizer()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self.close()
        else:
            self.abandon()

    def _open(self) -> None:
        """From the outside in: the folder, those who listen, and the traffic."""
        setup = self.assembly.setup
        self._staging = None
        if self._target:
            staged = storing.staged(setup, self._target.folder, self._target.overwrite)
            self._staging = self._resources.enter_context(staged)
        self._listening = self._resources.enter_context(ExitStack())
        self._recorder = Recorder(setup, self._staging)
        self.listeners.insert(0, self._recorder.add)
        if self._precompile:
            self.listeners.append(self._listening.enter_context(compiling_ahead(setup)))
        if self._target and self._staging:
            # The replay listens first, so that it has the interval in which a run is cut short.
            for observer in (storing.replay_and_log, *self._target.observers):
                self.listeners.append(self._listening.enter_context(observer(setup, self._staging)))
        self._opened_s = self._warmed_up_s = time.perf_counter()
        self._traffic = self._resources.enter_context(ExitStack())
        self._engine = self._traffic.enter_context(self.assembly.start())

    def _publish(self, record: StepRecord) -> bool:
        """Returns whether the listeners let the run go on."""
        try:
            for listener in self.listeners:
                listener(record)
        except CutShort:
            return False
        if record.step == self.assembly.setup.measured_steps.start:  # all is compiled by then
            self._warmed_up_s = time.perf_counter()
        return True

    def _begin_interval(self) -> None:
        self.views = self._engine.begin()
        if self.views is None:
            self._end(is_cut_short=False)

    def _end(self, is_cut_short: bool) -> None:
        """From the inside out."""
        self.views = None
        if is_cut_short:
            _unwind(self._traffic, CutShort)
        self._traffic.close()
        measured = self._recorder.finish()
        timing = {
            "start_s": self._warmed_up_s - self._opened_s,
            "loop_s": time.perf_counter() - self._warmed_up_s,
        }
        self._listening.close()
        if self._staging:
            findings = [*steering_findings(self._steered_steps), *measured.findings]
            stored = measured._replace(findings=findings)
            storing.store(self.assembly.setup, stored, timing, self._staging)
        self._resources.close()
        self._finalizer.detach()
        self.measured = measured

    def _fail(self) -> None:
        """Let go of everything with the error that is being handled, which a part may reword."""
        self.views = None
        self._finalizer.detach()
        with self._resources:
            raise


class _Abandoned(BaseException):
    """Tells the parts of a run that it will have no results."""


def _unwind(resources: ExitStack, cause: type[BaseException]) -> None:
    with suppress(cause), resources:
        raise cause
