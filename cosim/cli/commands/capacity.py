"""Find the highest request rate that each policy serves in time."""

import argparse
import json
import sys

from cosim.cli.options import add_execution_arguments, add_scenario_arguments, scenario_overrides


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    add_execution_arguments(parser)
    parser.add_argument(
        "--replications", type=int, default=5, metavar="N", help="seeds to search (default: 5)"
    )
    parser.add_argument("--json", action="store_true", help="print capacity.json, not the table")


def execute(arguments: argparse.Namespace) -> int:
    from cosim.campaign.sweep import choose_executor
    from cosim.capacity.pipeline import find_capacity
    from cosim.capacity.table import capacity_table
    from cosim.scenario.loading import load_scenario

    executor = choose_executor(arguments.jobs, arguments.scheduler)
    scenario = load_scenario(arguments.input, scenario_overrides(arguments))
    found = find_capacity(scenario, arguments.out, executor, arguments.replications)
    print(json.dumps(found, indent=1) if arguments.json else capacity_table(found["policies"]))
    print(f"Results are in {arguments.out}", file=sys.stderr)
    return 0
