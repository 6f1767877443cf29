"""Prints how far each form of the analytical model is from the simulated Poisson street."""

from functools import partial

import numpy as np
import polars as pl

import cosim
from cosim.analytic import solve
from cosim.results.statistics import estimate
from cosim.views.text import shown, shown_estimate

LENGTH_M, MARGIN_M, MEASURED_S, SEEDS = 15_000, 6000, 3600, range(1, 9)
# Passing at up to 48 m/s, the best interval is up to 24 m off, which is 26 m across the lanes.
BEYOND_THE_SMEAR_M = np.arange(26, 101)


def unaffected_requests(scenario: cosim.Scenario) -> pl.DataFrame:
    """Those that neither end of the street nor the end of the run can reach."""
    return cosim.run(scenario).requests.filter(
        pl.col("request_x_m").is_between(MARGIN_M, LENGTH_M - MARGIN_M),
        # Of the warm-up's requests, only those that stayed open are listed.
        pl.col("request_time_s").is_between(0, MEASURED_S, closed="left"),
        pl.col("outcome") != "repeated",
    )


def scenario_at(timeout_s: int, seed: int) -> cosim.Scenario:
    return cosim.Scenario(
        duration_s=MEASURED_S + timeout_s,
        seed=seed,
        policies=["optimal"],
        mobility={"source": "poisson"},
        street={"length_m": LENGTH_M},
        radio={"link": "ideal"},
        cdms={"content_timeout_s": timeout_s},
    )


def compare(timeout_s: int) -> None:
    runs = list(map(unaffected_requests, map(partial(scenario_at, timeout_s), SEEDS)))
    direct = [rows.filter(outcome="d2d") for rows in runs]
    figures = (
        ([len(d2d) / len(rows) for d2d, rows in zip(direct, runs, strict=True)], "share"),
        ([rows["energy_mj"].mean() for rows in runs], "mJ"),
        ([rows["energy_mj"].mean() for rows in direct], "mJ"),
    )
    cells = [shown_estimate(*estimate(values)[1:], unit) for values, unit in figures]
    print(f"| {timeout_s} s | simulation | {' | '.join(cells)} | |")
    distances_m = np.sort(pl.concat(direct)["distance_m"].to_numpy())
    cdf = distances_m.searchsorted(BEYOND_THE_SMEAR_M, side="right") / len(distances_m)
    for form in ("exact", "paper"):
        theory = solve(scenario_at(timeout_s, 1), form)
        cells = [
            shown(theory.offloading_efficiency, "share"),
            shown(theory.energy_per_delivery_mj, "mJ"),
            shown(theory.energy_per_d2d_delivery_mj, "mJ"),
            f"{np.abs(theory.distance_cdf(BEYOND_THE_SMEAR_M) - cdf).max():.3f}",
        ]
        print(f"| | `{form}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    print("| Timeout | | Offloaded, % | mJ per delivery | mJ per D2D delivery | Gap in the CDF |")
    print("|---|---|---|---|---|---|")
    for timeout_s in (20, 60, 120):
        compare(timeout_s)
