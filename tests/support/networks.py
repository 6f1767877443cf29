"""Small SUMO scenarios, built by the tests themselves."""

import random

from cosim.mobility.sumo.install import run_program

STEADY = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0" maxSpeed="{speed}"/>'


def write_config(folder, routes, options="", name="test.sumocfg"):
    """A configuration around net.xml, which must be in the folder."""
    (folder / "routes.xml").write_text(f"<routes>\n{routes}\n</routes>\n")
    config = folder / name
    config.write_text(
        '<configuration><net-file value="net.xml"/><route-files value="routes.xml"/>'
        f"{options}</configuration>"
    )
    return config


def write_grid_network(folder, *options, size=4, block_m=150):
    """Junctions are named A0, A1, ..., and the edge from A0 to B0 is A0B0."""
    shape = ["--grid", "--grid.number", str(size), "--grid.length", str(block_m)]
    run_program("netgenerate", [*shape, "--output-file", "net.xml", *options], folder)


def random_walks(count, period_s, size=4, edges=7, seed=0):
    """Vehicles on routes that turn left and right."""
    rng, vehicles = random.Random(seed), []
    for number in range(count):
        nodes = [(rng.randrange(size), rng.randrange(size))]
        while len(nodes) <= edges:
            x, y = nodes[-1]
            around = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
            inside = [n for n in around if min(n) >= 0 and max(n) < size and n not in nodes[-2:]]
            nodes.append(rng.choice(inside))
        names = [f"{chr(ord('A') + x)}{y}" for x, y in nodes]
        route = " ".join(map(str.__add__, names, names[1:]))
        vehicles.append(
            f'<vehicle id="car{number}" depart="{number * period_s}" departSpeed="max">'
            f'<route edges="{route}"/></vehicle>'
        )
    return "\n".join(vehicles)


def write_grid(folder):
    write_grid_network(folder, "--default.lanenumber", "2")
    return write_config(folder, random_walks(100, period_s=2), '<end value="200"/>')
