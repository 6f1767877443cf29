"""Writes a large FCD trace, to measure a replay's memory: write_large_trace.py FILE GIGABYTES"""

import math
import sys
from itertools import count
from pathlib import Path

VEHICLES, STEP_S, STAY_STEPS, SPEED_MPS = 400, 0.1, 3000, 12.0


def vehicle_line(place: int, step: int) -> str:
    """Vehicles drive round circles of up to 2 km; now and then a new one takes a place over."""
    radius_m = 200 + 4.5 * place
    turn = place + SPEED_MPS * STEP_S * step / radius_m
    return (
        f'        <vehicle id="car{place}.{(step + 7 * place) // STAY_STEPS}" '
        f'x="{radius_m * math.cos(turn):.2f}" y="{radius_m * math.sin(turn):.2f}" '
        f'angle="{-math.degrees(turn) % 360:.2f}" type="DEFAULT_VEHTYPE" speed="{SPEED_MPS:.2f}" '
        f'pos="{turn % math.tau * radius_m:.2f}" lane="circle{place}_0" slope="0.00"/>\n'
    )


if __name__ == "__main__":
    with Path(sys.argv[1]).open("x") as file:
        file.write("<fcd-export>\n")
        for step in count():
            file.write(f'    <timestep time="{step * STEP_S:.2f}">\n')
            file.writelines(vehicle_line(place, step) for place in range(VEHICLES))
            file.write("    </timestep>\n")
            if file.tell() > float(sys.argv[2]) * 2**30:
                break
        file.write("</fcd-export>\n")
