"""Runs a scenario and stores its run folder."""

import os
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from cosim.assembly import Simulation
from cosim.engine import Interval
from cosim.errors import InputError
from cosim.mobility.sumo.source import LOG_NAME
from cosim.results import folder as run_folder
from cosim.results.manifest import manifest
from cosim.results.metrics import Figures, savings
from cosim.results.recorder import Recorder
from cosim.results.stored import Results
from cosim.scenario.model import Scenario
from cosim.scenario.writing import to_toml
from cosim.views.progress import progress_bar

Listener = Callable[[Interval], None]


class Measured(NamedTuple):
    policies: dict[str, Figures]
    timing: dict[str, float]


def run(
    scenario: Scenario | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> Results:
    """Simulate a scenario, by default the SUMO street.

    The run folder is ``out``, or else a temporary one that lasts as long as the results.
    ``overwrite`` allows replacing an earlier run; ``progress`` draws a bar on standard error.
    """
    if scenario is None:
        scenario = Scenario()
    if not isinstance(scenario, Scenario):
        raise InputError("cosim.run takes a cosim.Scenario. Read a file with cosim.load_scenario.")
    temporary = None if out is not None else TemporaryDirectory(prefix="cosim-run-")
    folder = Path(temporary.name if temporary else out or ".").absolute()
    run_folder.check_target(folder, overwrite)
    with ExitStack() as stack:
        work_folder = Path(stack.enter_context(TemporaryDirectory(prefix="cosim-")))
        simulation = Simulation(scenario, work_folder)
        staging = stack.enter_context(run_folder.staged(folder, overwrite))
        (staging / run_folder.SCENARIO).write_text(to_toml(simulation.scenario), encoding="utf-8")
        listeners = [stack.enter_context(progress_bar(simulation.steps))] if progress else []
        try:
            measured = measure(simulation, staging, listeners)
        finally:
            if (work_folder / LOG_NAME).exists():
                shutil.copyfile(work_folder / LOG_NAME, staging / LOG_NAME)
        _store(simulation, measured, staging)
    return Results(folder, temporary)


def measure(
    simulation: Simulation, folder: Path | None = None, listeners: Sequence[Listener] = ()
) -> Measured:
    """Run to the end. The tables go into ``folder``, if there is one."""
    recorder = Recorder(simulation.environment, simulation.networks, simulation.steps, folder)
    began_s = time.perf_counter()
    with simulation.start() as intervals:
        started_s = time.perf_counter()
        for interval in intervals:
            recorder.on_interval(interval)
            for listener in listeners:
                listener(interval)
    policies = recorder.finish()
    timing = {"start_s": started_s - began_s, "loop_s": time.perf_counter() - started_s}
    return Measured(policies, timing)


def _store(simulation: Simulation, measured: Measured, folder: Path) -> None:
    summary = {
        "format_version": run_folder.FORMAT_VERSION,
        "duration_s": simulation.scenario.duration_s,
        "policies": measured.policies,
        "savings": savings(measured.policies),
    }
    run_folder.write_json(folder / run_folder.SUMMARY, summary)
    files = [run_folder.MANIFEST, *(file.name for file in folder.iterdir())]
    provenance = manifest(simulation.source.backend, simulation.input_files, measured.timing, files)
    run_folder.write_json(folder / run_folder.MANIFEST, provenance)
