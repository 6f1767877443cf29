"""The delivery task: for each open request, wait, send by D2D or send by I2D."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.cdms.decisions import Links
from cosim.cdms.encounters import distance_m
from cosim.cdms.policies import Optimal
from cosim.cdms.view import View
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.catalogue import Catalogue
from cosim.core.transfers import ENB, NOBODY
from cosim.gym.task import CHOICES, NO_CONTENT, Observation, Task, checked_rows
from cosim.scenario.model import Scenario

WAIT, SEND_D2D, SEND_I2D = range(CHOICES)
MAX_REQUESTS = 32
_LEAST_LOSS_DB = 60.0
_LOSS_SPAN_DB = 100.0
_FEATURES = (
    *("open", "time_left", "time_on_road", "missing", "popularity"),
    *("holder_now", "distance_now", "encounter", "encounter_now"),
    *("encounter_wait", "encounter_distance", "i2d_loss", "best_i2d_wait", "best_i2d_loss"),
)


class _Scales(NamedTuple):
    """What brings the features between 0 and 1."""

    timeout_steps: int
    range_m: float
    size: Floats  # (contents,) as shares of the largest
    popularity: Floats  # likewise
    size_bits: Floats


class Delivery(Task):
    """An interval takes as many observations as its open requests fill, and at least one."""

    feature_names = _FEATURES

    def __init__(self, scenario: Scenario, max_requests: int) -> None:
        self.rows = checked_rows("max_requests", max_requests)
        self._optimal = Optimal(scenario)
        self._timeout_steps = scenario.clock.steps(scenario.cdms.content_timeout_s)
        self._range_m = float(max(scenario.cdms.d2d_range_m, scenario.rsu_range_m))
        self._scales: Pinned[_Scales] | None = None

    def begin(self, view: View) -> Observation:
        """Makes all of the interval's observations at once: none depends on an earlier action."""
        if self._scales is None:
            self._scales = self._scales_for(view.catalogue)
        self._provider = view.closest_holders().provider
        best = self._optimal.select(view)
        i2d_waits = view.best_i2d_waits()
        self._features, self._allowed, self._content = _observations(
            requests=view.requests,
            step=view.step,
            paths_m=view.trajectories_m,
            provider=self._provider,
            best_provider=best.provider,
            best_waits=best.wait_steps,
            i2d_waits=i2d_waits,
            i2d_loss_db=view.i2d_loss_db(0),
            best_i2d_loss_db=view.i2d_loss_db(i2d_waits),
            scales=self._scales,
            rows=self.rows,
        )
        self._actions: list[Ints] = []
        return self._observation(0)

    def step(self, choices: Ints) -> Observation | None:
        """Returns the next rows of open requests, if there are more."""
        self._actions.append(choices)
        batch = len(self._actions)
        return self._observation(batch) if batch < len(self._features) else None

    def finish(self) -> Links:
        """The links are all for now: an agent announces no plans."""
        provider = self._provider
        choices = np.concatenate(self._actions)[: len(provider)]
        provider[choices == WAIT] = NOBODY
        provider[choices == SEND_I2D] = ENB
        return Links(provider=provider, wait_steps=np.zeros(len(provider), np.int64))

    def _observation(self, batch: int) -> Observation:
        return Observation(
            features=self._features[batch],
            allowed=self._allowed[batch],
            content=self._content[batch],
        )

    def _scales_for(self, catalogue: Catalogue) -> Pinned[_Scales]:
        scales = _Scales(
            timeout_steps=self._timeout_steps,
            range_m=self._range_m,
            size=catalogue.size_bits / catalogue.size_bits.max(),
            popularity=catalogue.popularity / catalogue.popularity.max(),
            size_bits=catalogue.size_bits,
        )
        return Pinned(scales)


@kernel
def _observations(
    requests: Records,
    step: int,
    paths_m: Floats,
    provider: Ints,
    best_provider: Ints,
    best_waits: Ints,
    i2d_waits: Ints,
    i2d_loss_db: Floats,
    best_i2d_loss_db: Floats,
    scales: Pinned[_Scales],
    rows: int,
) -> tuple[Any, Any, Any]:
    """The fields of ``Observation``, stacked along a first axis. docs/gym.md defines them.

    Where `optimal` would send now, its provider takes the nearest holder's place in ``provider``.
    """
    count = max(-(-len(requests) // rows), 1)
    features = np.zeros((count, len(_FEATURES), rows), np.float32)
    allowed = np.zeros((count, rows, CHOICES), np.bool_)
    content = np.full((count, rows), NO_CONTENT, np.int64)
    allowed[:, :, WAIT] = True
    scale = scales.value
    span_steps = max(scale.timeout_steps, 1)
    for number in range(len(requests)):
        request = requests[number]
        batch, row = divmod(number, rows)
        slot = request["slot"]
        wanted = request["content"]
        best = best_provider[number]
        wait = best_waits[number]
        if best != NOBODY and wait == 0:
            provider[number] = best
        near = provider[number]
        received_bits = request["i2d_bits"] + request["d2d_bits"] + request["rsu_bits"]
        values = (
            1.0,
            (request["deadline_step"] - step) / span_steps,
            _last_on_road(paths_m, slot) / span_steps,
            scale.size[wanted] * (1 - received_bits / scale.size_bits[wanted]),
            scale.popularity[wanted],
            0.0 if near == NOBODY else 1.0,
            1.0 if near == NOBODY else distance_m(paths_m, near, slot, 0) / scale.range_m,
            0.0 if best == NOBODY else 1.0,
            1.0 if best != NOBODY and wait == 0 else 0.0,
            1.0 if best == NOBODY else wait / span_steps,
            1.0 if best == NOBODY else distance_m(paths_m, best, slot, wait) / scale.range_m,
            (i2d_loss_db[number] - _LEAST_LOSS_DB) / _LOSS_SPAN_DB,
            i2d_waits[number] / span_steps,
            (best_i2d_loss_db[number] - _LEAST_LOSS_DB) / _LOSS_SPAN_DB,
        )
        for feature, value in enumerate(values):  # what is unknown counts as farthest
            features[batch, feature, row] = max(value, 0.0) if value < 1 else 1.0
        allowed[batch, row, SEND_D2D] = near != NOBODY
        allowed[batch, row, SEND_I2D] = True
        content[batch, row] = wanted
    return features, allowed, content


@leaf_kernel
def _last_on_road(paths_m: Floats, slot: int) -> int:
    """The last step ahead in which the vehicle is predicted on the road; 0 if there is none."""
    last = paths_m.shape[1] - 1
    while last > 0 and math.isnan(paths_m[slot, last, 0]):
        last -= 1
    return int(last)
