"""Regenerates sumo_networks/street: the SUMO files of the default run."""

from pathlib import Path

from cosim.scenario.model import DEFAULT_DURATION_S, Scenario
from cosim.world.mobility.sumo.street import warmup_s, write_street

if __name__ == "__main__":
    scenario = Scenario()
    folder = Path(__file__).parent.parent / "sumo_networks" / "street"
    print(write_street(scenario, folder, warmup_s(scenario) + DEFAULT_DURATION_S))
