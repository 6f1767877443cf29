"""A run folder as data frames."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from cosim._io.forking import refuse_if_forked
from cosim.errors import InputError
from cosim.results.folder import (
    FORMAT_VERSION,
    MANIFEST,
    SCENARIO,
    STAGING,
    SUMMARY,
    read_json,
)
from cosim.results.geography import RSU_COLUMNS, RSUS, SITES
from cosim.results.metrics import METRICS, Figures
from cosim.results.recorder import CELLS, INTERVALS, PREDICTION, REQUESTS, TRANSFERS
from cosim.results.savings import SAVED_METRICS, fair_savings
from cosim.scenario.earlier_releases import unstated_settings
from cosim.scenario.loading import flatten, from_keys, read_toml

_BATCH_ROWS = 65_536


class StoredResults:
    """What `cosim.Results` reads. Its members are public."""

    def __init__(self, folder: Path, keepalive: object = None) -> None:
        self.folder = folder
        self._keepalive = keepalive  # a temporary folder lasts as long as its results
        self._stored = _read_summary(folder)
        self.policies: dict[str, Figures] = self._stored["policies"]
        self.duration_s: float = self._stored["duration_s"]
        self.cut_short: bool = self._stored["cut_short"]
        self.manifest: dict[str, Any] = read_json(folder / MANIFEST)
        if not isinstance(self.manifest, dict):
            raise InputError(f"{folder / MANIFEST} is damaged.")
        settings = flatten(read_toml(folder / SCENARIO, "Run folder"))
        self.scenario = from_keys(settings | unstated_settings(settings))

    @cached_property
    def summary(self) -> pl.DataFrame:
        """A row per policy, a column per metric."""
        return summary_frame(self.policies)

    @cached_property
    def savings(self) -> pl.DataFrame:
        """A row per policy and baseline: the share of each cost that the policy saves.

        Where `overloaded` is true of either side, the shares are no savings.
        """
        fair = fair_savings(self.policies)
        rows = [
            {
                "policy": name,
                "baseline": baseline,
                **saved,
                "overloaded": baseline not in fair[name],
            }
            for name, by_baseline in self._stored["savings"].items()
            for baseline, saved in by_baseline.items()
        ]
        shares = dict.fromkeys(SAVED_METRICS, pl.Float64)
        names = {"policy": pl.String, "baseline": pl.String}
        return pl.DataFrame(rows, schema={**names, **shares, "overloaded": pl.Boolean})

    @cached_property
    def requests(self) -> pl.DataFrame:
        """A row per request and policy."""
        return self._table(REQUESTS)

    @cached_property
    def transfers(self) -> pl.DataFrame:
        """A row for each transfer that reached the RRRM, with its PRBs and energy.

        Raises:
            InputError: The folder is of version 0.1.0, which stored none.
        """
        if TRANSFERS not in self.manifest.get("files", ()):
            raise InputError(
                f"{self.folder} was stored by a release that kept no {TRANSFERS}. Run its "
                f"{SCENARIO} again to get one."
            )
        return self._table(TRANSFERS)

    @cached_property
    def intervals(self) -> pl.DataFrame:
        """A row per control interval and policy."""
        return self._table(INTERVALS)

    @cached_property
    def cells(self) -> pl.DataFrame:
        """A row per eNB and policy: its place and its load."""
        sites = self._table(SITES)
        return self._table(CELLS).join(sites, on="enb", maintain_order="left")

    @cached_property
    def rsus(self) -> pl.DataFrame:
        """A row per roadside unit: its id and its place."""
        if RSUS not in self.manifest.get("files", ()):  # the release that stored it had none
            return pl.DataFrame(schema=RSU_COLUMNS)
        return self._table(RSUS)

    @cached_property
    def prediction(self) -> pl.DataFrame:
        """A row per horizon: the error of the predicted positions."""
        return self._table(PREDICTION)

    def _table(self, name: str) -> pl.DataFrame:
        self._check_not_replaced()
        return read_table(self.folder / name)

    def _check_not_replaced(self) -> None:
        """Tables are read late, and must not be another run's than the metrics."""
        if _read_summary(self.folder) != self._stored:
            raise InputError(
                f"Another run has replaced the one in {self.folder} since these results were "
                "opened. Give each run its own folder, or open the new one with cosim.load_results."
            )


def summary_frame(policies: dict[str, Figures]) -> pl.DataFrame:
    """A row per policy, with null for a metric that an earlier release did not store."""
    rows = [{"policy": name, **figures} for name, figures in policies.items()]
    return pl.DataFrame(rows, schema={"policy": pl.String, **metric_schema()})


def metric_schema() -> dict[str, type[pl.DataType]]:
    """The type of each metric's column."""
    whole = ("count", "flag")
    return {key: pl.Int64 if unit in whole else pl.Float64 for key, (_, unit) in METRICS.items()}


def read_table(path: Path) -> pl.DataFrame:
    """A whole Parquet file. Raises InputError if it is missing or damaged."""
    with _reading(path):
        return pl.read_parquet(path, glob=False)


def read_batches(path: Path, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
    """Some columns of a table that may be larger than memory."""
    with _reading(path):
        table = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        for first in range(0, table.select(pl.len()).collect().item(), _BATCH_ROWS):
            yield table.slice(first, _BATCH_ROWS).select(columns).collect()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    refuse_if_forked(f"Reading {path}")
    try:
        yield
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None


def _read_summary(folder: Path) -> dict[str, Any]:
    if not (folder / SUMMARY).exists():
        if (folder / STAGING).exists():
            raise InputError(f"{folder} holds an incomplete run: it failed or is still going.")
        if (folder / "campaign.json").exists():
            raise InputError(f"{folder} holds a campaign. Open it with cosim.load_campaign.")
        raise InputError(f"{folder} is not a run folder: it has no {SUMMARY}.")
    stored = read_json(folder / SUMMARY)
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{folder / SUMMARY} has format_version {version}, and this cosim reads up to "
            f"{FORMAT_VERSION}. If a newer cosim wrote it, upgrade."
        )
    for key in ("policies", "duration_s", "cut_short", "savings"):
        if key not in stored:
            raise InputError(f"{folder / SUMMARY} is damaged: it has no '{key}'.")
    return dict(stored)
