"""The progress bar, on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from cosim.assembly import Simulation
from cosim.engine import Interval, Listener

_UPDATES = 500


@contextmanager
def progress_bar(simulation: Simulation, folder: Path) -> Iterator[Listener]:
    steps = simulation.measured_steps.stop
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task("Starting (the first run compiles for a minute)", total=steps)
        stride = max(1, steps // _UPDATES)

        def advance(interval: Interval) -> None:
            if interval.step % stride == 0 or interval.step == steps - 1:
                doing = "Simulating" if interval.measured else "Warming up"
                bar.update(task, completed=interval.step + 1, description=doing)

        yield advance
