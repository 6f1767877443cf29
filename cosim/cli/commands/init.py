"""Write a commented scenario file with every setting."""

import argparse
from pathlib import Path

from cosim.cli.options import add_preset_argument
from cosim.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        default=Path("scenario.toml"),
        metavar="FILE",
        help="default: scenario.toml",
    )
    add_preset_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    from cosim.scenario.writing import template

    text = template(arguments.preset)
    try:
        with arguments.file.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{arguments.file} already exists. Name another file.") from None
    except OSError as error:
        raise InputError(f"Cannot write {arguments.file}: {error.strerror}.") from None
    print(f"Wrote {arguments.file}")
    return 0
