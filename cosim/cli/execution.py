"""Arguments of the commands that run campaigns."""

import argparse
from pathlib import Path


def add_execution_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="name it again to resume"
    )
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="local workers (default: one per core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
