"""Runs in which every policy decides for itself."""

import os
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from cosim.assembly.parts import Assembly
from cosim.core.record import Listener
from cosim.results.recorder import Measured, Recorder
from cosim.results.stored import Results
from cosim.scenario.model import Scenario
from cosim.simulation.course import Observer
from cosim.simulation.stepping import Simulation
from cosim.views.progress import progress_bar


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
    temporary = None if out is not None else TemporaryDirectory(prefix="cosim-run-")
    folder = Path(temporary.name if temporary else out or ".").absolute()
    run_observed(scenario, folder, overwrite, [progress_bar] if progress else [])
    return Results(folder, temporary)


def run_observed(
    scenario: Scenario | None, folder: Path, overwrite: bool, observers: Sequence[Observer]
) -> None:
    simulation = Simulation(scenario, folder, overwrite=overwrite)
    simulation._observers += observers
    with simulation:
        while not simulation.done:
            simulation.apply()


def measure(assembly: Assembly, listeners: Sequence[Listener] = ()) -> Measured:
    """For a campaign: nothing is stored, and findings are returned and not warned of."""
    recorder = Recorder(assembly.setup, None)
    with assembly.start() as turns:
        for turn in turns:
            record = turn.complete({})
            for listener in (recorder.add, *listeners):
                listener(record)
    return recorder.finish()
