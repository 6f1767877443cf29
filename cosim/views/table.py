"""The policies side by side, as text."""

import textwrap
from collections.abc import Mapping

from cosim.results.metrics import BASELINES, METRICS, Figures, fair_savings, is_overloaded
from cosim.views.text import UNDEFINED, aligned, shown, shown_unit

# Occupancy is not among them: it also falls when requests leave unserved.
SHOWN_SAVINGS = ("energy_per_delivery_mj", "energy_per_d2d_delivery_mj", "prbs_per_delivery")
# Metrics that are shown before another one, instead of in their stored place.
_SHOWN_BEFORE = {
    "open_at_start": "repeated",
    "served_share": "offloading_efficiency",
    "prbs_per_delivery": "spectrum_occupancy",
    "stepped_down_share": "mean_d2d_distance_m",
    "overloaded": "late",
}
_POOLED_TWIN = {"cellular": "cellular-dynamic", "cellular-timed": "cellular-timed-dynamic"}
_NOTE_WIDTH = 78


def comparison_rows(policies: Mapping[str, Figures]) -> list[list[str]]:
    """A header, the metrics, and the savings. A row with one cell is a heading."""
    rows = [["Metric", "Unit", *policies]]
    keys = [key for key in METRICS if key not in _SHOWN_BEFORE]
    for key, later in _SHOWN_BEFORE.items():
        keys.insert(keys.index(later), key)
    for key in keys:
        label, unit = METRICS[key]
        values = [shown(figures[key], unit) for figures in policies.values()]
        rows.append([label, shown_unit(unit), *values])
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


def comparison_notes(policies: Mapping[str, Figures]) -> list[str]:
    """What a reader must know about the savings."""
    notes = []
    if overloaded := [name for name, figures in policies.items() if is_overloaded(figures)]:
        notes.append(f"Overloaded, so with no saving for or against: {', '.join(overloaded)}.")
    saved = fair_savings(policies).values()
    for baseline, twin in _POOLED_TWIN.items():
        compared = any(one.get(baseline, {}).get("prbs_per_delivery") is not None for one in saved)
        if compared and twin not in policies:
            notes.append(
                f"{baseline} splits the PRBs among the eNBs, and a policy that pools them saves "
                f"spectrum even without D2D. To tell the two apart, add {twin} to policies."
            )
    return notes


def comparison_table(policies: Mapping[str, Figures]) -> str:
    notes = [
        textwrap.fill(note, _NOTE_WIDTH, break_on_hyphens=False)
        for note in comparison_notes(policies)
    ]
    return "\n\n".join([aligned(comparison_rows(policies), text_columns=2), *notes])
