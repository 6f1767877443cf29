"""A trace as a source. The file is read once, and checked in full before the run starts."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosim._io.text import first_text, require_file
from cosim.core.arrays import Bools, Floats
from cosim.errors import InputError, warn
from cosim.geography.area import Area
from cosim.mobility.equipment import Equipment
from cosim.mobility.input_cache import InputCache
from cosim.mobility.source import (
    Listing,
    Source,
    Traffic,
    asked_span,
    run_steps,
    whole_duration_s,
)
from cosim.mobility.sumo.config import SumoConfig, read_config
from cosim.mobility.sumo.net_file import read_area
from cosim.mobility.trace.files import TraceFiles
from cosim.mobility.trace.gaps import max_gaps_ms
from cosim.mobility.trace.jumps import skip_far_fixes, skip_jumps
from cosim.mobility.trace.motion import stated_velocities_hold
from cosim.mobility.trace.persons import PersonFilter
from cosim.mobility.trace.replay import Replay
from cosim.mobility.trace.samples import SampleReader
from cosim.mobility.trace.store import SampleStore
from cosim.mobility.trace.times import DAY_MS
from cosim.mobility.trace.trace_map import (
    TraceMap,
    find_map,
    is_in_degrees,
    median_position,
    random_legs,
)
from cosim.scenario.mobility_file import root_tag
from cosim.scenario.traffic import ROAD_MOTOR_VEHICLES, MobilitySettings, TrafficSettings

_CLASS_OF_DEFAULT_TYPE = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_RAILTYPE": "rail",
}


class _Trace(NamedTuple):
    """As read and checked. It is the same for every seed and every span of time."""

    input_files: tuple[Path, ...]
    reader: SampleReader
    store: SampleStore
    map: TraceMap
    max_gaps_ms: Floats  # by vehicle
    trusts_velocity: bool


class TraceSource(Source):
    backend = "trace"

    def __init__(self, settings: TrafficSettings, path: Path, input_cache: InputCache) -> None:
        everyone = settings.mobility.model_copy(update={"device_share": 1.0})  # chosen below
        trace = input_cache.once_to_disk(_read, path, everyone)
        self.input_files = trace.input_files
        reader = trace.reader
        first_ms, last_ms = trace.store.span_ms
        if reader.next_day_before_ms is None:
            first_ms = int(min(first_ms, reader.first_ms))
            last_ms = int(max(last_ms, reader.last_ms))
        interval_ms = round(1000 * settings.clock.interval_s)
        self._times_ms = range(first_ms, last_ms + 1, interval_ms)
        frames = len(self._times_ms)
        self.duration_s = settings.duration_s or whole_duration_s(settings, frames, path)
        self.length_s = settings.clock.seconds(frames)
        self._steps = run_steps(settings, self.duration_s)
        if self._steps > frames:
            raise InputError(
                f"{asked_span(settings, self.duration_s)} is longer than {path}, which lasts "
                f"{self.length_s:g} s."
            )

        self.area = trace.map.area
        equipped = _equipped(settings, reader, path)
        self.listing = Listing(first_ms / 1000, [*reader.ids, *reader.classes.left_out_ids])
        self._replay = Replay(
            store=trace.store,
            ids=reader.ids,
            equipped=equipped,
            to_metres=trace.map.to_metres,
            max_gaps_ms=trace.max_gaps_ms,
            stays_in_gaps=reader.is_fcd,
            takes_stated_velocity=trace.trusts_velocity,
        )

    def start(self, lookahead_steps: int) -> AbstractContextManager[Traffic]:
        times_ms = self._times_ms[: self._steps + lookahead_steps]
        return nullcontext(Traffic(self._replay.frames(times_ms)))


def _read(folder: Path, path: Path, mobility: MobilitySettings) -> _Trace:
    files = TraceFiles(path, mobility)
    network, config, network_files = _recorded_on(mobility)
    class_of_type = config.inputs.class_of_type if config else {}
    prefer_degrees = network is None or network.projection is not None
    reader = SampleReader(files, mobility, prefer_degrees, PersonFilter(config), class_of_type)
    store = _stored(reader, folder, path)
    some_legs = random_legs(store)
    gaps_ms = max_gaps_ms(store, reader, some_legs, mobility.max_gap_s, path)
    trace_map = find_map(store, reader, some_legs, gaps_ms, network)
    checks = mobility.repair and reader.is_fcd
    trusts_velocity = not checks or stated_velocities_hold(
        some_legs, trace_map.to_metres, reader.by_sumo, reader.where
    )
    return _Trace(
        input_files=(*files.paths, *network_files),
        reader=reader,
        store=store,
        map=trace_map,
        max_gaps_ms=gaps_ms,
        trusts_velocity=trusts_velocity,
    )


def _stored(reader: SampleReader, folder: Path, path: Path) -> SampleStore:
    """Linked, and without the bad fixes."""
    store = SampleStore(folder, reader.batches())
    bad = reader.bad_fixes
    if reader.ids:
        if reader.next_day_before_ms is not None:
            store = store.delayed(reader.next_day_before_ms, DAY_MS)
        store.link(reader.ids, bad)
    bad.refuse_if_many()
    if store.span_ms and bad.repairs:
        some_legs = random_legs(store)
        in_degrees = is_in_degrees(reader, some_legs)
        skip_far_fixes(store, median_position(some_legs), in_degrees, bad)
        if not reader.by_sumo:
            skip_jumps(store, reader.ids, in_degrees, bad)
        bad.refuse_if_many()
    if not store.span_ms:
        hint = ""
        if left_out := reader.classes.left_out():
            hint = f" It has only classes that mobility.vehicle_classes leaves out: {left_out}."
        elif reader.is_fcd:
            hint = (
                " Rows without a lane are skipped as persons. For a mesoscopic trace, set "
                "mobility.recorded_on to its configuration."
            )
        raise InputError(f"{path} holds no positions of vehicles.{hint}")
    bad.warn()
    reader.classes.warn_of_left_out(reader.where)
    return store


def _recorded_on(
    mobility: MobilitySettings,
) -> tuple[Area | None, SumoConfig | None, tuple[Path, ...]]:
    """The network's area, the configuration, and the files that were read."""
    path = mobility.recorded_on
    if path is None:
        return None, None, ()
    require_file(path, "mobility.recorded_on")
    if root_tag(first_text(path)) == "net":
        return read_area(path, mobility.vehicle_classes), None, (path,)
    config = read_config(path, "mobility.recorded_on")
    area = read_area(config.network, mobility.vehicle_classes, config.inputs.shape_files)
    return area, config, config.input_files


def _equipped(settings: TrafficSettings, reader: SampleReader, path: Path) -> Bools:
    class_of_type = _CLASS_OF_DEFAULT_TYPE | reader.classes.of_type
    # SUMO calls a vehicle's own variant of a type "type@vehicle".
    types = [name and name.partition("@")[0] for name in reader.types]
    unknown = set(types).difference(class_of_type)
    equipment = Equipment.of(settings)
    advice = "Set mobility.recorded_on to the SUMO configuration that defines the vehicle types."
    if not reader.is_fcd and any(types):
        advice = "Name the types as mobility.vehicle_classes does, such as bus or bicycle."
    if unknown and not equipment.classes.issuperset(ROAD_MOTOR_VEHICLES):
        raise InputError(
            f"mobility.vehicle_classes cannot be applied: {path} does not tell the classes. "
            + advice
        )
    if unknown - {None} and len(set(types)) > 1:
        shown = ", ".join(sorted(filter(None, unknown))[:5])
        warn(f"{path}: types of unknown class ({shown}) count as motor vehicles. {advice}")
    classes = (class_of_type.get(name or "") for name in types)
    return np.fromiter(map(equipment.carries, reader.ids, classes), bool)
