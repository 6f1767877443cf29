"""Writes the street as plain SUMO files."""

import math
import os
import re
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from cosim.mobility.arrivals import arrivals
from cosim.mobility.sumo.install import run_program
from cosim.scenario.fields import is_multiple
from cosim.scenario.traffic import TrafficSettings

_LONGEST_STEP_S = 1.0  # SUMO's car following is unsafe at steps above the reaction time
_SPACING_M = 7.5  # the length and the least gap of SUMO's default car
_HEADWAY_S = 1.0  # its tau
_BRIEF_FILLING_S = 1000.0  # SUMO reports on a longer one in its summary output
_REPORTS = 2000  # while filling, as SUMO writes them in blocks
_MOST_REPORTS = 20_000  # in all
_VEHICLES = "street.rou.xml"
_SUMMARY = "summary.xml"
_TAIL_BYTES = 2048


class Filling(NamedTuple):
    doing: str
    done_s: float
    total_s: float


def warmup_s(settings: TrafficSettings) -> float:
    """SUMO's clock at time 0. One crossing fills the street; a second lets the platoons settle."""
    filling_s = settings.street.warmup_s
    if filling_s is None:
        crossings_s = 2 * settings.street.length_m / settings.mobility.speed_min_mps
        filling_s = settings.clock.seconds(math.ceil(crossings_s / settings.clock.interval_s))
    return max(filling_s, settings.clock.seconds(settings.warmup_steps))


def step_s(settings: TrafficSettings) -> float:
    """The longest safe step, in whole milliseconds, that divides the control interval."""
    interval_s = settings.clock.interval_s
    steps = math.ceil(interval_s / _LONGEST_STEP_S)
    while not is_multiple(interval_s / steps, 0.001):
        steps += 1
    return round(interval_s / steps, 3)


def capacity_per_s(settings: TrafficSettings) -> tuple[float, float]:
    """Bounds on the vehicles that the two lanes take in. Dawdling costs less than half."""
    slowest, fastest = (
        2 / (_HEADWAY_S + _SPACING_M / speed_mps)
        for speed_mps in (settings.mobility.speed_min_mps, settings.mobility.speed_max_mps)
    )
    return slowest / 2, fastest


def filling(settings: TrafficSettings, folder: Path) -> Filling | None:
    """Told by the files in ``folder``, because SUMO fills the street in a single step."""
    filled_s = warmup_s(settings) - settings.clock.seconds(settings.warmup_steps)
    if (reached_s := _last_number(folder / _SUMMARY, "step time")) is not None:
        if reached_s < 0.99 * filled_s:  # the last block may be long in coming
            return Filling("SUMO fills the street", reached_s, filled_s)
    elif reached_s := _last_number(folder / _VEHICLES, "depart", unless="</routes>"):
        end_s = warmup_s(settings) + (settings.duration_s or 0)
        return Filling("Writing the street's vehicles", min(reached_s, end_s), end_s)
    return None


def write_street(settings: TrafficSettings, folder: Path, end_s: float) -> Path:
    """Network, vehicles up to ``end_s`` and configuration; returns the configuration."""
    folder.mkdir(parents=True, exist_ok=True)
    _write_network(settings, folder)
    _write_vehicles(settings, folder / _VEHICLES, end_s)
    config = folder / "street.sumocfg"
    config.write_text(
        f"""<configuration>
    <net-file value="street.net.xml"/>
    <route-files value="{_VEHICLES}"/>
    <step-length value="{step_s(settings)}"/>
    <end value="{end_s}"/>
    <seed value="{settings.seed}"/>
    <time-to-teleport value="-1"/>
    <collision.action value="warn"/>{_reporting(settings, end_s)}
</configuration>
"""
    )
    return config


def _reporting(settings: TrafficSettings, end_s: float) -> str:
    # Vehicles that wait to enter slow SUMO down, so a second with many arrivals counts for more.
    if warmup_s(settings) * max(settings.mobility.arrival_rate_per_s, 1) <= _BRIEF_FILLING_S:
        return ""
    gap_s = max(warmup_s(settings) / _REPORTS, end_s / _MOST_REPORTS)
    period_s = round(math.ceil(gap_s / step_s(settings)) * step_s(settings), 3)
    return f"""
    <summary-output value="{_SUMMARY}"/>
    <summary-output.period value="{period_s}"/>"""


def _last_number(path: Path, name: str, unless: str | None = None) -> float | None:
    """In a file that is being written: 0 before the first, and None with no such file."""
    try:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            tail = file.read().decode(errors="replace")
    except OSError:
        return None
    if unless is not None and unless in tail:
        return None
    return float([0, *re.findall(rf'{name}="([\d.]+)"', tail)][-1])


def _write_network(settings: TrafficSettings, folder: Path) -> None:
    street = settings.street
    (folder / "street.nod.xml").write_text(
        f"""<nodes>
    <node id="west" x="0" y="0"/>
    <node id="east" x="{street.length_m}" y="0"/>
</nodes>
"""
    )
    # Lanes as wide as the gap put their centres that far apart.
    lane = f'numLanes="1" width="{street.lane_gap_m}" speed="{settings.mobility.speed_max_mps}"'
    (folder / "street.edg.xml").write_text(
        f"""<edges>
    <edge id="eastbound" from="west" to="east" {lane}/>
    <edge id="westbound" from="east" to="west" {lane}/>
</edges>
"""
    )
    arguments = [
        *("--node-files", "street.nod.xml", "--edge-files", "street.edg.xml"),
        *("--output-file", "street.net.xml", "--precision", "4", "--no-turnarounds"),
        *("--offset.disable-normalization", "--opposites.guess", str(street.overtaking).lower()),
    ]
    run_program("netconvert", arguments, folder)
    # The header holds the time of day; without it the same settings give the same bytes.
    network = folder / "street.net.xml"
    network.write_text(re.sub(r"<!--.*?-->\s*", "", network.read_text(), count=1, flags=re.DOTALL))


def _write_vehicles(settings: TrafficSettings, path: Path, end_s: float) -> None:
    # One line per vehicle, because SUMO has no uniform distribution of speed factors.
    limit_mps = settings.mobility.speed_max_mps
    wanted = takewhile(lambda car: car.time_s < end_s, arrivals(settings.mobility, settings.seed))
    with path.open("w") as file:
        file.write(
            f"""<routes>
    <vType id="DEFAULT_VEHTYPE" maxSpeed="{limit_mps}" speedDev="0"/>
    <route id="east" edges="eastbound"/>
    <route id="west" edges="westbound"/>
"""
        )
        for number, car in enumerate(wanted):
            file.write(
                f'    <vehicle id="v{number}" route="{"east" if car.eastbound else "west"}" '
                f'depart="{car.time_s:.3f}" departSpeed="max" '
                f'speedFactor="{car.speed_mps / limit_mps:.5f}"/>\n'
            )
        file.write("</routes>\n")
