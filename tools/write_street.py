"""Regenerates sumo_networks/street: the SUMO files of the default run."""

from pathlib import Path

from cosim.scenario.model import Scenario
from cosim.scenario.traffic import DEFAULT_DURATION_S
from cosim.world.mobility.sumo.street import warmup_s, write_street

if __name__ == "__main__":
    settings = Scenario().traffic
    folder = Path(__file__).parent.parent / "sumo_networks" / "street"
    print(write_street(settings, folder, warmup_s(settings) + DEFAULT_DURATION_S))
