"""Simulate a scenario and compare the policies."""

import argparse
import sys
import time
from itertools import count
from pathlib import Path

from cosim.cli.options import add_scenario_arguments, overrides


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument("--seed", type=int, metavar="N", help="the same as --set seed=N")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the run folder (default: a new one under runs/)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run in DIR")


def execute(arguments: argparse.Namespace) -> int:
    from cosim.scenario.loading import load_scenario

    settings = overrides(arguments) | ({} if arguments.seed is None else {"seed": arguments.seed})
    scenario = load_scenario(arguments.input, settings)

    from cosim.runner import run
    from cosim.views.table import comparison_table

    out = arguments.out or _new_folder()
    results = run(scenario, out, overwrite=arguments.overwrite, progress=True)
    print(comparison_table(results.policies))
    print(f"Results are in {out}", file=sys.stderr)
    return 0


def _new_folder() -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    names = (stamp if number == 1 else f"{stamp}-{number}" for number in count(1))
    return next(folder for name in names if not (folder := Path("runs", name)).exists())
