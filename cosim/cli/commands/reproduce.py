"""Reproduce the paper's figures and compare its claims with ours."""

import argparse
import sys

from cosim.cli.execution import add_execution_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_execution_arguments(parser)
    parser.add_argument("--quick", action="store_true", help="a rough check with few, short runs")
    parser.add_argument("--sumo", action="store_true", help="under SUMO instead of Poisson traffic")


def execute(arguments: argparse.Namespace) -> int:
    from cosim.campaign.sweep import choose_executor
    from cosim.errors import warn
    from cosim.reproduce.claims import claims_table
    from cosim.reproduce.pipeline import reproduce

    executor = choose_executor(arguments.jobs, arguments.scheduler)
    print(claims_table(reproduce(arguments.out, executor, arguments.quick, arguments.sumo)))
    if arguments.quick:
        warn("Quick runs are noisy, and too short for the long timeouts. Do not publish them.")
    print(f"Figures are in {arguments.out / 'figures'}", file=sys.stderr)
    return 0
