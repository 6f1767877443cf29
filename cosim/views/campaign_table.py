"""A campaign's headline figures, as text."""

import json

from cosim.results.campaign import StoredCampaign, describe
from cosim.results.metrics import CONSUMPTION_METRICS, METRICS
from cosim.results.statistics import estimate
from cosim.views.sources import REQUEST_SHARES, bytes_differ, occurs
from cosim.views.text import aligned, shown_estimate, shown_unit

_DELIVERY_COLUMNS = {
    "offloading_efficiency": "Efficiency",
    "offloaded_share": "Offloaded",
    "served_share": "Served",
    "hit_ratio": "Hit ratio",
    "i2d_mb": "Cellular load",
    "enb_prbs_per_delivery": "eNBs per delivery",
    "energy_per_delivery_mj": "Energy",
    "energy_per_d2d_delivery_mj": "D2D energy",
    "consumed_energy_per_delivery_mj": "Consumed energy",
}
_CACHE_COLUMNS = {
    "hit_ratio": "Hit ratio",
    "byte_hit_ratio": "Byte hit ratio",
    **REQUEST_SHARES,
    "awaited_share": "Awaited",
    "i2d_mb": "Cellular",
    "placed_mb": "Placed",
    "backhaul_mb": "Backhaul",
    "energy_per_delivery_mj": "Energy",
    "consumed_energy_per_delivery_mj": "Consumed energy",
}
# A campaign that names one of these settings is about where the contents come from.
_STORE_SETTINGS = ("caches.", "rsus.", "demand.file", "demand.catalogue_file", "demand.popularity")


def campaign_table(results: StoredCampaign) -> str:
    return aligned(campaign_rows(results), text_columns=len(results.points[0]) + 1)


def campaign_findings(campaigns: list[StoredCampaign]) -> list[str]:
    """One for each kind, whatever its numbers."""
    first_seen: dict[tuple[str, tuple[str, ...]], str] = {}
    for results in campaigns:
        for run in results.runs:
            where = f"{results.name}, first at {describe(results.points[run.point]) or 'base'}"
            for finding in run.findings:
                first_seen.setdefault((finding.code, finding.policies), f"{where}: {finding.text}")
    return list(first_seen.values())


def campaign_rows(results: StoredCampaign) -> list[list[str]]:
    """A row in which the policy was overloaded in any replication says so at its end."""
    keys = [key for axis in results.axes for key in axis]
    columns = _columns(results, keys)
    labels = [f"{label}, {shown_unit(METRICS[key].unit)}" for key, label in columns.items()]
    rows = [[*keys, "policy", *labels, ""]]
    for point, policy in dict.fromkeys(key[:2] for key in results.samples):
        settings = [json.dumps(results.points[point][key]).strip('"') for key in keys]
        figures = [_cell(results.samples[point, policy, key, None], key) for key in columns]
        remark = "overloaded" if results.overloaded(point, policy) else ""
        rows.append([*settings, policy, *figures, remark])
    return rows


def _cell(samples: list[float | None], metric: str) -> str:
    value = estimate(samples)
    return shown_estimate(value.mean, value.ci_low, value.ci_high, METRICS[metric].unit)


def _columns(results: StoredCampaign, swept: list[str]) -> dict[str, str]:
    """Headings by metric."""
    runs = [figures for run in results.runs for figures in run.policies.values()]
    if not any(key.startswith(_STORE_SETTINGS) for key in (*swept, *results.base)):
        # A folder of an earlier release lacks some.
        return {
            key: label
            for key, label in _DELIVERY_COLUMNS.items()
            if (occurs(key, runs) if key in CONSUMPTION_METRICS else key in runs[0])
        }
    columns = {
        key: label
        for key, label in _CACHE_COLUMNS.items()
        if key == "hit_ratio" or occurs(key, runs)
    }
    if not bytes_differ(runs):
        columns.pop("byte_hit_ratio", None)
    return columns
