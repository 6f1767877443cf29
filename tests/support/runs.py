"""Ways to run a scenario and look inside."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np

from cosim import CosimWarning, load_scenario
from cosim.assembly.choices import choose
from cosim.assembly.parts import Assembly
from cosim.assembly.stores import make_workload
from cosim.demand.independent import Independent, zipf_catalogue
from cosim.simulation.run_loop import Run

COSIM = [sys.executable, "-m", "cosim"]


def scenario(**settings):
    """Settings by dotted key, with __ for the dot."""
    return load_scenario(None, {key.replace("__", "."): value for key, value in settings.items()})


def poisson(**settings):
    return scenario(mobility__source="poisson", **settings)


def simulate(chosen):
    """The assembly and all its step records, those of the warm-up too."""
    with TemporaryDirectory() as folder:
        assembly = Assembly(chosen, Path(folder))
        with assembly.start() as engine:
            return assembly, list(records_of(engine))


def records_of(engine):
    while engine.begin() is not None:
        yield engine.finish({})


def figures_of(chosen):
    """By policy. Quicker than `cosim.run`, as nothing is stored."""
    return Run(chosen, precompile=False).to_end().policies


def demand_of(chosen):
    """It has `draw(frame)`, which gives the new requests and the warm copies."""
    demand, choices = Independent(chosen, zipf_catalogue(chosen.demand)), choose(chosen)
    workload = make_workload(demand, chosen, choices.vehicle_stores, choices.rsu_stores, None)
    return SimpleNamespace(draw=lambda frame: workload.draw(0, frame, None))


def drawn_demand(assembly, intervals):
    """The requests and warm caches of a finished run, drawn again from its seed."""
    demand = demand_of(assembly.scenario)
    return [demand.draw(interval.frame) for interval in intervals]


def tracks(frames):
    """{vehicle id: {step: position}}"""
    ids, found = [], {}
    for step, frame in enumerate(frames):
        ids += frame.entered_ids
        for slot in frame.present:
            found.setdefault(ids[frame.vehicle[slot]], {})[step] = frame.xy_m[slot]
    return found


def prediction_errors_m(intervals, ahead):
    """For every vehicle that is predicted to be, and is, on the road `ahead` steps later."""
    errors = []
    for now, later in zip(intervals, intervals[ahead:], strict=False):
        slots = now.frame.present
        slots = slots[later.frame.vehicle[slots] == now.frame.vehicle[slots]]
        errors += np.hypot(*(now.trajectories_m[slots, ahead] - later.frame.xy_m[slots]).T).tolist()
    return np.array(errors)[~np.isnan(errors)]


def command(*arguments, **options):
    line = [*COSIM, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=600, **options)


def messages(caught):
    """Of our own warnings. The garbage collector may add others at any time, for earlier tests."""
    return [str(one.message) for one in caught if issubclass(one.category, CosimWarning)]
