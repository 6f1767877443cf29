"""The public `Results`: a stored run that can show itself."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.errors import printable
from cosim.results.metrics import with_all_metrics
from cosim.results.stored import StoredResults
from cosim.views.html import html_block, html_paragraphs, html_table
from cosim.views.table import comparison_notes, comparison_rows, overview_rows, overview_table
from cosim.views.text import wrapped
from cosim.views.verdict import run_verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(StoredResults):
    """The results of one run. Get them from `cosim.run` or `cosim.load_results`.

    Printed, or as the last line of a notebook's cell, they show the verdict and the table of
    `cosim run`, and the run's warnings. The polars frames are read from the folder on first use.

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
        policies = with_all_metrics(self.policies)
        parts = [self._title(), wrapped(run_verdict(policies)), overview_table(policies)]
        return printable("\n\n".join([*parts, *(wrapped([text]) for text in self._warnings())]))

    def _repr_html_(self) -> str:
        policies = with_all_metrics(self.policies)
        details = html_table(comparison_rows(policies), text_columns=2)
        details += html_paragraphs(comparison_notes(policies))
        return html_block(
            self._title(),
            html_paragraphs([*run_verdict(policies), *self._warnings()]),
            html_table(overview_rows(policies), text_columns=1, header_rows=2),
            f"<details><summary>Every metric</summary>{details}</details>",
        )

    def _title(self) -> str:
        cut = ", cut short" if self.cut_short else ""
        return f"A run of {self.duration_s:.10g} s{cut}, seed {self.scenario.seed}: {self.folder}"

    def _warnings(self) -> list[str]:
        return [f"Warning: {finding}" for finding in self.manifest.get("findings", ())]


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
