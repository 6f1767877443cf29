"""Prints the tables of campaigns from runners/radio: compare_radios.py FOLDER..."""

import sys
from pathlib import Path

import polars as pl

from cosim.results.statistics import estimate
from cosim.views.text import shown_estimate

RADIATED, CONSUMED = "energy_per_delivery_mj", "consumed_energy_per_delivery_mj"
PER_D2D, PRBS = "energy_per_d2d_delivery_mj", "prbs_per_delivery"
ENB_PRBS, WITH_FLOOR = "enb_prbs_per_delivery", "consumed_power_w"
# A column is what a policy saves of a metric against a baseline.
TABLES = {
    "What D2D saves, %": {
        "Radiated": ("optimal", "cellular-dynamic", RADIATED),
        "Consumed": ("optimal", "cellular-dynamic", CONSUMED),
        "With the floor": ("optimal", "cellular-dynamic", WITH_FLOOR),
        "eNB PRBs": ("optimal", "cellular-dynamic", ENB_PRBS),
        "All PRBs": ("optimal", "cellular-dynamic", PRBS),
        "Radiated, both timed": ("joint", "cellular-timed-dynamic", RADIATED),
        "eNB PRBs, both timed": ("joint", "cellular-timed-dynamic", ENB_PRBS),
    },
    "What waiting saves, %": {
        "Offloading lost": ("optimal", "immediate", "offloading_efficiency"),
        "Radiated by D2D": ("optimal", "immediate", PER_D2D),
        "Radiated": ("optimal", "immediate", RADIATED),
        "Consumed": ("optimal", "immediate", CONSUMED),
        "With the floor": ("optimal", "immediate", WITH_FLOOR),
        "All PRBs": ("optimal", "immediate", PRBS),
    },
}


def case_of(run: dict[str, object]) -> str:
    words = [
        run["channel.blockers"] != "none" and f"`{run['channel.blockers']}` blockers",
        run["energy.enb_class"] == "macro" and "macro cells",
        run["channel.i2d_los"] == "statistical" and "drawn line of sight",
        run.get("rrrm.algorithm") == "adaptive" and "`adaptive`",
    ]
    return ", ".join(filter(None, words)) or "the paper's radio"


def saving(runs: pl.DataFrame, policy: str, baseline: str, metric: str) -> str:
    """Seed by seed. There is none for or against an overloaded policy."""
    own, other = (runs.filter(policy=name).sort("replication") for name in (policy, baseline))
    if own["overloaded"].max() or other["overloaded"].max():
        return "-"
    return shown_estimate(*estimate(1 - own[metric] / other[metric])[1:], "share").replace(
        "+-", "±"
    )


def cases(folder: Path) -> dict[str, pl.DataFrame]:
    runs = pl.read_csv(folder / "runs.csv", infer_schema_length=None)
    found = {}
    for point in runs.partition_by(name for name in runs.columns if "." in name):
        first = point.row(0, named=True)
        timeout_s = first.get("cdms.content_timeout_s")
        place = folder.name + (f", {timeout_s:g} s" if timeout_s else "")
        found[f"{place} | {case_of(first)}"] = point
    return found


if __name__ == "__main__":
    rows = {name: runs for folder in sys.argv[1:] for name, runs in cases(Path(folder)).items()}
    for title, columns in TABLES.items():
        print(f"\n| {title} | Radio | {' | '.join(columns)} |\n{'|---' * (len(columns) + 2)}|")
        for name, runs in rows.items():
            print(f"| {name} | {' | '.join(saving(runs, *one) for one in columns.values())} |")
