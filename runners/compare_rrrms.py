"""Prints what each RRRM does in grid cities of three sizes: compare_rrrms.py"""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

from compare_city_sizes import SEEDS, SIDES_KM, write_grid_city

import cosim
from cosim.results.statistics import estimate
from cosim.views.text import shown_estimate

WARMUP_S, DURATION_S = 25, 60
ALONE = "cellular-dynamic"
COLUMNS = {
    "Offloading by `optimal`, %": "share",
    "On the ideal link, %": "share",
    f"Delay of `{ALONE}`, s": "s",
    "Its errors, %": "share",
}


def figures(trace: Path, algorithm: str, seed: int) -> list[float]:
    def run(policies: list[str], settings: dict[str, object]) -> cosim.Results:
        common = {"seed": seed, "warmup_s": WARMUP_S, "duration_s": DURATION_S}
        common |= {"policies": policies, "rrrm.algorithm": algorithm, "sites.random_offset": True}
        return cosim.run(cosim.load_scenario(trace, common | settings))

    full, ideal = run([ALONE, "optimal"], {}), run(["optimal"], {"radio.link": "ideal"})
    return [
        *(results.policies["optimal"]["offloading_efficiency"] for results in (full, ideal)),
        *(full.policies[ALONE][key] for key in ("mean_delay_s", "packet_error_rate")),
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
                    figures(one, algorithm, seed) for one, seed in zip(traces, SEEDS, strict=True)
                ]
                cells = [
                    shown_estimate(*estimate(values)[1:], unit).replace("+-", "±")
                    for values, unit in zip(zip(*rows, strict=True), COLUMNS.values(), strict=True)
                ]
                print(f"| {side_km} | `{algorithm}` | {' | '.join(cells)} |", flush=True)
