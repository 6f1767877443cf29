"""A campaign's headline figures, as text."""

import json

from cosim.results.campaign import CampaignResults
from cosim.results.metrics import METRICS
from cosim.results.statistics import estimate
from cosim.views.text import aligned, shown_estimate, shown_unit

_HEADLINES = {
    "offloading_efficiency": "Efficiency",
    "offloaded_share": "Offloaded",
    "served_share": "Served",
    "energy_per_delivery_mj": "Energy",
    "energy_per_d2d_delivery_mj": "D2D energy",
    "prbs_per_delivery": "Per delivery",
    "spectrum_occupancy": "Occupancy",
}


def campaign_table(results: CampaignResults) -> str:
    """A row in which the policy was overloaded in any replication says so at its end."""
    keys = [key for axis in results.axes for key in axis]
    labels = [f"{label}, {shown_unit(METRICS[key].unit)}" for key, label in _HEADLINES.items()]
    rows = [[*keys, "policy", *labels, ""]]
    for point, policy in dict.fromkeys(key[:2] for key in results.samples):
        settings = [json.dumps(results.points[point][key]).strip('"') for key in keys]
        figures = [
            shown_estimate(
                *estimate(results.samples[point, policy, key, None])[1:], METRICS[key].unit
            )
            for key in _HEADLINES
        ]
        rows.append([*settings, policy, *figures, "overloaded" * results.overloaded(point, policy)])
    return aligned(rows, text_columns=len(keys) + 1)
