"""The policies side by side, as text."""

from collections.abc import Mapping

from cosim.results.metrics import CONSUMPTION_METRICS, METRICS, Figures, is_overloaded
from cosim.results.savings import BASELINES, fair_savings, has_pooled_baseline, offloads
from cosim.views.sources import BYTE_SHARES, HIT_RATIOS, REQUEST_SHARES, occurs, share_blocks
from cosim.views.text import UNDEFINED, aligned, shown, shown_unit, wrapped

# Occupancy is not among them: it also falls when requests leave unserved.
SHOWN_SAVINGS = (
    "i2d_mb",
    "enb_prbs_per_delivery",
    "energy_per_delivery_mj",
    "energy_per_d2d_delivery_mj",
    "consumed_energy_per_delivery_mj",
    "consumed_power_w",
    "prbs_per_delivery",
)
# The columns of the overview, with the two lines of their headings.
_OVERVIEW = {
    "offloaded_share": ("Offloaded", "%"),
    "served_share": ("Served", "%"),
    "i2d_mb": ("Cellular", "load, MB"),
    "enb_prbs_per_delivery": ("eNB PRBs", "/delivery"),
    "energy_per_delivery_mj": ("Energy, mJ", "/delivery"),
    "consumed_energy_per_delivery_mj": ("Consumed, mJ", "/delivery"),
    "mean_delay_s": ("Delay", "s"),
}
# Metrics that are shown before another one, instead of in their stored place.
_SHOWN_BEFORE = {
    "open_at_start": "repeated",
    "rsu": "i2d",
    "energy_per_rsu_delivery_mj": "energy_per_i2d_delivery_mj",
    "rsu_packet_error_rate": "i2d_packet_error_rate",
    "served_share": "offloading_efficiency",
    **dict.fromkeys(CONSUMPTION_METRICS, "spectrum_occupancy"),
    "enb_prbs_per_delivery": "spectrum_occupancy",
    "prbs_per_delivery": "spectrum_occupancy",
    "static_reuse": "packet_error_rate",
    "stepped_down_share": "mean_d2d_distance_m",
    "overloaded": "late",
}
_RSU_METRICS = ("rsu", "energy_per_rsu_delivery_mj", "rsu_packet_error_rate")
_COSTS = ("consumed_mb", "i2d_mb", "placed_mb", "pushed_mb", "backhaul_mb", "evictions")
_REPAYMENT = ("trips", "trips_to_repay", "rsu_trips_to_repay")
_FETCHED = dict(zip(HIT_RATIOS, ("fetched_share", "fetched_byte_share"), strict=True))
_UNDER_HEADINGS = {
    *REQUEST_SHARES,
    *BYTE_SHARES,
    *HIT_RATIOS,
    *_FETCHED.values(),
    *_COSTS,
    *_REPAYMENT,
}


def overview_rows(policies: Mapping[str, Figures]) -> list[list[str]]:
    """Two rows of headings, and one for each policy. Those that offload nothing come first."""
    keys = [
        key for key in _OVERVIEW if key not in CONSUMPTION_METRICS or occurs(key, policies.values())
    ]
    rows = [
        ["", *(_OVERVIEW[key][0] for key in keys)],
        ["Policy", *(_OVERVIEW[key][1] for key in keys)],
    ]
    for name, figures in sorted(policies.items(), key=lambda policy: offloads(policy[1])):
        label = f"{name} (overloaded)" if is_overloaded(figures) else name
        rows.append([label, *(shown(figures[key], METRICS[key].unit) for key in keys)])
    return rows


def overview_table(policies: Mapping[str, Figures]) -> str:
    return aligned(overview_rows(policies), text_columns=1, header_rows=2)


def comparison_rows(policies: Mapping[str, Figures]) -> list[list[str]]:
    """A header, the metrics, the sources, the costs and the savings. One cell is a heading."""
    runs = policies.values()

    def row(key: str, label: str) -> list[str]:
        unit = METRICS[key].unit
        return [label, shown_unit(unit), *(shown(figures[key], unit) for figures in runs)]

    keys = [key for key in METRICS if key not in {*_SHOWN_BEFORE, *_UNDER_HEADINGS}]
    absent = {
        key
        for group in (_RSU_METRICS, CONSUMPTION_METRICS)
        if not any(occurs(one, runs) for one in group)
        for key in group
    }
    for key, later in _SHOWN_BEFORE.items():
        if key not in absent:
            keys.insert(keys.index(later), key)
    rows = [["Metric", "Unit", *policies], *(row(key, METRICS[key].label) for key in keys)]
    for heading, labels in _blocks(policies).items():
        if lines := [row(key, label) for key, label in labels.items() if occurs(key, runs)]:
            rows += [[heading], *lines]
    saved = fair_savings(policies)
    for baseline in BASELINES:
        lines = [
            [METRICS[key].label, "%"]
            + [shown(saved[name].get(baseline, {}).get(key), "share") for name in policies]
            for key in SHOWN_SAVINGS
        ]
        if defined := [line for line in lines if set(line[2:]) != {UNDEFINED}]:
            rows += [[f"Saved against {baseline}"], *defined]
    return rows


def _blocks(policies: Mapping[str, Figures]) -> dict[str, dict[str, str]]:
    """By heading, the labels of the metrics that are shown only where they occur."""
    blocks = {
        f"Share of {whole}, by source": names
        | {_FETCHED[hits]: "Of the RSUs', fetched", hits: METRICS[hits].label}
        for whole, (names, hits) in share_blocks(policies.values()).items()
    }
    costs = _COSTS + (_REPAYMENT if occurs("placed_mb", policies.values()) else ())
    return blocks | {"Volumes and costs": {key: METRICS[key].label for key in costs}}


def comparison_notes(policies: Mapping[str, Figures]) -> list[str]:
    """What a reader must know about the savings."""
    notes = []
    if overloaded := [name for name, figures in policies.items() if is_overloaded(figures)]:
        notes.append(f"Overloaded, so with no saving for or against: {', '.join(overloaded)}.")
    is_compared = len(policies) > 1 and occurs("prbs_per_delivery", policies.values())
    if is_compared and not has_pooled_baseline(policies):
        notes.append(
            "No saving in spectrum per delivery is shown, because a policy that pools the PRBs "
            "saves some even without D2D. To tell the two apart, add cellular-dynamic to policies."
        )
    return notes


def comparison_table(policies: Mapping[str, Figures]) -> str:
    notes = [wrapped([note]) for note in comparison_notes(policies)]
    return "\n\n".join([aligned(comparison_rows(policies), text_columns=2), *notes])
