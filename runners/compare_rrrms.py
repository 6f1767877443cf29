"""Prints what each RRRM carries in grid cities of three sizes: compare_rrrms.py"""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from compare_city_sizes import SEEDS, SIDES_KM, write_grid_city

import cosim
from cosim.results.statistics import estimate
from cosim.views.text import shown_estimate

WARMUP_S, DURATION_S, SATURATED_S = 25, 60, 20
SATURATING_RATE_PER_S = 0.4
BORDER_M, BAND_HZ = 700, 60 * 180e3
ALONE = "cellular-dynamic"
COLUMNS = {
    "Offloading by `optimal`, %": "share",
    "On the ideal link, %": "share",
    f"Delay of `{ALONE}`, s": "s",
    "Its errors, %": "share",
    "Saturated, bit/s/Hz": "bit/s/Hz",
}


def inner_bits_per_s_hz(results: cosim.Results, policy: str, side_km: float) -> float:
    """The payload that arrives, per cell, where cells have neighbours on all sides."""
    inside = pl.col("x_m", "y_m").is_between(BORDER_M, 1000 * side_km - BORDER_M)
    cells = results.cells.filter(pl.all_horizontal(inside), policy=policy)
    arrived = results.transfers.filter(policy=policy, outcome="received").join(cells, "enb", "semi")
    return arrived["bits"].sum() / len(cells) / results.duration_s / BAND_HZ


def figures(trace: Path, side_km: float, algorithm: str, seed: int) -> list[float]:
    def run(policies: list[str], settings: dict[str, object]) -> cosim.Results:
        common = {"seed": seed, "warmup_s": WARMUP_S, "duration_s": DURATION_S}
        common |= {"policies": policies, "rrrm.algorithm": algorithm}
        return cosim.run(cosim.load_scenario(trace, common | settings))

    full, ideal = run([ALONE, "optimal"], {}), run(["optimal"], {"radio.link": "ideal"})
    crowded = {"demand.request_rate_per_s": SATURATING_RATE_PER_S, "duration_s": SATURATED_S}
    return [
        *(results.policies["optimal"]["offloading_efficiency"] for results in (full, ideal)),
        *(full.policies[ALONE][key] for key in ("mean_delay_s", "packet_error_rate")),
        inner_bits_per_s_hz(run([ALONE], crowded), ALONE, side_km),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", cosim.CosimWarning)
    print(f"| Side, km | RRRM | {' | '.join(COLUMNS)} |\n{'|---' * (len(COLUMNS) + 2)}|")
    with TemporaryDirectory() as folder:
        for side_km in SIDES_KM:
            seconds = WARMUP_S + DURATION_S
            traces = [
                write_grid_city(Path(folder, f"{seed}.parquet"), side_km, seconds, seed)
                for seed in SEEDS
            ]
            for algorithm in ("reuse-sets", "adaptive"):
                rows = [
                    figures(one, side_km, algorithm, seed)
                    for one, seed in zip(traces, SEEDS, strict=True)
                ]
                cells = [
                    shown_estimate(*estimate(values)[1:], unit).replace("+-", "±")
                    for values, unit in zip(zip(*rows, strict=True), COLUMNS.values(), strict=True)
                ]
                print(f"| {side_km} | `{algorithm}` | {' | '.join(cells)} |", flush=True)
