"""Demands that are prepared as in a run, and fed frames without the rest of one."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from cosim.demand.choice import demand_choice, prepare_demand
from cosim.mobility.choice import make_source
from cosim.mobility.slots import SlotAllocator
from cosim.scenario.loading import with_settings
from tests.support.runs import poisson


class Played(NamedTuple):
    requests: list  # of (time, vehicle id, content id or number)
    pasts: dict  # by vehicle id, its last entry's list of (age, content)
    findings: str


def write(folder, text, name="table.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return str(folder / name)


def prepare(chosen, folder):
    source = make_source(chosen.traffic, Path(folder))
    chosen = with_settings(chosen, {"duration_s": source.duration_s})
    return prepare_demand(chosen, demand_choice(chosen), source), source


def prepared(**settings):
    """On the Poisson street, from time 0 unless a warm-up is given."""
    return prepare(poisson(**{"duration_s": 10, "warmup_s": 0} | settings), "unused")[0]


def quietly(**settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return prepared(**settings)


def frames_of(ids_by_step, away=None, first_s=0.0, interval_s=1.0):
    allocator = SlotAllocator()
    for step, ids in enumerate(ids_by_step):
        places = np.zeros((len(ids), 2))
        time_s = round(first_s + step * interval_s, 3)
        yield allocator.frame(time_s, list(ids), places, places, (away or {}).get(step, ()))


def crowd(vehicles, steps, **clock):
    return frames_of([[f"v{n}" for n in range(vehicles)]] * steps, **clock)


def play(ready, frames, past_steps=0):
    demand = ready.start()
    requests = []
    pasts = {}
    id_in = {}

    def named(contents):
        ids = ready.content_ids
        return contents.tolist() if ids is None else ids.gather(contents).to_list()

    for frame in frames:
        id_in.update(zip(frame.entered.tolist(), frame.entered_ids, strict=True))
        slots, contents = demand.requests(frame)
        assert slots.dtype == contents.dtype == np.int64
        requests += [
            (frame.time_s, id_in[slot], content)
            for slot, content in zip(slots.tolist(), named(contents), strict=True)
        ]
        for slot in frame.entered.tolist() if past_steps else ():
            contents, ages = demand.past(frame, slot, past_steps)
            assert ages.dtype == contents.dtype == np.int64
            pasts[id_in[slot]] = list(zip(ages.tolist(), named(contents), strict=True))
    return Played(requests, pasts, "\n".join(demand.findings()))


def play_on_traffic(chosen, past_steps=0):
    with TemporaryDirectory() as folder:
        ready, source = prepare(chosen, folder)
        with source.start(0) as traffic:
            return play(ready, traffic.frames, past_steps)
