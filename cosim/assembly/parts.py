"""Builds the parts of a run from its scenario, and hands each its own settings."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim._io.registry import Choice
from cosim.assembly.choices import check_parameters, choose
from cosim.assembly.feed import Feed
from cosim.assembly.memory import free_bytes
from cosim.assembly.memory_estimate import Load, estimate
from cosim.assembly.stores import make_workload
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.system import Cdms
from cosim.cdms.view import Policy
from cosim.channel.environment import Environment
from cosim.channel.transmission import Channel
from cosim.content.workload import Workload
from cosim.core.catalogue import Catalogue
from cosim.core.frame import Frame
from cosim.core.numerology import needed_prbs
from cosim.core.randomness import Stream
from cosim.demand.choice import prepare_demand
from cosim.engine import Engine
from cosim.errors import InputError, RunError, blaming
from cosim.geography.layout import build_layout
from cosim.mobility.source import run_steps
from cosim.results.setup import Contents, Setup
from cosim.rrrm.guard import GuardedRrrm
from cosim.rrrm.radio import FullRadio, IdealRadio, Radio
from cosim.scenario.loading import with_settings
from cosim.scenario.model import Scenario

_STEPS_PER_CHECK = 16  # of what the CDMS holds
_NOTABLE_GROWTH = 1.1


class Assembly:
    """One run, checked and ready to start once."""

    def __init__(
        self,
        scenario: Scenario,
        work_folder: Path,
        feed: Feed | None = None,
        *,
        runs_here: bool = True,
    ) -> None:
        """Generated SUMO files and SUMO's log go into ``work_folder``.

        A run that is too large for this machine is refused, unless it is only being planned.
        """
        choices = choose(scenario)
        self._choices = choices
        check_parameters(scenario, choices)
        self.plugin_sha256 = {choice.name: choice.source_sha256 for choice in choices.plugins}

        self._feed = feed or Feed()
        source = self._feed.source(scenario.traffic, work_folder)
        steps = range(scenario.warmup_steps, run_steps(scenario.traffic, source.duration_s))
        resolved = {
            "duration_s": scenario.clock.seconds(len(steps)),
            "warmup_s": scenario.clock.seconds(steps.start),
            "cdms.predictor": choices.predictor.name,
            "rrrm.algorithm": choices.rrrm.name,
            "radio.measured_gain": scenario.measures_gain,
        }
        scenario = with_settings(scenario, resolved)
        self.scenario = scenario
        self._free_bytes = free_bytes() if runs_here else math.inf
        self._check_memory(Load())
        layout = build_layout(
            source.area,
            scenario.sites,
            scenario.buildings,
            whole_cell_regions=scenario.street.whole_cell_regions,
            rsus=scenario.rsus,
            seed=scenario.seed,
        )
        self._check_memory(Load(rsus=len(layout.rsus.ids)))
        self.demand = prepare_demand(scenario, choices.demand, source)
        self.catalogue = self.demand.catalogue
        code = [file for choice in choices.plugins for file in choice.own_files]
        data = [file for choice in choices.plugins for file in choice.part._inputs(scenario)]
        read = *source.input_files, *layout.input_files, *self.demand.input_files
        files = tuple(dict.fromkeys([*read, *code, *data]))
        contents = Contents(
            catalogue=self.catalogue,
            ids=self.demand.content_ids,
            findings=self._findings,
            follows_rate=self.demand.follows_rate,
        )
        self.setup = Setup(
            scenario=scenario,
            source=source,
            layout=layout,
            measured_steps=steps,
            input_files=files,
            work_folder=work_folder,
            contents=contents,
            static_reuse_policies={one.name for one in choices.policies if one.part.static_reuse},
        )

        self.environment = Environment(scenario, layout)
        self.systems = {choice.name: self._cdms(choice) for choice in choices.policies}
        self._started = False
        self._most_entering = 0
        self._workload: Workload | None = None

    @property
    def predictor(self) -> Choice[Predictor]:
        return self._choices.predictor

    @property
    def lookahead_steps(self) -> int:
        """How far the frames are read ahead of the present."""
        scenario = self.scenario
        sees_future = self.predictor.part.sees_future
        return scenario.clock.steps(scenario.cdms.content_timeout_s) if sees_future else 0

    @contextmanager
    def start(self) -> Iterator[Engine]:
        """Start the traffic. SUMO is gone when the block ends, however it ends."""
        if self._started:
            raise RunError("A simulation can be started only once. Make a new one to repeat it.")
        self._started = True
        scenario = self.scenario
        lookahead_steps = self.lookahead_steps
        workload = make_workload(
            demand=self.demand.start(),
            scenario=scenario,
            vehicles=self._choices.vehicle_stores,
            rsus=self._choices.rsu_stores,
            rsu_xy_m=self.setup.layout.rsus.xy_m,
        )
        self._workload = workload
        traffic = self._feed.start(self.setup.source, lookahead_steps, scenario, self.predictor)
        with traffic as (frames, predictor):
            try:
                yield Engine(
                    frames=self._with_memory_checks(frames),
                    measured_steps=self.setup.measured_steps,
                    lookahead_steps=lookahead_steps,
                    environment=self.environment,
                    predictor=predictor,
                    workload=workload,
                    systems=self.systems,
                )
            except MemoryError:
                self._free_bytes = math.inf
                self._check_memory(self._present_load(self._load.vehicles))
                raise RunError(f"The run ran out of memory. {self.memory.explanation()}") from None

    def _findings(self) -> Iterator[str]:
        return iter(()) if self._workload is None else self._workload.findings()

    def _cdms(self, choice: Choice[Policy]) -> Cdms:
        scenario = self.scenario
        catalogue = self.catalogue
        radio = self._radio(choice.part.static_reuse)
        _check_contents_fit(scenario, catalogue, radio)
        with blaming(f"The policy '{choice.name}'", InputError):
            policy = choice.part(scenario)
        return Cdms(
            choice=choice,
            policy=policy,
            settings=scenario.cdms,
            rsus=scenario.rsus,
            catalogue=catalogue,
            environment=self.environment,
            radio=radio,
            vehicle_stores=self._choices.vehicle_stores.manager(
                scenario, catalogue, Stream.VEHICLE_EVICTION
            ),
            rsu_stores=self._choices.rsu_stores.manager(scenario, catalogue, Stream.RSU_EVICTION),
        )

    def _radio(self, static_reuse: bool) -> Radio:
        scenario = self.scenario
        environment = self.environment
        choice = self._choices.rrrm
        if scenario.radio.link == "ideal":
            return IdealRadio(environment.power_control)
        rrrm = (
            choice.part(environment, static_reuse)
            if choice.built_in
            else GuardedRrrm(environment, static_reuse, choice)
        )
        channel = Channel(environment, scenario.channel, scenario.seed)
        return FullRadio(rrrm, channel, environment.power_control)

    def _with_memory_checks(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """Estimates anew as the roads fill, before any memory is taken for the new vehicles."""
        for step, frame in enumerate(frames):
            self._most_entering = max(self._most_entering, len(frame.entered))
            if len(frame.vehicle) > self._load.vehicles:
                self._check_memory(self._present_load(len(frame.vehicle)))
            elif step % _STEPS_PER_CHECK == 0:
                load = self._present_load(len(frame.vehicle))
                if any(
                    now > _NOTABLE_GROWTH * then for now, then in zip(load, self._load, strict=True)
                ):
                    self._check_memory(load)
            yield frame

    def _present_load(self, vehicles: float) -> Load:
        systems = self.systems.values()
        entries = sum(cdms.vehicles.stores.value.content.shape[1] for cdms in systems)
        waiting = sum(len(cdms.waiting) for cdms in systems)
        return Load(
            vehicles=vehicles,
            cache_entries=entries,
            open_requests=waiting,
            entering=self._most_entering,
            rsus=self._load.rsus,
            rsu_entries=sum(cdms.rsus.stores.value.content.shape[1] for cdms in systems),
        )

    def _check_memory(self, load: Load) -> None:
        self._load = load
        self.memory = estimate(self.scenario, self._choices.predictor.part.sees_future, load)
        self.memory.check(self._free_bytes)


def _check_contents_fit(scenario: Scenario, catalogue: Catalogue, radio: Radio) -> None:
    code_rate = scenario.radio.code_rate
    full_rate = scenario.radio.bits_per_symbol
    needed = needed_prbs(catalogue.size_bits.max(), code_rate, full_rate)
    if needed > radio.pool_prbs and not radio.splits_contents:
        raise InputError(
            f"cdms.split_contents is false, but a content takes {needed:,.0f} PRBs and an eNB has "
            f"{radio.pool_prbs:,.0f} per control interval. Set it to true, or raise "
            "radio.bandwidth_prbs or cdms.control_interval_s."
        )
