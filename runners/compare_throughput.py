"""Prints what both RRRMs carry in saturated grid cities, at equal errors: compare_throughput.py

Each RRRM trades errors for load through its SINR floor or margin. Both are swept, with the same
knowledge of the gains, and the load is interpolated in the logarithm of the error rate.
"""

import math
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from compare_city_sizes import SEEDS, write_grid_city

import cosim

CASES = ((3, True), (6, True), (9, True), (6, False))  # the side in km, and radio.measured_gain
ERROR_RATES = (0.03, 0.06, 0.12)
BORDER_M = 700
BAND_HZ = 60 * 180e3
POLICY = "cellular-dynamic"
SETTINGS = {
    "policies": [POLICY],
    "warmup_s": 25,
    "duration_s": 20,
    "demand.request_rate_per_s": 0.4,
    "sites.random_offset": True,
}
SWEEPS = {
    "reuse-sets": [{"rrrm.i2d_sinr_floor_db": floor_db} for floor_db in (15, 17, 19, 21, 23)],
    "adaptive": [
        {"rrrm.busy_sinr_margin_db": margin_db, "rrrm.sinr_margin_db": max(margin_db, 9)}
        for margin_db in (3.5, 5.5, 7.5, 9.5, 11.5)
    ],
}


def inner_bits_per_s_hz(results: cosim.Results, policy: str, side_km: float) -> float:
    """The payload that arrives, per cell, where cells have neighbours on all sides."""
    inside = pl.col("x_m", "y_m").is_between(BORDER_M, 1000 * side_km - BORDER_M)
    cells = results.cells.filter(pl.all_horizontal(inside), policy=policy)
    arrived = results.transfers.filter(policy=policy, outcome="received").join(cells, "enb", "semi")
    return arrived["bits"].sum() / len(cells) / results.duration_s / BAND_HZ


def errors_and_load(traces: list[Path], side_km: float, settings: dict[str, object]) -> list[float]:
    """The means over the seeds of the packet error rate, and of the load in bit/s/Hz."""
    rows = []
    for trace, seed in zip(traces, SEEDS, strict=True):
        results = cosim.run(cosim.load_scenario(trace, SETTINGS | settings | {"seed": seed}))
        errors = results.policies[POLICY]["packet_error_rate"]
        rows.append([errors, inner_bits_per_s_hz(results, POLICY, side_km)])
    return np.mean(rows, axis=0).tolist()


def load_at(error_rate: float, curve: list[list[float]]) -> float:
    """NaN outside the error rates that were measured."""
    errors, loads = np.transpose(sorted(curve))
    return np.interp(math.log(error_rate), np.log(errors), loads, left=math.nan, right=math.nan)


if __name__ == "__main__":
    warnings.simplefilter("ignore", cosim.CosimWarning)
    seconds = SETTINGS["warmup_s"] + SETTINGS["duration_s"]
    for side_km, measured_gain in CASES:
        print(f"\n{side_km} km, radio.measured_gain = {str(measured_gain).lower()}")
        curves = {algorithm: [] for algorithm in SWEEPS}
        with TemporaryDirectory() as folder:
            traces = [
                write_grid_city(Path(folder, f"{seed}.parquet"), side_km, seconds, seed)
                for seed in SEEDS
            ]
            for algorithm, sweep in SWEEPS.items():
                for point in sweep:
                    chosen = {"rrrm.algorithm": algorithm, "radio.measured_gain": measured_gain}
                    errors, load = errors_and_load(traces, side_km, chosen | point)
                    curves[algorithm].append([errors, load])
                    print(f"  {algorithm} {point}: {errors:.1%} errors, {load:.3f} bit/s/Hz")
        for error_rate in ERROR_RATES:
            paper, ours = (load_at(error_rate, curve) for curve in curves.values())
            ratio = f"{ours:.2f} / {paper:.2f} = {ours / paper:.2f}"
            print(f"  At {error_rate:.0%} errors, adaptive / reuse-sets: {ratio}", flush=True)
