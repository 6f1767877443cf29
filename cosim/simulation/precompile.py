"""Shortens a first run: other cores learn from a tiny run which kernels it needs, and compile them.

Nothing depends on these helpers. What they miss, the run compiles itself.
"""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from cosim._io.threads import usable_cores
from cosim._io.worker_process import same_imports
from cosim._jit.ahead import cache_was_new, calls_of, compile_backwards
from cosim.assembly.parts import Assembly
from cosim.cdms.policies import POLICIES
from cosim.core.record import Listener, StepRecord
from cosim.errors import RunError
from cosim.mobility.sumo.launch import child_process
from cosim.results.recorder import Recorder
from cosim.results.setup import Setup
from cosim.scenario.loading import load_scenario, names_plugin
from cosim.scenario.model import Scenario

_MOST_HELPERS = 3  # the largest kernel is a fifth of the work
_CHOOSE_KERNELS = (
    *("cdms.predictor", "cdms.replan", "rrrm.algorithm", "radio.link"),
    *("channel.blockers", "channel.i2d_los"),
)
_TINY = {
    "duration_s": 3,
    "warmup_s": 0,
    "street.length_m": 600,
    "street.warmup_s": 60,
    "cdms.content_timeout_s": 1,
    "demand.library_size": 200,
    "demand.request_rate_per_s": 0.1,
}


@contextmanager
def compiling_ahead(setup: Setup) -> Iterator[Listener]:
    """The helpers stop with the first measured interval, by which the run has its kernels."""
    with ExitStack() as helpers:
        if cache_was_new():
            with suppress(RunError):  # as where no further process is allowed
                _start(helpers, tiny_settings(setup.scenario), setup.work_folder)

        def listen(record: StepRecord) -> None:
            if record.step == setup.measured_steps.start:
                helpers.close()

        yield listen


def tiny_settings(scenario: Scenario) -> dict[str, Any]:
    """Of a run that calls the same kernels, as far as it can without the user's files and code."""
    settings: dict[str, Any] = dict(_TINY)
    for key in _CHOOSE_KERNELS:
        section, name = key.split(".")
        given = {key: getattr(getattr(scenario, section), name)}
        settings |= {} if names_plugin(given) else given
    built_in = [name for name in scenario.policies if name in POLICIES.built_in]
    source = "sumo" if scenario.mobility.source == "sumo" else "poisson"
    return settings | {"policies": built_in or ["optimal"], "mobility.source": source}


def _start(helpers: ExitStack, settings: dict[str, Any], work_folder: Path) -> None:
    command = [sys.executable, "-P", "-m", __name__, json.dumps(settings)]
    for number in range(min(usable_cores() - 1, _MOST_HELPERS)):
        folder = work_folder / f"precompile{number}"
        folder.mkdir()
        variables = os.environ | same_imports() | {"TMPDIR": str(folder)}  # as it may be killed
        helpers.enter_context(child_process(command, folder / "log", variables))


def tiny_run(settings: dict[str, Any], work_folder: Path) -> None:
    assembly = Assembly(load_scenario(None, settings), work_folder)
    recorder = Recorder(assembly.setup, None)
    with assembly.start() as engine:
        while engine.begin() is not None:
            recorder.add(engine.finish({}))
    recorder.finish()


if __name__ == "__main__":
    compile_backwards(calls_of(lambda: tiny_run(json.loads(sys.argv[1]), Path.cwd())))
