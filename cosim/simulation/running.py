"""Runs in which every policy decides for itself."""

import os
import shutil
import weakref
from collections.abc import Sequence
from pathlib import Path
from tempfile import mkdtemp

from cosim.errors import warn
from cosim.scenario.model import Scenario
from cosim.simulation.run_loop import Observer, Run, Target
from cosim.simulation.stepping import given_scenario
from cosim.views.progress import progress_bar
from cosim.views.run_results import Results


def run(
    scenario: Scenario | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> Results:
    """Simulate a scenario, by default the SUMO street.

    Args:
        scenario: The settings.
        out: The run folder. Without it, a temporary one that lasts as long as the results.
        overwrite: Whether an earlier run in `out` may be replaced.
        progress: Whether to show progress on standard error.

    Returns:
        The results of every policy.

    Raises:
        InputError: A setting, an input file or `out` is wrong.
        RunError: SUMO or a plug-in failed, or a file could not be written.

    Warns:
        CosimWarning: The figures may not mean what is expected, as under overload.
    """
    temporary = None if out is not None else _TemporaryFolder()
    folder = Path(temporary.name if temporary else out or ".").absolute()
    run_observed(scenario, folder, overwrite, [progress_bar] if progress else [])
    return Results(folder, temporary)


class _TemporaryFolder:
    """Goes when it is dropped. A `TemporaryDirectory` would take that for a leak, and warn."""

    def __init__(self) -> None:
        self.name = mkdtemp(prefix="cosim-run-")
        weakref.finalize(self, shutil.rmtree, self.name, ignore_errors=True)


def run_observed(
    scenario: Scenario | None, folder: Path, overwrite: bool, observers: Sequence[Observer]
) -> None:
    """`run`, for a caller that watches it, as the progress bar and SUMO-GUI do."""
    target = Target(folder=folder, overwrite=overwrite, observers=observers)
    for finding in Run(given_scenario(scenario), target).to_end().findings:
        warn(finding.text)
