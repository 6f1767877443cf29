"""A study's table: a row for each point and policy, and two columns for each figure."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from cosim.results.statistics import estimate

# From a policy's runs, and those of all policies at that point, it gives a value for each seed.
Figure = Callable[[pl.DataFrame, pl.DataFrame], pl.Series]
Case = Mapping[str, Any]  # the campaign, the swept settings and the policy
INTERVAL = " (95% +-)"


class Study(NamedTuple):
    campaigns: tuple[str, ...]  # the names of their folders
    policies: tuple[str, ...]
    figures: Mapping[str, Figure]
    charted: tuple[str, ...]  # the figures that get a panel
    label: Callable[[Case], str | None]  # in the chart; None leaves the row out of it
    derive: Callable[[pl.DataFrame], pl.DataFrame] = lambda runs: runs  # adds columns


def value(metric: str, scale: float = 1) -> Figure:
    return lambda own, point: scale * own[metric].cast(pl.Float64)


def saved_percent(metric: str, baseline: str) -> Figure:
    """Seed by seed. There is no saving for or against an overloaded policy."""

    def figure(own: pl.DataFrame, point: pl.DataFrame) -> pl.Series:
        other = point.filter(policy=baseline)
        if own["overloaded"].max() or other["overloaded"].max():
            return pl.Series([None], dtype=pl.Float64)
        return 100 * (1 - own[metric].cast(pl.Float64) / other[metric].cast(pl.Float64))

    return figure


def table(study: Study, folder: Path) -> pl.DataFrame:
    """A figure is empty unless every seed has it."""
    cases = []
    figures = []
    for campaign in study.campaigns:
        runs = pl.read_csv(folder / campaign / "runs.csv", infer_schema_length=None)
        settings = [name for name in runs.columns if "." in name]
        runs = study.derive(runs).sort("point", "replication")
        for point in runs.partition_by("point"):
            swept = {name: point[name][0] for name in settings}
            for policy in study.policies:
                own = point.filter(policy=policy)
                cases.append({"campaign": campaign, "policy": policy, **swept})
                figures.append(_estimates(study.figures, own, point))
    parts = [pl.DataFrame(rows, infer_schema_length=None) for rows in (cases, figures)]
    return parts[0].hstack(parts[1])


def _estimates(
    figures: Mapping[str, Figure], own: pl.DataFrame, point: pl.DataFrame
) -> dict[str, float | None]:
    columns: dict[str, float | None] = {"seeds": len(own)}
    for name, figure in figures.items():
        by_seed = figure(own, point)
        columns[name] = columns[name + INTERVAL] = None
        if not by_seed.has_nulls():
            found = estimate(by_seed)
            columns[name] = float(f"{found.mean:.5g}")
            columns[name + INTERVAL] = float(f"{found.ci_high - found.mean:.2g}")
    return columns
