"""Rebuild report.html from the stored results of a run or a campaign."""

import argparse
from pathlib import Path

from cosim.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run or campaign folder")


def execute(arguments: argparse.Namespace) -> int:
    from cosim.results.campaign import INDEX
    from cosim.results.folder import STAGING, SUMMARY
    from cosim.results.lock import sole_writer
    from cosim.views.report import write_campaign_report, write_run_report

    folder = arguments.folder
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the folder of a run or a campaign.")
    if (folder / INDEX).exists():
        write = write_campaign_report
    elif (folder / SUMMARY).exists() or (folder / STAGING).exists():
        write = write_run_report
    else:
        raise InputError(f"{folder} holds neither a run ({SUMMARY}) nor a campaign ({INDEX}).")
    with sole_writer(folder):
        print(write(folder))
    return 0
