"""The capacities side by side, as text."""

from collections.abc import Mapping

from cosim.capacity.search import TARGET_SHARE
from cosim.capacity.summary import Capacity
from cosim.results.timeliness import GRACE_S
from cosim.views.text import UNDEFINED, aligned, shown, shown_estimate

_ROWS = {
    "half_length_rate_per_s": ("By the first half alone", "1/s"),
    "requests_per_s": ("Requests of all vehicles", "1/s"),
    "deliveries_per_s": ("Deliveries", "1/s"),
    "carried_mbit_per_s": ("Carried load", "Mbit/s"),
    "i2d_mbit_per_s": ("Cellular load", "Mbit/s"),
}


def capacity_table(policies: Mapping[str, Capacity]) -> str:
    capacities = policies.values()
    rows = [
        [f"With {TARGET_SHARE:.0%} served within {GRACE_S:g} s of the deadline", "Unit", *policies],
        ["Request rate per vehicle", "1/s", *map(_rate, capacities)],
        *(
            [label, unit, *(shown(capacity[key], unit) for capacity in capacities)]
            for key, (label, unit) in _ROWS.items()
        ),
        [
            "Left before the deadline",
            "%",
            *(shown(capacity["left_early_share"], "share") for capacity in capacities),
        ],
    ]
    for baseline in {capacity["gain"]["baseline"] for capacity in capacities if capacity["gain"]}:
        rows.append([f"Carried beyond {baseline}", "%", *map(_gain, capacities)])
    return aligned(rows, text_columns=2)


def _rate(capacity: Capacity) -> str:
    if capacity["status"] != "found":
        return str(capacity["status"]).replace("_", " ")
    return shown_estimate(
        capacity["request_rate_per_s"], capacity["ci_low"], capacity["ci_high"], "1/s"
    )


def _gain(capacity: Capacity) -> str:
    if (gain := capacity["gain"]) is None:
        return UNDEFINED
    return shown_estimate(gain["mean"], gain["ci_low"], gain["ci_high"], "share")
