"""A plug-in cannot change a run by writing to what it is handed, or to what it has returned."""

from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import fields, is_dataclass

import numpy as np
import pytest

from cosim.cdms.prediction.route import RoutePredictor
from cosim.plugins import LargeScale, PathLossModel, View
from cosim.rrrm.reuse_sets import ReuseSets
from cosim.scenario.pluggable import Pluggable
from tests.support.plugins import KINDS, Kind, busy_with
from tests.support.runs import figures_of

ON_SUMO = {"mobility.source": "sumo", "street.warmup_s": 40}


def overwrite(value, seen):
    """All that can be reached by public names, even if it is marked as read-only."""
    if id(value) in seen or isinstance(value, type | Pluggable):
        return
    seen[id(value)] = value
    if isinstance(value, np.ndarray):
        with suppress(ValueError):
            value.setflags(write=True)
            value[...] = 0
    elif isinstance(value, Mapping | list | tuple):
        for member in list(value.values() if isinstance(value, Mapping) else value):
            overwrite(member, seen)
        with suppress(AttributeError):
            value.clear()
    else:
        for name, member in public_members(value).items():
            overwrite(member, seen)
            with suppress(AttributeError, ValueError):
                setattr(value, name, None)


def public_members(value):
    names = [one.name for one in fields(value)] if is_dataclass(value) else []
    names += getattr(value, "__dict__", ())
    if isinstance(value, View):
        names += [name for name, one in vars(View).items() if isinstance(one, property)]
    return {name: getattr(value, name) for name in names if not name.startswith("_")}


def plugin_of(kind, is_writing):
    """It works on copies of its own, so only cosim could feel the writing."""
    called = set()

    def wrapped(method):
        def call(self, *given):
            called.add(method)
            state = vars(self).setdefault("state", {"memo": {}, "answer": None})
            if is_writing:
                overwrite(state["answer"], {})
            own = [one if isinstance(one, View) else deepcopy(one, state["memo"]) for one in given]
            answer = getattr(kind.part, method)(self, *own)
            state["answer"] = answer if method == "findings" else deepcopy(answer)
            if is_writing:
                overwrite(given, {})
            return state["answer"]

        return call

    methods = {name: wrapped(name) for name in ("__init__", *kind.methods)}
    return type("Mine", (kind.part,), methods), called


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        *(pytest.param(kind, {}, id=kind.key) for kind in KINDS),
        pytest.param(
            Kind("cdms.predictor", RoutePredictor, ("predict",)),
            ON_SUMO | {"cdms.position_noise_m": 7},
            id="the road network",
            marks=pytest.mark.slow,
        ),
        pytest.param(KINDS[5], ON_SUMO, id="the routes in a frame", marks=pytest.mark.slow),
    ],
)
def test_writing_to_everything_changes_no_figure_and_no_setting(kind, settings):
    settings = settings | {"parameters.Mine.rows": [{"metres": [30, 50]}]}
    careful, _ = plugin_of(kind, is_writing=False)
    writing, called = plugin_of(kind, is_writing=True)
    expected = figures_of(busy_with(kind.key, careful, **settings))
    scenario = busy_with(kind.key, writing, **settings)
    before = scenario.model_dump()
    assert figures_of(scenario) == expected
    assert scenario.model_dump() == before
    assert called == {"__init__", *kind.methods}
    assert expected["immediate"]["d2d"] > 0 and expected["immediate"]["i2d"] > 0


class Plain(PathLossModel):
    def loss_db(self, distance_m, los):
        return (128.1 if los else 141.0) + 37.6 * np.log10(distance_m / 1000)


class InPlace(Plain):
    def loss_db(self, distance_m, los):
        distance_m /= 1000
        return (128.1 if los else 141.0) + 37.6 * np.log10(distance_m)


class OneBuffer(Plain):
    def __init__(self, scenario, kind):
        super().__init__(scenario, kind)
        self.buffers = {}
        self.statistics = []

    def loss_db(self, distance_m, los):
        buffer = self.buffers.setdefault(len(distance_m), np.empty(len(distance_m)))
        buffer[:] = super().loss_db(distance_m, los)
        return buffer

    def large_scale(self, los):
        self.statistics[:] = LargeScale(*super().large_scale(los))
        return self.statistics


@pytest.mark.slow
@pytest.mark.parametrize("model", [InPlace, OneBuffer])
def test_a_path_loss_model_may_convert_in_place_and_reuse_its_arrays(model):
    both_states = {"channel.i2d_los": "statistical"}
    expected = figures_of(busy_with("channel.i2d_model", Plain, **both_states))
    assert figures_of(busy_with("channel.i2d_model", model, **both_states)) == expected


@pytest.mark.slow
def test_the_blockers_of_an_rrrm_move_as_the_channels_do():
    blocked = ON_SUMO | {
        "channel.blockers": "geometric",
        "channel.all_vehicles_block": True,
        "radio.device_height_m": 1.2,
        "street.warmup_s": 120,
        "duration_s": 30,
    }
    differences_db = []
    states = set()

    class Checking(ReuseSets):
        def allocate(self, links):
            own_db = -10 * np.log10(self.nominal_gains(links).diagonal())
            differences_db.extend(own_db - links["loss_db"])
            states.update(links["link_state"].tolist())
            return super().allocate(links)

    figures_of(busy_with("rrrm.algorithm", Checking, **blocked))
    assert len(states) > 1 and np.abs(differences_db).max() < 1e-6
