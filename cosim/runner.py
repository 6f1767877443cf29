"""Runs a scenario and stores its run folder."""

import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from polars.exceptions import PanicException

from cosim.assembly.parts import Simulation
from cosim.engine import CutShort, Listener
from cosim.errors import InputError, warn
from cosim.results import folder as run_folder
from cosim.results.geography import write_geography
from cosim.results.lock import contents
from cosim.results.manifest import manifest
from cosim.results.metrics import Figures, savings
from cosim.results.recorder import Recorder
from cosim.results.replay import ReplayRecorder
from cosim.results.stored import Results
from cosim.scenario.loading import with_settings
from cosim.scenario.model import Scenario, seconds_in, steps_in
from cosim.scenario.writing import to_toml
from cosim.views.progress import progress_bar
from cosim.views.report import write_run_report
from cosim.world.mobility.sumo.source import LOG_NAME, source_findings

# Given the checked simulation and the folder being written, it listens until the run ends.
Observer = Callable[[Simulation, Path], AbstractContextManager[Listener]]


class Measured(NamedTuple):
    policies: dict[str, Figures]
    findings: list[str]
    steps: int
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
    run_observed(scenario, folder, overwrite, [progress_bar] if progress else [])
    return Results(folder, temporary)


def run_observed(
    scenario: Scenario, folder: Path, overwrite: bool, observers: Sequence[Observer]
) -> None:
    run_folder.check_target(folder, overwrite)
    with TemporaryDirectory(prefix="cosim-") as work_folder:
        simulation = Simulation(scenario, Path(work_folder))
        with run_folder.staged(folder, overwrite, partial(_report, folder)) as staging:
            (staging / run_folder.SCENARIO).write_text(to_toml(simulation.scenario), "utf-8")
            with ExitStack() as stack:
                stack.callback(_keep_log, Path(work_folder), staging)
                # The replay listens first, so that it has the interval in which a run is cut short.
                watchers = (_replay, *observers)
                listeners = [stack.enter_context(watch(simulation, staging)) for watch in watchers]
                measured = measure(simulation, staging, listeners)
            _store(simulation, measured, staging)
    for finding in measured.findings:
        warn(finding)


def _report(folder: Path) -> None:
    # Only now that the results are in place: nothing that happens here can lose them.
    with _dispensable(f"{run_folder.REPORT} (try `cosim report {folder}`)"):
        write_run_report(folder)


def measure(
    simulation: Simulation, folder: Path | None = None, listeners: Sequence[Listener] = ()
) -> Measured:
    """Run to the end, or until a listener cuts it short. The tables go into ``folder``, if any."""
    steps = simulation.measured_steps
    recorder = Recorder(simulation.environment, simulation.networks, steps, folder)
    began_s = started_s = time.perf_counter()
    with suppress(CutShort), simulation.start() as intervals:
        for interval in intervals:
            recorder.on_interval(interval)
            if interval.step == steps.start:  # SUMO, the kernels and the CDMS have warmed up
                started_s = time.perf_counter()
            for listener in listeners:
                listener(interval)
    policies = recorder.finish()
    timing = {"start_s": started_s - began_s, "loop_s": time.perf_counter() - started_s}
    source = simulation.source
    findings = recorder.findings(policies, source.length_s)
    if recorder.steps == steps_in(simulation.scenario, source.duration_s):  # not cut short
        findings = source_findings(source) + findings
    return Measured(policies, findings, recorder.steps, timing)


@contextmanager
def _replay(simulation: Simulation, folder: Path) -> Iterator[Listener]:
    site_ids = simulation.layout.sites.ids
    recorder = ReplayRecorder(simulation.scenario, site_ids, simulation.measured_steps.stop)
    yield recorder.on_interval
    with _dispensable("the replay"):
        recorder.write(folder)


@contextmanager
def _dispensable(what: str) -> Iterator[None]:
    try:
        yield
    except (Exception, PanicException) as error:
        warn(f"The results are kept, but writing {what} failed: {type(error).__name__}: {error}")


def _keep_log(work_folder: Path, staging: Path) -> None:
    if (work_folder / LOG_NAME).exists():
        shutil.copyfile(work_folder / LOG_NAME, staging / LOG_NAME)


def _store(simulation: Simulation, measured: Measured, folder: Path) -> None:
    write_geography(simulation.layout, folder)
    # Only now is the duration certain: SUMO may have stopped by itself.
    steps = steps_in(simulation.scenario, simulation.source.duration_s)
    scenario = with_settings(
        simulation.scenario, {"duration_s": seconds_in(simulation.scenario, steps)}
    )
    (folder / run_folder.SCENARIO).write_text(to_toml(scenario), "utf-8")
    summary = {
        "format_version": run_folder.FORMAT_VERSION,
        "duration_s": seconds_in(scenario, measured.steps),
        "cut_short": measured.steps < steps,
        "policies": measured.policies,
        "savings": savings(measured.policies),
    }
    run_folder.write_json(folder / run_folder.SUMMARY, summary)
    files = [run_folder.MANIFEST, run_folder.REPORT, *(file.name for file in contents(folder))]
    provenance = manifest(simulation.source.backend, simulation.input_files, measured.timing, files)
    run_folder.write_json(
        folder / run_folder.MANIFEST, provenance | {"findings": measured.findings}
    )
