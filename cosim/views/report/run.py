"""The report of one run."""

import os
from pathlib import Path

import polars as pl

from cosim._io.text import read_text
from cosim.results.folder import SCENARIO
from cosim.results.geography import MAP
from cosim.results.metrics import CONSUMPTION_METRICS, METRICS, Figures, with_all_metrics
from cosim.results.savings import Saving, verdicts
from cosim.results.stored import StoredResults, read_table
from cosim.views.report import page
from cosim.views.report.basemap import MAX_MASTS, Box, outlines
from cosim.views.report.deliveries import deliveries
from cosim.views.report.load import load_over_time
from cosim.views.report.page import Data, compact
from cosim.views.report.provenance import changed_settings, manifest_rows
from cosim.views.report.replay import replays, short_names
from cosim.views.report.theory import theory
from cosim.views.sources import occurs, stacks
from cosim.views.table import comparison_notes, comparison_rows
from cosim.views.text import shown, shown_unit
from cosim.views.verdict import run_verdict

_BESIDE_SOURCES = (
    "hit_ratio",
    "placed_mb",
    "pushed_mb",
    "backhaul_mb",
    "evictions",
    "trips_to_repay",
    "rsu_trips_to_repay",
)


def write_run_report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html into a complete run folder, and return its path."""
    with page.stored_files_of(Path(folder)):
        results = StoredResults(Path(folder).absolute())
        map_points = read_table(results.folder / MAP)
        context = _text(results)
        data = chart_data(results, map_points)
        for replay in replays(results, map_points):
            html = page.render("run.html", **context, data=data | {"replay": replay})
            if len(html) <= page.MAX_BYTES:
                break
    return page.store(html, results.folder)


def _text(results: StoredResults) -> Data:
    policies = with_all_metrics(results.policies)
    scenario = results.scenario
    stored_metrics = set(next(iter(results.policies.values()))) - set(CONSUMPTION_METRICS)
    if scenario.energy.enb_class is not None:
        stored_metrics |= set(CONSUMPTION_METRICS)
    if scenario.mobility.file is not None:
        place = Path(scenario.mobility.file).name
    else:
        place = "The Poisson street" if scenario.mobility.source == "poisson" else "The SUMO street"
    return {
        "title": place,
        "scenario": scenario,
        "duration_s": f"{results.duration_s:,.10g}",
        "cut_short": results.cut_short,
        "verdict": run_verdict(policies),
        "findings": results.manifest["findings"],
        "headline": [_bars(key, policies) for key in page.HEADLINE if key in stored_metrics],
        "beside_sources": [
            _bars(key, policies) for key in _BESIDE_SOURCES if occurs(key, policies.values())
        ],
        "table": comparison_rows(policies),
        "notes": comparison_notes(policies),
        "provenance": manifest_rows(results.manifest),
        "changed": changed_settings(scenario),
        "toml": read_text(results.folder / SCENARIO, "Run folder"),
    }


def _bars(key: str, policies: dict[str, Figures]) -> Data:
    label, unit = METRICS[key]
    largest = max(figures[key] or 0 for figures in policies.values())
    saved = {
        name: verdict.savings[key]
        for name, verdict in verdicts([policies]).items()
        if key in verdict.savings
    }
    bars = []
    for style in page.policy_styles(list(policies)):
        value = policies[style["name"]][key]
        share = saved[style["name"]].share.mean if style["name"] in saved else None
        bar = {
            "text": shown(value, unit),
            "percent": round(100 * (value or 0) / (largest or 1), 1),
            "change": "" if share is None else _change(-share),
        }
        bars.append(style | bar)
    return {
        "label": label,
        "unit": shown_unit(unit),
        "bars": bars,
        "against": _baselines(saved),
    }


def _change(share: float) -> str:
    decimals = 1 if abs(share) < 0.1 else 0
    return f"{share:+.{decimals}%}".replace("-", "\N{MINUS SIGN}")


def _baselines(saved: dict[str, Saving]) -> str:
    """The one that all policies have, or else each policy's own."""
    baselines = {one.baseline for one in saved.values()}
    if len(baselines) == 1:
        return baselines.pop()
    return ", ".join(f"{one.baseline} (for {name})" for name, one in saved.items())


def chart_data(results: StoredResults, map_points: pl.DataFrame) -> Data:
    box = Box.around(map_points.filter(kind="road"))
    prediction = results.prediction.select(
        "horizon_s",
        pl.col("^.*_error_m$"),
        pl.col("missed_exits", "false_exits") / (pl.col("samples") + pl.col("exits")) * 100,
    )
    tallied = deliveries(results, box)
    return {
        "policies": page.policy_styles(list(results.policies)),
        **tallied,
        "sources": _sources(results.policies),
        "theory": theory(results.scenario),
        "load": load_over_time(results),
        "prediction": {column.name: compact(column.to_numpy(), 6) for column in prediction},
        "map": {"box": box, "is_street": box.is_street, **outlines(map_points)},
        "cells": _cells(results),
    }


def _sources(policies: dict[str, Figures]) -> Data:
    drawn = stacks(policies.values())
    keys = [part["key"] for stack in drawn for part in stack["parts"]]
    percent = {key: compact([100 * (one[key] or 0) for one in policies.values()]) for key in keys}
    return {"stacks": drawn, "percent": percent}


def _cells(results: StoredResults) -> Data:
    """The busiest eNBs, with their I2D load under each policy."""
    cells = results.cells
    sites = cells.group_by("enb", "x_m", "y_m", maintain_order=True).agg(pl.col("i2d_load"))
    busiest = sites.sort(pl.col("i2d_load").list.max(), descending=True, maintain_order=True)
    busiest = busiest.head(MAX_MASTS)
    return {
        "count": len(sites),
        "enb": short_names(busiest["enb"]),
        "x_m": busiest["x_m"].round(1).to_list(),
        "y_m": busiest["y_m"].round(1).to_list(),
        "load_percent": [compact(100 * loads.to_numpy(), 3) for loads in busiest["i2d_load"]],
    }
