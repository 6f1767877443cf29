"""Prints the table of a campaign from runners/caches: compare_caches.py FOLDER"""

import sys
from pathlib import Path

import polars as pl

from cosim.results.statistics import estimate
from cosim.views.text import shown_estimate

SIZE = "caches.capacity_mb"
COLUMNS = {
    "hit_ratio": "Hit ratio, %",
    "unserved_share": "Unserved, %",
    "consumed": "Consumed, MB",
    "load": "Cellular load, MB",
    "load_alone": "The same without D2D",
    "prbs": "PRBs per request",
    "trips_to_repay": "Trips to repay",
    "trips_to_beat_lru": "To beat `lru`",
}


def per_run(folder: Path) -> pl.DataFrame:
    """A row per run of `optimal`, with volumes per trip."""
    placed = pl.col("caches.placement") != "none"
    runs = pl.read_csv(folder / "runs.csv", infer_schema_length=None).with_columns(
        rule=pl.when(placed)
        .then(pl.format("placed, `{}`", "caches.placement"))
        .otherwise(pl.format("`{}`", "caches.replacement")),
        consumed=pl.col("consumed_mb") / pl.col("trips"),
        load=pl.col("i2d_mb") / pl.col("trips"),
        # Per delivery would hide the requests that a store answers with no delivery at all.
        prbs=pl.col("prbs_per_delivery")
        * (pl.col("d2d") + pl.col("i2d"))
        / (pl.col("requests") - pl.col("pending")),
    )
    if runs["overloaded"].max():
        sys.exit("Some runs were overloaded, so their loads cannot be compared.")
    own, same = runs.filter(policy="optimal"), [SIZE, "replication"]
    alone = runs.filter(policy="cellular-dynamic").select(*same, "rule", load_alone="load")
    lru = own.filter(rule="`lru`").select(*same, lru_load="load")
    saved_mb = pl.col("lru_load") - pl.col("load")
    return (
        own.join(alone, on=[*same, "rule"], maintain_order="left")
        .join(lru, on=same, maintain_order="left")
        .with_columns(trips_to_beat_lru=pl.when(placed, saved_mb > 0).then(pl.col(SIZE) / saved_mb))
    )


def cell(values: pl.Series) -> str:
    """A repayment that some seed never reaches is none."""
    if values.has_nulls():
        return "-"
    unit = "share" if values.name in ("hit_ratio", "unserved_share") else ""
    return shown_estimate(*estimate(values)[1:], unit).replace("+-", "±")


if __name__ == "__main__":
    runs = per_run(Path(sys.argv[1]))
    no_store = runs.filter(pl.col(SIZE) == runs[SIZE].min(), rule="`none`")
    rest = runs.filter(pl.col("rule") != "`none`").partition_by(SIZE, "rule")
    print(f"| Store, MB | Rule | {' | '.join(COLUMNS.values())} |\n{'|---' * (len(COLUMNS) + 2)}|")
    for point in (no_store, *rest):
        size = "Any" if point is no_store else f"{point[SIZE][0]:g}"
        print(
            f"| {size} | {point['rule'][0]} | {' | '.join(cell(point[key]) for key in COLUMNS)} |"
        )
