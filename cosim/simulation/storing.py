"""Writes a run folder while the run goes on."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from polars.exceptions import PanicException

from cosim._io.writing import writing
from cosim.core.record import Listener
from cosim.errors import CosimError, warn
from cosim.mobility.sumo.source import LOG_NAME
from cosim.results import folder as run_folder
from cosim.results.findings import stored_findings
from cosim.results.geography import write_geography
from cosim.results.lock import contents
from cosim.results.manifest import manifest
from cosim.results.recorder import Measured
from cosim.results.replay import ReplayRecorder
from cosim.results.savings import savings, verdicts
from cosim.results.setup import Setup
from cosim.scenario.loading import with_settings
from cosim.scenario.model import Scenario
from cosim.scenario.writing import to_toml
from cosim.views.report import write_run_report


@contextmanager
def staged(setup: Setup, folder: Path, overwrite: bool) -> Iterator[Path]:
    """The place to write to. If the block succeeds, that becomes the folder and gets its report."""
    with run_folder.staged(folder, overwrite, partial(_report, folder)) as staging:
        # Already now, so that a run that fails leaves its settings beside its log.
        _write_scenario(setup.scenario, staging)
        yield staging


@contextmanager
def replay_and_log(setup: Setup, folder: Path) -> Iterator[Listener]:
    recorder = ReplayRecorder(setup)
    try:
        yield recorder.add
    finally:
        if (setup.work_folder / LOG_NAME).exists():
            with _warning_on_failure("SUMO's log is not stored."), writing(folder / LOG_NAME):
                shutil.copyfile(setup.work_folder / LOG_NAME, folder / LOG_NAME)
    with _warning_on_failure("The replay is not stored."):
        recorder.write(folder)


def store(setup: Setup, measured: Measured, timing: dict[str, float], folder: Path) -> None:
    write_geography(setup.layout, setup.scenario.sites.height_m, folder)
    clock = setup.scenario.clock
    scenario = with_settings(setup.scenario, {"duration_s": clock.seconds(setup.whole_steps)})
    _write_scenario(scenario, folder)
    summary = {
        "format_version": run_folder.FORMAT_VERSION,
        "duration_s": clock.seconds(measured.steps),
        "cut_short": measured.steps < setup.whole_steps,
        "policies": measured.policies,
        "savings": savings(measured.policies),
        "verdict": {name: one.as_dict() for name, one in verdicts([measured.policies]).items()},
    }
    run_folder.write_json(folder / run_folder.SUMMARY, summary)
    files = [run_folder.MANIFEST, run_folder.REPORT, *(file.name for file in contents(folder))]
    provenance = manifest(setup.source.backend, setup.input_files, timing, files)
    run_folder.write_json(
        folder / run_folder.MANIFEST, provenance | stored_findings(measured.findings)
    )


def _write_scenario(scenario: Scenario, folder: Path) -> None:
    with writing(folder / run_folder.SCENARIO):
        (folder / run_folder.SCENARIO).write_text(to_toml(scenario), "utf-8")


def _report(folder: Path) -> None:
    # Only now that the results are in place: nothing that happens here can lose them.
    lacking = f"{run_folder.REPORT} (try `cosim report {folder}`)"
    with _warning_on_failure(f"The results are kept, but have no {lacking}."):
        write_run_report(folder)


@contextmanager
def _warning_on_failure(consequence: str) -> Iterator[None]:
    try:
        yield
    except (Exception, PanicException) as error:
        cause = str(error) if isinstance(error, CosimError) else f"{type(error).__name__}: {error}"
        warn(f"{consequence} {cause}")
