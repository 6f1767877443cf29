"""Run a grid of settings times replications, or what is missing of it."""

import argparse
import sys
from pathlib import Path

from cosim.cli.options import add_execution_arguments, add_set_argument, overrides


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("campaign", type=Path, metavar="CAMPAIGN.toml")
    add_set_argument(parser)
    add_execution_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    from cosim.campaign.plan import make_plan
    from cosim.campaign.spec import read_campaign
    from cosim.campaign.sweep import choose_executor, raise_failures, sweep
    from cosim.views.campaign_table import campaign_table
    from cosim.views.progress import Activity, shown
    from cosim.views.text import wrapped
    from cosim.views.verdict import campaign_verdict

    executor = choose_executor(arguments.jobs, arguments.scheduler)
    with shown(lambda: Activity("Checking every point")):
        plan = make_plan(read_campaign(arguments.campaign, overrides(arguments)))
    (results,) = sweep({arguments.out: plan}, executor)
    if results.runs:
        print(campaign_table(results), *map(wrapped, campaign_verdict(results)), sep="\n\n")
        print(f"Results are in {arguments.out}", file=sys.stderr)
    raise_failures([results])
    return 0
