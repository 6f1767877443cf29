"""Writes the street as plain SUMO files."""

import math
import re
from itertools import takewhile
from pathlib import Path

from cosim.mobility.arrivals import arrivals
from cosim.mobility.sumo.install import run_program
from cosim.scenario.fields import is_multiple
from cosim.scenario.model import Scenario, seconds_in, warmup_steps

_LONGEST_STEP_S = 1.0  # SUMO's car following is unsafe at steps above the reaction time


def warmup_s(scenario: Scenario) -> float:
    """SUMO's clock at time 0. One crossing fills the street; a second lets the platoons settle."""
    filling_s = scenario.street.warmup_s
    if filling_s is None:
        crossings_s = 2 * scenario.street.length_m / scenario.mobility.speed_min_mps
        filling_s = seconds_in(scenario, math.ceil(crossings_s / scenario.cdms.control_interval_s))
    return max(filling_s, seconds_in(scenario, warmup_steps(scenario)))


def step_s(scenario: Scenario) -> float:
    """The longest safe step, in whole milliseconds, that divides the control interval."""
    interval_s = scenario.cdms.control_interval_s
    steps = math.ceil(interval_s / _LONGEST_STEP_S)
    while not is_multiple(interval_s / steps, 0.001):
        steps += 1
    return round(interval_s / steps, 3)


def write_street(scenario: Scenario, folder: Path, end_s: float) -> Path:
    """Network, vehicles up to ``end_s`` and configuration; returns the configuration."""
    folder.mkdir(parents=True, exist_ok=True)
    _write_network(scenario, folder)
    _write_vehicles(scenario, folder / "street.rou.xml", end_s)
    config = folder / "street.sumocfg"
    config.write_text(
        f"""<configuration>
    <net-file value="street.net.xml"/>
    <route-files value="street.rou.xml"/>
    <step-length value="{step_s(scenario)}"/>
    <end value="{end_s}"/>
    <seed value="{scenario.seed}"/>
    <time-to-teleport value="-1"/>
    <collision.action value="warn"/>
</configuration>
"""
    )
    return config


def _write_network(scenario: Scenario, folder: Path) -> None:
    street = scenario.street
    (folder / "street.nod.xml").write_text(
        f"""<nodes>
    <node id="west" x="0" y="0"/>
    <node id="east" x="{street.length_m}" y="0"/>
</nodes>
"""
    )
    # Lanes as wide as the gap put their centres that far apart.
    lane = f'numLanes="1" width="{street.lane_gap_m}" speed="{scenario.mobility.speed_max_mps}"'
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


def _write_vehicles(scenario: Scenario, path: Path, end_s: float) -> None:
    # One line per vehicle, because SUMO has no uniform distribution of speed factors.
    limit_mps = scenario.mobility.speed_max_mps
    wanted = takewhile(lambda car: car.time_s < end_s, arrivals(scenario.mobility, scenario.seed))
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
