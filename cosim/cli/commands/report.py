"""Rebuild report.html from the stored results of a run or a campaign."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run or campaign folder")


def execute(arguments: argparse.Namespace) -> int:
    from cosim.views.report import write_run_report

    print(write_run_report(arguments.folder))
    return 0
