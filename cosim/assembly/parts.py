"""Builds the parts of a run from its scenario. All bad input is found here, before SUMO starts."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cosim.assembly.cost import Load, estimate
from cosim.assembly.memory import free_bytes
from cosim.cdms.guard import GuardedPolicy
from cosim.cdms.policies import POLICIES
from cosim.cdms.prediction.choice import make_predictor, predictor_choice
from cosim.cdms.system import Cdms
from cosim.cdms.view import Policy
from cosim.channel.environment import Environment
from cosim.channel.path_loss import path_loss_choice
from cosim.core.registry import Choice
from cosim.engine import Interval, Network, simulate
from cosim.errors import RunError
from cosim.rrrm.radio import make_radio, rrrm_choice
from cosim.scenario.loading import with_settings
from cosim.scenario.model import Scenario, seconds_in, steps_in, warmup_steps
from cosim.world.geo.layout import lay_out
from cosim.world.mobility.choice import make_source
from cosim.world.mobility.frames import Frame
from cosim.world.mobility.source import run_steps
from cosim.world.mobility.sumo.street import Filling, filling

_STEPS_PER_LOOK = 16  # at what the CDMS holds
_NOTABLE_GROWTH = 1.1


class Simulation:
    """One run, checked and ready to start once."""

    def __init__(self, scenario: Scenario, work_folder: Path, *, runs_here: bool = True) -> None:
        """Generated SUMO files and SUMO's log go into ``work_folder``.

        A run that is too large for this machine is refused, unless it is only being planned.
        """
        self._work_folder = work_folder
        self._predictor = predictor_choice(scenario)
        folders = scenario.plugin_folders
        policies = [POLICIES.find(name, "policies", folders) for name in scenario.policies]
        choices: list[Choice[Any]] = [*policies, self._predictor, rrrm_choice(scenario)]
        choices += [path_loss_choice(scenario, "i2d"), path_loss_choice(scenario, "d2d")]
        self.plugin_sha256 = {c.name: c.source_sha256 for c in choices if not c.built_in}

        self.source = make_source(scenario, work_folder)
        self.measured_steps = range(
            warmup_steps(scenario), run_steps(scenario, self.source.duration_s)
        )
        resolved = {
            "duration_s": seconds_in(scenario, len(self.measured_steps)),
            "warmup_s": seconds_in(scenario, self.measured_steps.start),
            "cdms.predictor": self._predictor.name,
        }
        self.scenario = scenario = with_settings(scenario, resolved)
        self._free_bytes = free_bytes() if runs_here else math.inf
        self._estimate(Load())
        self.layout = layout = lay_out(scenario, self.source.area)
        self.environment = Environment(scenario, layout.sites, layout.walls, layout.site_hosts)
        self.networks = [self._network(policy) for policy in policies]
        code = [file for choice in choices for file in choice.own_files]
        self.input_files = tuple(
            dict.fromkeys([*self.source.input_files, *layout.input_files, *code])
        )

    @contextmanager
    def start(self) -> Iterator[Iterator[Interval]]:
        """The run's intervals. SUMO is gone when the block ends, however it ends."""
        scenario, lookahead_steps = self.scenario, 0
        if self._predictor.part.sees_future:
            lookahead_steps = steps_in(scenario, scenario.cdms.content_timeout_s)
        with self.source.start(lookahead_steps) as (frames, roads):
            predictor = make_predictor(scenario, roads, self._predictor)
            parts = self.environment, predictor, self.networks
            try:
                yield simulate(self._fitting(frames), self.measured_steps, lookahead_steps, *parts)
            except MemoryError:
                self._free_bytes = math.inf
                self._estimate(self._held(self._load.vehicles))
                raise RunError(f"The run ran out of memory. {self.cost.explanation()}") from None

    def street_filling(self) -> Filling | None:
        """How far a long filling of the SUMO street has come. Any thread may ask."""
        return filling(self.scenario, self._work_folder / "street")

    def _fitting(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """Estimates anew as the roads fill, before any memory is taken for the new vehicles."""
        for step, frame in enumerate(frames):
            if len(frame.vehicle) > self._load.vehicles:
                self._estimate(self._held(len(frame.vehicle)))
            elif step % _STEPS_PER_LOOK == 0:
                load = self._held(len(frame.vehicle))
                if any(
                    now > _NOTABLE_GROWTH * then for now, then in zip(load, self._load, strict=True)
                ):
                    self._estimate(load)
            yield frame

    def _held(self, vehicles: float) -> Load:
        systems = [network.cdms for network in self.networks]
        entries = sum(cdms.caches.value.content.shape[1] for cdms in systems)
        return Load(vehicles, entries, sum(len(cdms.open_requests) for cdms in systems))

    def _estimate(self, load: Load) -> None:
        self._load = load
        self.cost = estimate(self.scenario, self._predictor.part.sees_future, load)
        self.cost.check(self._free_bytes)

    def _network(self, choice: Choice[Policy]) -> Network:
        scenario = self.scenario
        policy = choice.part(scenario) if choice.built_in else GuardedPolicy(scenario, choice)
        radio = make_radio(self.environment, choice.part.static_reuse)
        return Network(choice.name, Cdms(self.environment, policy, radio), radio)
