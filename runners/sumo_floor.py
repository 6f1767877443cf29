"""The benchmark's floor: seconds that libsumo alone takes to step a scenario and read positions.

Arguments are settings as KEY=VALUE. Like cosim's own loop time, it starts after the first frame.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import libsumo

from cosim.mobility.choice import make_source
from cosim.mobility.sumo.source import SumoSource
from cosim.scenario.loading import load_scenario, parse_override

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        scenario = load_scenario(None, dict(map(parse_override, sys.argv[1:])))
        source = make_source(scenario.traffic, Path(folder))
        assert isinstance(source, SumoSource)
        launch = source.launch(0)
        libsumo.start(["sumo", *launch.arguments])
        libsumo.simulationStep(launch.step_target_s(0))
        began_s = time.perf_counter()
        for step in range(1, launch.frame_count):
            libsumo.simulationStep(launch.step_target_s(step))
            positions = list(map(libsumo.vehicle.getPosition, libsumo.vehicle.getIDList()))
        elapsed_s = time.perf_counter() - began_s
        libsumo.close()
    print(elapsed_s)
