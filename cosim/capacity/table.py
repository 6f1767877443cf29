"""The capacities side by side, as text."""

from collections.abc import Mapping

from cosim.capacity.answer import Answer
from cosim.capacity.search import TARGET_SHARE
from cosim.results.timeliness import GRACE_S
from cosim.views.text import UNDEFINED, aligned, shown, shown_estimate

_ROWS = {
    "half_length_rate_per_s": ("By the first half alone", "1/s"),
    "requests_per_s": ("Requests of all vehicles", "1/s"),
    "deliveries_per_s": ("Deliveries", "1/s"),
    "carried_mbit_per_s": ("Carried load", "Mbit/s"),
    "i2d_mbit_per_s": ("Cellular load", "Mbit/s"),
}


def capacity_table(policies: Mapping[str, Answer]) -> str:
    answers = policies.values()
    rows = [
        [f"With {TARGET_SHARE:.0%} served within {GRACE_S:g} s of the deadline", "Unit", *policies],
        ["Request rate per vehicle", "1/s", *map(_rate, answers)],
        *(
            [label, unit, *(shown(one[key], unit) for one in answers)]
            for key, (label, unit) in _ROWS.items()
        ),
        [
            "Left before the deadline",
            "%",
            *(shown(one["left_early_share"], "share") for one in answers),
        ],
    ]
    for baseline in {one["gain"]["baseline"] for one in answers if one["gain"]}:
        rows.append([f"Carried beyond {baseline}", "%", *map(_gain, answers)])
    return aligned(rows, text_columns=2)


def _rate(one: Answer) -> str:
    if one["status"] != "found":
        return str(one["status"]).replace("_", " ")
    return shown_estimate(one["request_rate_per_s"], one["ci_low"], one["ci_high"], "1/s")


def _gain(one: Answer) -> str:
    if (gain := one["gain"]) is None:
        return UNDEFINED
    return shown_estimate(gain["mean"], gain["ci_low"], gain["ci_high"], "share")
