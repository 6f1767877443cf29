"""SUMO as a source of frames: the street, or a user's configuration."""

import importlib.util
import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from cosim._io.writing import writing
from cosim._io.xml_stream import TRUE_WORDS
from cosim.core.frame import Frame
from cosim.errors import InputError, warn
from cosim.geography.area import Area
from cosim.mobility.equipment import Equipment
from cosim.mobility.input_cache import InputCache
from cosim.mobility.poisson import check_street_population
from cosim.mobility.source import Source, Traffic, asked_span, run_steps, whole_duration_s
from cosim.mobility.sumo import street
from cosim.mobility.sumo.config import read_config
from cosim.mobility.sumo.launch import Launch, Reading, RunningSumo, StopCondition
from cosim.mobility.sumo.libsumo_backend import run_libsumo
from cosim.mobility.sumo.net_file import read_area
from cosim.mobility.sumo.staging import stage
from cosim.scenario.fields import is_multiple
from cosim.scenario.traffic import DEFAULT_DURATION_S, TrafficSettings

LOG_NAME = "sumo.log"


class SumoSource(Source):
    """What the street and a user's configuration have in common."""

    length_s = math.inf
    input_files: tuple[Path, ...] = ()

    def __init__(self, settings: TrafficSettings, work_folder: Path) -> None:
        self._settings = settings
        self._work_folder = work_folder
        self.backend: str = settings.mobility.backend
        if self.backend == "auto":
            self.backend = "libsumo" if importlib.util.find_spec("libsumo") else "traci"

    @abstractmethod
    def launch(self, lookahead_steps: int) -> Launch: ...

    @contextmanager
    def start(self, lookahead_steps: int) -> Iterator[Traffic]:
        with self._run(self.launch(lookahead_steps)) as (readings, network):
            yield Traffic(self._frames(readings), network)

    def _run(self, launch: Launch) -> AbstractContextManager[RunningSumo]:
        if self.backend == "libsumo":
            return run_libsumo(launch)
        from cosim.mobility.sumo.traci_backend import run_traci  # slow to import

        return run_traci(launch)

    def _frames(self, readings: Iterator[Reading]) -> Iterator[Frame]:
        return (reading.frame for reading in readings)

    def _arguments(self, config: Path) -> tuple[str, ...]:
        # SUMO's default seed is fixed, and `random` in a configuration would override ours.
        return (
            *("--configuration-file", str(config), "--no-step-log", "true"),
            *("--seed", str(self._settings.seed), "--random", "false"),
        )


class StreetSource(SumoSource):
    def __init__(self, settings: TrafficSettings, work_folder: Path) -> None:
        super().__init__(settings, work_folder)
        self.area = Area.street(settings.street.length_m, settings.street.lane_gap_m)
        self.duration_s = settings.duration_s or DEFAULT_DURATION_S
        check_street_population(settings)

    def launch(self, lookahead_steps: int) -> Launch:
        settings = self._settings
        warmup_s = street.warmup_s(settings)
        interval_s = settings.clock.interval_s
        first_frame_s = round(warmup_s - settings.clock.seconds(settings.warmup_steps), 3)
        frame_count = run_steps(settings, self.duration_s) + lookahead_steps
        end_s = first_frame_s + frame_count * interval_s
        folder = self._work_folder / "street"
        with writing(folder):
            config = street.write_street(settings, folder, end_s)
        return Launch(
            arguments=self._arguments(config),
            log=self._work_folder / LOG_NAME,
            step_s=street.step_s(settings),
            interval_s=interval_s,
            first_frame_s=first_frame_s,
            clock_shift_s=warmup_s,
            frame_count=frame_count,
            equipment=Equipment.of(settings),
            reroutes=False,
            with_bodies=settings.with_bodies,
        )


class ConfigSource(SumoSource):
    def __init__(
        self, settings: TrafficSettings, work_folder: Path, path: Path, input_cache: InputCache
    ) -> None:
        super().__init__(settings, work_folder)
        config = self._config = input_cache.once(read_config, path)
        interval_s = settings.clock.interval_s
        if not is_multiple(interval_s, config.step_s):
            raise InputError(
                f"{path}: its step-length ({config.step_s:g} s) does not divide "
                f"cdms.control_interval_s ({interval_s:g} s). Set the interval to a multiple of it."
            )
        if config.options.get("mesosim", "").lower() in TRUE_WORDS:
            warn(
                f"{path} is mesoscopic: its vehicles have no lanes and only rough positions, so "
                "D2D distances and predictions mean little. Remove mesosim."
            )
        classes = settings.mobility.vehicle_classes
        self.area = input_cache.once(read_area, config.network, classes, config.inputs.shape_files)
        self.input_files = config.input_files
        self._frames_to_end: int | None = None
        self._may_stop = config.end_s is None or config.max_teleports is not None
        # If so, duration_s is a limit until the frames show where SUMO stops.
        self.open_ended = self._may_stop and settings.duration_s is None
        if config.end_s is None:
            self.duration_s = settings.duration_s or DEFAULT_DURATION_S
            return
        frames = math.ceil((config.end_s - config.begin_s) / interval_s - 1e-6)
        self.duration_s = settings.duration_s or whole_duration_s(settings, frames, path)
        self.length_s = settings.clock.seconds(frames)
        if run_steps(settings, self.duration_s) <= frames:
            self._frames_to_end = frames
        else:
            warn(
                f"{asked_span(settings, self.duration_s)} runs past the end of {path}, which lasts "
                f"{config.end_s - config.begin_s:g} s. The roads may empty after that."
            )

    def launch(self, lookahead_steps: int) -> Launch:
        config = self._config
        steps = run_steps(self._settings, self.duration_s)
        wanted = steps + lookahead_steps
        stop_condition = StopCondition(
            when_empty=config.end_s is None,
            max_teleports=config.max_teleports,
            least_frames=1 if self.open_ended else steps,
        )
        folder = self._work_folder / "inputs"
        with writing(folder):
            staged_config = stage(config, folder)
        return Launch(
            arguments=self._arguments(staged_config),
            log=self._work_folder / LOG_NAME,
            step_s=self._config.step_s,
            interval_s=self._settings.clock.interval_s,
            first_frame_s=self._config.begin_s,
            clock_shift_s=0.0,
            frame_count=min(wanted, self._frames_to_end or wanted),
            equipment=Equipment.of(self._settings),
            stop_condition=stop_condition if self._may_stop else None,
            with_bodies=self._settings.with_bodies,
        )

    def findings(self) -> Iterator[str]:
        """Once the frames are read: where the run and SUMO by itself end differently."""
        config = self._config
        settings = self._settings
        run_s = settings.clock.seconds(run_steps(settings, self.duration_s))
        if self.open_ended and config.end_s is None and self.length_s > run_s:
            yield (
                f"The run stopped at {config.begin_s + run_s:.10g} s with departures still to come "
                f"or vehicles on their way: {config.path.name} has no end, and one hour is the "
                "default limit. Set duration_s, or end in the configuration."
            )
        elif self.has_ended and self.length_s < run_s:
            yield (
                f"{asked_span(settings, self.duration_s)} runs past the end of "
                f"{config.path.name}, where SUMO by itself stops after {self.length_s:g} s. "
                "Figures per unit of time include the rest. Leave duration_s unset."
            )

    def _frames(self, readings: Iterator[Reading]) -> Iterator[Frame]:
        settings = self._settings
        for count, (frame, has_ended) in enumerate(readings, 1):
            if has_ended and not self.has_ended:
                self.has_ended = True
                self.length_s = settings.clock.seconds(count)
                if self.open_ended:
                    whole_s = whole_duration_s(settings, count, self._config.path)
                    self.duration_s = min(self.duration_s, whole_s)
            yield frame
