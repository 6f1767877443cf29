"""The report of a campaign."""

import json
import os
from collections import Counter
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from cosim.results.metrics import CONSUMPTION_METRICS, METRICS, Figures, Metric
from cosim.results.savings import has_pooled_baseline
from cosim.scenario.parameters import TABLE
from cosim.views.html import with_plus_minus
from cosim.views.report import page
from cosim.views.report.page import Data, compact
from cosim.views.report.provenance import manifest_rows, setting_rows
from cosim.views.sources import bytes_differ, occurs, stacks
from cosim.views.table import SHOWN_SAVINGS
from cosim.views.text import shown_unit
from cosim.views.verdict import campaign_verdict

if TYPE_CHECKING:
    from cosim.results.campaign import StoredCampaign

_MAX_LISTED = 50  # verdicts, failures and findings
_MAX_CAUSE_LENGTH = 1000
# By the ending of a setting's key. The first that matches counts.
_UNITS = {
    "_per_s": "1/s",
    "_s": "s",
    "_mps": "m/s",
    "_m": "m",
    "_db": "dB",
    "_dbm": "dBm",
    "_ghz": "GHz",
    "_kb": "kB",
    "_prbs": "PRBs",
    "_per_symbol": "bit",
    "_size": "count",
    "_mb": "MB",
    "_w": "W",
    "_mw": "mW",
}
_SIZES = ("caches.capacity_mb", "rsus.capacity_mb")
_RULE_ENDINGS = (".replacement", ".placement")
_COSTS = ("i2d_mb", "placed_mb", "backhaul_mb")


def write_campaign_report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html into the folder of a campaign that ran to its end; returns its path."""
    from cosim.results.campaign import open_campaign  # imports scipy, which a run does not need

    with page.stored_files_of(Path(folder)):
        results = open_campaign(folder)
        policies = results.summary["policy"].unique(maintain_order=True).to_list()
        axes = [axis_data(keys, results.points) for keys in results.axes]
        runs = [figures for run in results.runs for figures in run.policies.values()]
        by_source = stacks(runs)
        against_size = _against_size(runs) if any(axis["is_size"] for axis in axes) else []
        featured = {*against_size, *(part["key"] for one in by_source for part in one["parts"])}
        context = _text(results)
        measures = measure_data(results, policies, featured)
        points = range(len(results.points))
        overloaded = [[int(results.overloaded(n, name)) for n in points] for name in policies]
        data = {"policies": page.policy_styles(policies), "axes": axes, "overloaded": overloaded}
        data |= {"stacks": by_source, "against_size": against_size}
        count = len(measures)
        while True:
            shown = data | {"measures": measures[:count]}
            html = page.render("campaign.html", **context, data=shown, omitted=measures[count:])
            if len(html) <= page.MAX_BYTES or count == 0:
                break
            count = count * page.MAX_BYTES // len(html)
    return page.store(html, results.folder)


def _text(results: "StoredCampaign") -> Data:
    def settings(point: int) -> str:
        rows = setting_rows(results.points[point])
        return ", ".join(f"{key} = {value}" for key, value in rows) or "the base scenario"

    findings = Counter(
        (settings(run.point), finding.text) for run in results.runs for finding in run.findings
    )
    seeds = [run.seed for run in results.runs]
    return {
        "title": results.name,
        "point_count": len(results.points),
        "replications": results.replications,
        "run_count": len(results.runs),
        "verdict": [
            list(map(with_plus_minus, group)) for group in campaign_verdict(results, _MAX_LISTED)
        ],
        "failure_count": len(results.failures),
        "failures": [
            (
                f"{settings(failure['point'])}; replication {failure['replication']}",
                failure["cause"][:_MAX_CAUSE_LENGTH],
            )
            for failure in results.failures[:_MAX_LISTED]
        ],
        "any_overloaded": results.summary["overloaded"].sum() > 0,
        "finding_count": len(findings),
        "findings": list(findings)[:_MAX_LISTED],
        "provenance": manifest_rows(
            {"versions": results.versions}
            | ({"seeds": f"{min(seeds)} to {max(seeds)}"} if seeds else {})
        ),
        "base": setting_rows(results.base),
    }


def axis_data(keys: list[str], points: list[dict[str, Any]]) -> Data:
    """The steps of one entry of the grid, and the step at which each point lies."""
    at_points = [json.dumps([point[key] for key in keys]) for point in points]
    places = {step: place for place, step in enumerate(dict.fromkeys(at_points))}
    steps = [json.loads(step) for step in places]
    numbers = [all(type(point[key]) in (int, float) for point in points) for key in keys]
    units = dict.fromkeys(
        _unit(key) for key, is_number in zip(keys, numbers, strict=True) if is_number
    )
    known = "" not in units
    return {
        "name": ", ".join(keys),
        "unit": ", ".join(units) if known else "",
        "labels": [", ".join(map(_label, step)) for step in steps],
        "values": [step[0] for step in steps] if numbers == [True] else None,
        "steps": [places[step] for step in at_points],
        "is_size": any(key in _SIZES for key in keys),
        "is_rule": any(key.endswith(_RULE_ENDINGS) for key in keys),
    }


def _against_size(runs: list[Figures]) -> list[str]:
    """The metrics that open a campaign over the size of stores: the gain, and then its costs."""
    gains = ["hit_ratio", "byte_hit_ratio"] if bytes_differ(runs) else ["hit_ratio"]
    return gains + [key for key in _COSTS if occurs(key, runs)]


def _unit(key: str) -> str:
    """A plug-in's parameter need not be named by our rules, so its unit is not guessed."""
    if key.startswith(f"{TABLE}."):
        return ""
    return next((unit for ending, unit in _UNITS.items() if key.endswith(ending)), "dimensionless")


def _label(value: Any) -> str:
    if isinstance(value, list):
        return " + ".join(map(_label, value))
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value)


def measure_data(
    results: "StoredCampaign", policies: list[str], featured: set[str], exact: bool = False
) -> list[Data]:
    """Per metric or saving, tables by policy and point. The most telling come first.

    A page gets only the digits that it needs, and no saving in ``prbs_per_delivery`` where no
    pooled baseline ran. An ``exact`` figure was asked for by name, and gets both.
    """
    measures = []
    pooled_points = [
        point for point, runs in results.replications_at.items() if has_pooled_baseline(runs[0])
    ]
    groups = results.summary.partition_by("metric", "baseline", as_dict=True)
    for (key, baseline), rows in groups.items():
        label, unit = METRICS.get(key, Metric(key, "unit unknown"))
        if key in CONSUMPTION_METRICS and rows["mean"].is_null().all():
            continue
        if baseline is not None:
            rows = rows.filter(overloaded=0)
            if key == "prbs_per_delivery" and not exact:
                rows = rows.filter(pl.col("point").is_in(pooled_points))
            if rows["mean"].is_null().all():
                continue
            caveat = "" if key in SHOWN_SAVINGS else " (counts the unserved as saved)"
            label = f"{label} saved against {baseline}{caveat}"
            unit = "share"
        elif unit == "flag":
            label = f"{label}, of the replications"
            unit = "share"
        tables = np.full((3, len(policies), len(results.points)), np.nan)
        policy = rows["policy"].replace_strict(policies, range(len(policies))).to_numpy()
        half_width = (rows["ci_high"] - rows["ci_low"]) / 2
        for table, column in zip(tables, (rows["mean"], half_width, rows["n"]), strict=True):
            table[policy, rows["point"].to_numpy()] = column.to_numpy()
        scale = 100 if unit == "share" else 1
        measures.append(
            {
                "key": key,
                "baseline": baseline,
                "label": label,
                "unit": shown_unit(unit),
                "headline": baseline is None and key in page.HEADLINE,
                "featured": baseline is None and key in featured,
                "saving": baseline is not None,
                "fair": baseline is not None and key in SHOWN_SAVINGS,
                "mean": [compact(scale * row, 17 if exact else 6) for row in tables[0]],
                "half_width": [compact(scale * row, 17 if exact else 3) for row in tables[1]],
                "n": np.nan_to_num(tables[2]).astype(np.int64).tolist(),
            }
        )
    return sorted(measures, key=itemgetter("headline", "featured", "fair"), reverse=True)
