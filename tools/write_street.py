"""Regenerates sumo_networks/street: the SUMO files of the default run."""

from pathlib import Path

from cosim.mobility.sumo.street import warmup_s, write_street
from cosim.scenario.model import Scenario
from cosim.scenario.traffic import DEFAULT_DURATION_S

if __name__ == "__main__":
    settings = Scenario().traffic
    folder = Path(__file__).parent.parent / "sumo_networks" / "street"
    print(write_street(settings, folder, warmup_s(settings) + DEFAULT_DURATION_S))
