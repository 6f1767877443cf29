"""The public `Results`: a stored run that can show itself."""

import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.errors import printable
from cosim.results.metrics import METRICS, Figures
from cosim.results.stored import StoredResults
from cosim.views.html import html_table
from cosim.views.table import NOTE_WIDTH, comparison_notes, comparison_rows
from cosim.views.text import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(StoredResults):
    """The results of one run. Get them from `cosim.run` or `cosim.load_results`.

    Printed, or as the last line of a notebook's cell, they show the table of `cosim run` and the
    run's warnings. The data frames are polars frames, read from the folder on first use.

    Attributes:
        folder: The run folder.
        scenario: Every setting, with the defaults that depend on the input filled in.
        policies: By policy, the metrics by name. An undefined one is None.
        duration_s: The measured time.
        cut_short: Whether the run ended before its time.
        manifest: The content of manifest.json: versions, checksums, warnings and timing.
    """

    def plot(self, name: str = "comparison") -> "Figure":
        """Draw one of the report's charts.

        Args:
            name: `comparison`, `sources`, `distance`, `rsu_distance`, `d2d_delay`, `delay`,
                `load`, `map` or `prediction`.

        Returns:
            A new matplotlib figure, which pyplot does not know of. A notebook shows it, and
                `savefig` stores it.

        Raises:
            InputError: There is no such chart, or another run has replaced the folder.
        """
        from cosim.views.figures.run import run_figure  # a run imports no plotting library

        self._check_not_replaced()
        return run_figure(self, name)

    def __repr__(self) -> str:
        notes = [textwrap.fill(note, NOTE_WIDTH, break_on_hyphens=False) for note in self._notes()]
        table = aligned(comparison_rows(self._complete()), text_columns=2)
        return printable("\n\n".join([self._title(), table, *notes]))

    def _repr_html_(self) -> str:
        return html_table(self._title(), comparison_rows(self._complete()), 2, self._notes())

    def _title(self) -> str:
        cut = ", cut short" * self.cut_short
        return f"A run of {self.duration_s:.10g} s{cut}, seed {self.scenario.seed}: {self.folder}"

    def _notes(self) -> list[str]:
        warnings = [f"Warning: {finding}" for finding in self.manifest.get("findings", ())]
        return warnings + comparison_notes(self._complete())

    def _complete(self) -> dict[str, Figures]:
        """A folder from an earlier release lacks the metrics that were added since."""
        return {name: dict.fromkeys(METRICS) | got for name, got in self.policies.items()}


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a complete run folder. It needs none of the run's plug-ins or input files.

    Args:
        folder: The `out` of a run, of this release or an earlier one.

    Returns:
        The stored results.

    Raises:
        InputError: The folder holds no run, or an incomplete or damaged one.
    """
    return Results(Path(folder).absolute())
