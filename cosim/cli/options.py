"""Arguments that several commands share."""

import argparse
from pathlib import Path
from typing import Any


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        nargs="?",
        type=Path,
        metavar="INPUT",
        help="a scenario TOML, a .sumocfg, a trace or a folder of traces; without it, the street",
    )
    add_preset_argument(parser)
    add_set_argument(parser)


def add_preset_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--preset",
        action="append",
        default=[],
        metavar="NAME",
        help="start from a named set of settings, such as compare; may be repeated",
    )


def add_set_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a setting, such as cdms.d2d_range_m=50; may be repeated",
    )


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    from cosim.scenario.loading import parse_override

    return dict(map(parse_override, arguments.set))


def scenario_overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those of ``--set``, and the presets."""
    from cosim.scenario.presets import PRESET_KEY, preset_names

    given = overrides(arguments)
    if arguments.preset:
        given[PRESET_KEY] = [*arguments.preset, *preset_names(given.get(PRESET_KEY, []))]
    return given


def add_execution_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="name it again to resume"
    )
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="local workers (default: one per core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
