"""Reproduce the paper's figures and compare its claims with ours."""

import argparse
import sys

from cosim.cli.options import add_execution_arguments, add_set_argument, overrides


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_execution_arguments(parser)
    add_set_argument(parser)
    parser.add_argument("--quick", action="store_true", help="a rough check with few, short runs")
    parser.add_argument("--sumo", action="store_true", help="under SUMO instead of Poisson traffic")


def execute(arguments: argparse.Namespace) -> int:
    from cosim.campaign.sweep import choose_executor
    from cosim.errors import warn
    from cosim.reproduce.claims_table import claims_table
    from cosim.reproduce.pipeline import reproduce

    executor = choose_executor(arguments.jobs, arguments.scheduler)
    columns = reproduce(
        arguments.out,
        executor,
        quick=arguments.quick,
        sumo=arguments.sumo,
        overrides=overrides(arguments),
    )
    print(claims_table(columns))
    if arguments.quick:
        warn("Quick runs are few and short, so their figures are noisy. Do not publish them.")
    print(f"Figures are in {arguments.out / 'figures'}", file=sys.stderr)
    return 0
