"""The public `CampaignResults`: a stored campaign as data frames, which can show itself."""

import json
import os
from collections.abc import Mapping
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from cosim._io.forking import refuse_if_forked
from cosim.errors import printable, warn
from cosim.results.campaign import StoredCampaign, open_campaign
from cosim.results.stored import metric_schema
from cosim.views.campaign_table import campaign_findings, campaign_rows
from cosim.views.html import html_block, html_paragraphs, html_table
from cosim.views.text import aligned, wrapped
from cosim.views.verdict import campaign_verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_SHOWN = 60
_RUN_COLUMNS = {"point": pl.Int64, "replication": pl.Int64, "seed": pl.Int64}


class CampaignResults:
    """The results of a campaign. Get them from `cosim.sweep` or `cosim.load_campaign`.

    Printed, or as the last line of a notebook's cell, they show the verdict, the table of
    `cosim sweep` and the campaign's warnings.

    Every polars frame begins with `point`, the number of the grid's point,
    and a column for each swept key. A swept list, such as `policies`, is JSON text there.
    """

    def __init__(self, stored: StoredCampaign) -> None:
        self._stored = stored

    @property
    def folder(self) -> Path:
        """The campaign folder."""
        return self._stored.folder

    @cached_property
    def runs(self) -> pl.DataFrame:
        """As runs.csv: a row per point, `replication` and `policy`, with `seed` and each metric."""
        rows = [
            {
                "point": run.point,
                "replication": run.replication,
                "seed": run.seed,
                "policy": str(policy),
                **figures,
            }
            for run in self._stored.runs
            for policy, figures in run.policies.items()
        ]
        schema: dict[str, Any] = {**_RUN_COLUMNS, "policy": pl.String, **metric_schema()}
        return self._with_settings(pl.DataFrame(rows, schema=schema))

    @cached_property
    def summary(self) -> pl.DataFrame:
        """As summary.csv: a row per point, `policy`, `metric` and `baseline`.

        `mean`, `ci_low` and `ci_high` give the 95% interval over `n` replications. The metrics
        themselves are the rows whose `baseline` is null; the others are `savings`. `overloaded`
        is 1 if the policy or the baseline was overloaded in any replication.
        """
        return self._with_settings(self._stored.summary)

    @cached_property
    def savings(self) -> pl.DataFrame:
        """The rows of `summary` with a `baseline`: the share of a metric saved against it.

        Where `overloaded` is 1, the share is no saving.
        """
        return self.summary.filter(pl.col("baseline").is_not_null())

    @cached_property
    def findings(self) -> pl.DataFrame:
        """A row per warning about a run's figures: `replication`, `seed` and `finding`."""
        rows = [
            (run.point, run.replication, run.seed, finding.text)
            for run in self._stored.runs
            for finding in run.findings
        ]
        schema = {**_RUN_COLUMNS, "finding": pl.String}
        return self._with_settings(pl.DataFrame(rows, schema=schema, orient="row"))

    @cached_property
    def failures(self) -> pl.DataFrame:
        """A row per failed run: `replication` and `cause`. The other frames lack these runs."""
        schema = {"point": pl.Int64, "replication": pl.Int64, "cause": pl.String}
        return self._with_settings(pl.DataFrame(self._stored.failures, schema=schema))

    def plot(
        self,
        metric: str = "offloading_efficiency",
        x: str | None = None,
        *,
        baseline: str | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> "Figure":
        """Draw a metric's means and 95% intervals against a swept setting, as the report does.

        There is a curve for each policy and each value of the other swept settings. Points at
        which a policy was overloaded are hollow, and have no saving.

        Args:
            metric: The key of a metric, or `sources` for stacked bars of the shares by source.
            x: The swept key along the axis. By default the first that has numbers.
            baseline: A policy. The share of the metric saved against it is drawn instead.
            where: By swept key, the one value to draw.

        Returns:
            A new matplotlib figure, which pyplot does not know of. A notebook shows it, and
                `savefig` stores it.

        Raises:
            InputError: The campaign has no such metric, key, value or saving.
        """
        from cosim.views.figures.campaign import campaign_figure  # slow to import

        refuse_if_forked("Drawing a campaign")
        return campaign_figure(self._stored, metric, x, baseline, where or {})

    def __repr__(self) -> str:
        rows, notes = self._table()
        table = [aligned(rows, len(self._stored.points[0]) + 1)] if rows else []
        verdict = map(wrapped, campaign_verdict(self._stored))
        notes = [wrapped([note]) for note in notes]
        return printable("\n\n".join([self._title(), *verdict, *table, *notes]))

    def _repr_html_(self) -> str:
        rows, notes = self._table()
        return html_block(
            self._title(),
            html_paragraphs([*chain.from_iterable(campaign_verdict(self._stored)), *notes]),
            html_table(rows, text_columns=len(self._stored.points[0]) + 1),
        )

    def _title(self) -> str:
        count = len(self._stored.runs)
        intervals = (
            "95% intervals" if self._stored.replications > 1 else "one seed and no intervals"
        )
        runs = "run" if count == 1 else "runs"
        return f"A campaign of {count:,} {runs}, with {intervals}: {self.folder}"

    def _table(self) -> tuple[list[list[str]], list[str]]:
        stored = self._stored
        rows = campaign_rows(stored) if stored.runs else []
        warnings = [*_failure_warnings(stored), *campaign_findings([stored])]
        notes = [f"Warning: {warning}" for warning in warnings]
        if len(rows) > _ROWS_SHOWN + 1:
            notes.append(f"The first {_ROWS_SHOWN} of {len(rows) - 1:,} rows. `summary` has all.")
        return rows[: _ROWS_SHOWN + 1], notes

    def _with_settings(self, frame: pl.DataFrame) -> pl.DataFrame:
        refuse_if_forked("Making a campaign's tables")
        points = self._stored.points
        settings = [
            _column(key, [point[key] for point in points]).gather(frame["point"])
            for key in points[0]
        ]
        return frame.select("point").hstack(settings).hstack(frame.drop("point"))


def load_campaign(folder: str | os.PathLike[str]) -> CampaignResults:
    """Open a campaign that ran to its end. It needs none of its plug-ins or input files.

    Args:
        folder: The `out` of a sweep, of this release or an earlier one.

    Returns:
        The stored results.

    Raises:
        InputError: The folder holds no campaign, or an unfinished or damaged one.

    Warns:
        CosimWarning: Runs failed, so that the means are of the others.
    """
    stored = open_campaign(Path(folder).absolute())
    for message in _failure_warnings(stored):
        warn(message)
    return CampaignResults(stored)


def _failure_warnings(stored: StoredCampaign) -> list[str]:
    if not stored.failures:
        return []
    count = len(stored.failures)
    total = len(stored.failures) + len(stored.runs)
    return [
        f"{count:,} of the {total:,} runs in {stored.folder} failed, and the tables hold only the "
        "others. `failures` has the causes."
    ]


def _column(key: str, values: list[Any]) -> pl.Series:
    kinds = {type(value) for value in values if value is not None}
    for allowed, kind in (({bool}, pl.Boolean), ({int}, pl.Int64), ({int, float}, pl.Float64)):
        if kinds <= allowed:
            return pl.Series(key, values, kind)
    return pl.Series(key, [value if value is None else _text(value) for value in values], pl.String)


def _text(value: Any) -> str:
    return str(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
