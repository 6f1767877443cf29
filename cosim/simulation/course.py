"""A run from its start to its stored folder, as a generator that waits wherever policies decide."""

import time
from collections import Counter
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from cosim.assembly.parts import Assembly
from cosim.cdms.decisions import Orders
from cosim.cdms.view import View
from cosim.core.record import CutShort, Listener, StepRecord
from cosim.results.recorder import Measured, Recorder
from cosim.results.setup import Setup
from cosim.simulation import storing
from cosim.simulation.rehearsal import compiling_ahead

# Given the run and the folder being written, it listens until the run ends.
Observer = Callable[[Setup, Path], AbstractContextManager[Listener]]


class Target(NamedTuple):
    folder: Path
    overwrite: bool
    observers: Sequence[Observer] = ()


class Pause(NamedTuple):
    record: StepRecord | None  # of the interval just completed
    views: dict[str, View] | None  # of the next one; None at the end
    measured: Measured | None = None  # only at the end


Course = Generator[Pause, Mapping[str, Orders], None]


def course(assembly: Assembly, target: Target | None) -> Course:
    """Send it the orders that the caller has given, by policy. Throw CutShort to end it early."""
    setup = assembly.setup
    record = None
    steered = Counter[str]()
    with ExitStack() as stored:
        staging = target and stored.enter_context(storing.staged(setup, *target[:2]))
        with ExitStack() as watched:
            # The replay listens first, so that it has the interval in which a run is cut short.
            observers = (storing.replay_and_log, *target.observers) if target else ()
            recorder = Recorder(setup, staging)
            listeners: list[Listener] = [
                recorder.add,
                watched.enter_context(compiling_ahead(setup)),
            ]
            if staging:
                listeners += [watched.enter_context(watch(setup, staging)) for watch in observers]
            began_s = started_s = time.perf_counter()
            with suppress(CutShort), assembly.start() as turns:
                for turn in turns:
                    given = yield Pause(record, turn.views)
                    record = turn.complete(given)
                    for name in given:
                        steered[name] += 1
                    for listener in listeners:
                        listener(record)
                    if record.step == setup.measured_steps.start:  # all has warmed up and compiled
                        started_s = time.perf_counter()
            measured = recorder.finish()
            timing = {"start_s": started_s - began_s, "loop_s": time.perf_counter() - started_s}
        if staging:
            findings = [*_steering(steered), *measured.findings]
            storing.store(setup, measured._replace(findings=findings), timing, staging)
    yield Pause(record, None, measured)


def _steering(steered: Counter[str]) -> list[str]:
    """A stored result must not pass for that of the policy whose name it has."""
    return [
        f"In {steps:,} intervals the calling program decided in place of the policy {name}, so "
        "these are not that policy's figures, and scenario.toml does not repeat them."
        for name, steps in steered.items()
    ]
