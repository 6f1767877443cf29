"""Check SUMO, its system libraries and the display."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from cosim._io.bundled import bundled
from cosim.errors import RunError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """This command has none."""


def execute(arguments: argparse.Namespace) -> int:
    needed: dict[str, Callable[[], str]] = {
        "sumo": lambda: _version("sumo"),
        "netconvert": lambda: _version("netconvert"),
        "libsumo": lambda: _drive("libsumo"),
        "traci": lambda: _drive("traci"),
    }
    optional: dict[str, Callable[[], str]] = {
        "sumo-gui": lambda: _version("sumo-gui"),
        "display": _display,
        "street": _street_files,
    }
    healthy = True
    for name, check in (needed | optional).items():
        try:
            verdict = "ok"
            detail = check()
        except RunError as error:
            verdict = "FAIL" if name in needed else "note"
            detail = str(error)
        print(f"{verdict:4}  {name:10}  {detail}")
        healthy &= verdict != "FAIL"
    return 0 if healthy else 1


def _version(name: str) -> str:
    from cosim.mobility.sumo.install import run_program

    return run_program(name, ["--version"]).partition("\n")[0]


def _drive(backend: str) -> str:
    from cosim.mobility.sumo.source import StreetSource
    from cosim.scenario.model import Scenario

    one_frame = {"duration_s": 1, "warmup_s": 0}
    scenario = Scenario(**one_frame, mobility={"backend": backend}, street={"warmup_s": 60})
    with (
        TemporaryDirectory() as folder,
        StreetSource(scenario.traffic, Path(folder)).start(0) as traffic,
    ):
        (frame,) = traffic.frames
    return f"drove {len(frame.present)} vehicles on the street"


def _display() -> str:
    from cosim.mobility.sumo.display import display_fault

    if fault := display_fault():
        raise RunError(f"{fault} Only --gui needs a display.")
    return os.environ.get("DISPLAY", "native")


def _street_files() -> str:
    return str(bundled("sumo_networks/street/street.sumocfg"))
