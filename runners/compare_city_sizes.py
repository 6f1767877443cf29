"""Prints whether the figures hold as a city grows at one local load: compare_city_sizes.py"""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import cosim
from cosim.results.savings import saving
from cosim.results.statistics import estimate
from cosim.views.text import shown_estimate

SIDES_KM, SEEDS = (3, 6, 9), (1, 2, 3)
CARS_PER_KM2, BLOCK_M, LANE_OFFSET_M, SPEEDS_MPS = 100, 250, 2, (8, 14)
SETTINGS = {"warmup_s": 20, "duration_s": 150, "demand.request_rate_per_s": 0.12}
SETTINGS |= {"rrrm.algorithm": "reuse-sets", "sites.random_offset": True}


def write_grid_city(path: Path, side_km: float, seconds: int, seed: int) -> Path:
    """A trace of cars that each shuttle at a steady speed along one street of a square grid."""
    rng, side_m = np.random.default_rng(seed), 1000 * side_km
    cars, times_s = round(CARS_PER_KM2 * side_km**2), np.arange(seconds + 1)
    driven_m = rng.uniform(0, 2 * side_m, (cars, 1)) + rng.uniform(*SPEEDS_MPS, (cars, 1)) * times_s
    past_far_end_m = driven_m % (2 * side_m) - side_m
    street_m = BLOCK_M * rng.integers(side_m // BLOCK_M + 1, size=(cars, 1))
    ways_m = side_m - np.abs(past_far_end_m), street_m + np.copysign(LANE_OFFSET_M, past_far_end_m)
    x_m, y_m = np.where(rng.random((cars, 1)) < 0.5, ways_m, ways_m[::-1])
    columns = {"id": np.arange(cars).repeat(len(times_s)), "time": np.tile(times_s, cars)}
    pl.DataFrame(columns | {"x": x_m.ravel(), "y": y_m.ravel()}).write_parquet(path)
    return path


def figures(side_km: float, seed: int, folder: Path) -> list[float | None]:
    seconds = SETTINGS["warmup_s"] + SETTINGS["duration_s"]
    trace = write_grid_city(folder / "city.parquet", side_km, seconds, seed)

    def run(settings: dict[str, object]) -> dict[str, dict[str, float]]:
        return cosim.run(cosim.load_scenario(trace, SETTINGS | {"seed": seed} | settings)).policies

    ideal = run({"policies": ["optimal"], "radio.link": "ideal"})["optimal"]
    unbounded = run({"policies": ["optimal"], "channel.d2d_model": "tr37885-urban"})["optimal"]
    baseline, full = run({"policies": ["cellular-dynamic", "optimal"]}).values()
    saved = saving(full["enb_prbs_per_delivery"], baseline["enb_prbs_per_delivery"])
    return [
        *(one["offloading_efficiency"] for one in (ideal, full, unbounded)),
        full["packet_error_rate"],
        None if full["overloaded"] or baseline["overloaded"] else saved,
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", cosim.CosimWarning)
    print(
        "| Side, km | Efficiency, ideal link, % | Full radio, % | With `tr37885-urban`, % "
        "| Errors, % | eNB PRBs saved against `cellular-dynamic`, % |"
    )
    print("|---" * 6 + "|")
    with TemporaryDirectory() as temporary:
        for side_km in SIDES_KM:
            columns = zip(*(figures(side_km, seed, Path(temporary)) for seed in SEEDS), strict=True)
            cells = [shown_estimate(*estimate(values)[1:], "share") for values in columns]
            print(f"| {side_km} | {' | '.join(cells)} |", flush=True)
