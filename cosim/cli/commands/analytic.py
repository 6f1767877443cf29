"""Evaluate the analytical model of `optimal` on an endless Poisson street."""

import argparse
import json

from cosim.cli.options import add_scenario_arguments, scenario_overrides

_LABELS = {
    "vehicle_density_per_m": ("Vehicle density", "1/m"),
    "non_repeated_probability": ("Requests not repeated", "share"),
    "mean_time_limit_s": ("Mean time limit of a holder", "s"),
    "offloading_efficiency": ("Offloading efficiency", "share"),
    "same_lane_pass_probability": ("D2D while passing in one lane", "share"),
    "oncoming_pass_probability": ("D2D while passing oncoming", "share"),
    "closest_range_probability": ("D2D at the closest range", "share"),
    "energy_per_delivery_mj": ("Energy per delivery", "mJ"),
    "energy_per_d2d_delivery_mj": ("Energy per D2D delivery", "mJ"),
    "energy_per_i2d_delivery_mj": ("Energy per I2D delivery", "mJ"),
    "own_store_share": ("All requests: from the own store", "share"),
    "d2d_share": ("All requests: by D2D", "share"),
    "miss_share": ("All requests: left to the cellular network", "share"),
    "characteristic_time_s": ("Characteristic time of LRU", "s"),
    "best_d2d_range_m": ("D2D range of least energy, with no power cap", "m"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument(
        "--form",
        choices=("exact", "paper"),
        default="exact",
        help="the closed form (default), or the paper's derivation as printed",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def execute(arguments: argparse.Namespace) -> int:
    from cosim.analytic import best_d2d_range_m, solve
    from cosim.scenario.loading import load_scenario
    from cosim.views.text import aligned, shown, shown_unit

    scenario = load_scenario(arguments.input, scenario_overrides(arguments))
    figures = solve(scenario, arguments.form).figures()
    figures["best_d2d_range_m"] = best_d2d_range_m(scenario, arguments.form)
    if arguments.json:
        print(json.dumps({"form": arguments.form, **figures}, indent=2, allow_nan=False))
    else:
        rows = [
            [label, shown_unit(unit), shown(figures[key], unit)]
            for key, (label, unit) in _LABELS.items()
            if key != "characteristic_time_s" or figures[key] is not None
        ]
        print(aligned([["Figure", "Unit", arguments.form], *rows], text_columns=2))
    return 0
