"""Simulate a scenario and compare the policies."""

import argparse
import atexit
import gc
import sys
import time
from contextlib import nullcontext
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.cli.options import add_scenario_arguments, scenario_overrides
from cosim.core.collector import collector_paused
from cosim.errors import InputError

if TYPE_CHECKING:
    from cosim.scenario.model import Scenario
    from cosim.simulation.run_loop import Observer
    from cosim.views.run_results import Results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument("--seed", type=int, metavar="N", help="the same as --set seed=N")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the run folder (default: a new one under runs/)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run in DIR")
    printed = parser.add_mutually_exclusive_group()
    printed.add_argument("--details", action="store_true", help="print every metric and saving")
    printed.add_argument("--json", action="store_true", help="print summary.json, not the table")
    gui = parser.add_argument_group("watching the run")
    gui.add_argument("--gui", action="store_true", help="show the run in SUMO-GUI")
    gui.add_argument("--gui-policy", metavar="NAME", help="the policy drawn (default: the last)")
    gui.add_argument(
        "--gui-follow",
        metavar="ID",
        help="follow a vehicle, with its predicted path and range; `auto` picks one",
    )
    gui.add_argument(
        "--gui-speed", type=float, metavar="X", help="simulated seconds per second (default: 2)"
    )
    gui.add_argument(
        "--gui-screenshots",
        type=float,
        metavar="SECONDS",
        help="save a picture in the run folder every so many simulated seconds",
    )


def execute(arguments: argparse.Namespace) -> int:
    with collector_paused():  # while the libraries load
        from cosim.mobility.sumo.libsumo_backend import prestarted_worker
        from cosim.scenario.loading import load_scenario

        seed = {} if arguments.seed is None else {"seed": arguments.seed}
        scenario = load_scenario(arguments.input, scenario_overrides(arguments) | seed)
    needs_libsumo = scenario.mobility.source == "sumo" and scenario.mobility.backend != "traci"
    with prestarted_worker() if needs_libsumo else nullcontext():
        return _run(arguments, scenario)


def _run(arguments: argparse.Namespace, scenario: "Scenario") -> int:
    with collector_paused():
        from cosim.results.lock import FolderTaken
        from cosim.simulation.running import run_observed
        from cosim.views.progress import run_progress
        from cosim.views.run_results import load_results

    atexit.register(gc.freeze)  # spares the search for garbage when Python ends

    gui = _gui_observers(arguments, scenario)
    overwrite = arguments.overwrite and arguments.out is not None
    with run_progress() as progress:
        while True:
            out = arguments.out or _new_folder()
            try:
                run_observed(scenario, out.absolute(), overwrite, [progress, *gui])
                break
            except FolderTaken:
                if arguments.out:  # else a run that began in the same second took the new name
                    raise
    _print(load_results(out), arguments)
    print(f"Results are in {out}", file=sys.stderr)
    return 0


def _print(results: "Results", arguments: argparse.Namespace) -> None:
    from cosim.results.folder import SUMMARY
    from cosim.views.table import comparison_table, overview_table
    from cosim.views.text import wrapped
    from cosim.views.verdict import run_verdict

    if arguments.json:
        print((results.folder / SUMMARY).read_text("utf-8").rstrip())
        return
    if results.cut_short:
        print(
            f"Cut short: these figures cover {results.duration_s:.10g} s "
            f"of the {results.scenario.duration_s:.10g} s asked for.\n"
        )
    table = comparison_table if arguments.details else overview_table
    print(table(results.policies), wrapped(run_verdict(results.policies)), sep="\n\n")


def _gui_observers(arguments: argparse.Namespace, scenario: "Scenario") -> list["Observer"]:
    names = ("policy", "follow", "speed", "screenshots")
    values = {name: getattr(arguments, f"gui_{name}") for name in names}
    given = {name: value for name, value in values.items() if value is not None}
    if not arguments.gui:
        if given:
            raise InputError(f"--gui-{next(iter(given))} needs --gui.")
        return []

    from cosim.views.gui.observer import watch
    from cosim.views.gui.options import checked_options

    return [partial(watch, checked_options(scenario, **given))]


def _new_folder() -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    names = (stamp if number == 1 else f"{stamp}-{number}" for number in count(1))
    return next(folder for name in names if not (folder := Path("runs", name)).exists())
