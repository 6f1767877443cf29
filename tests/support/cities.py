"""A small geo-referenced town, and SUMO's own traces of it."""

import hashlib

import numpy as np
from pyproj import Transformer

from cosim import load_scenario
from cosim.geography.layout import build_layout
from cosim.mobility.choice import make_source
from cosim.mobility.sumo.install import run_program
from tests.support.networks import random_walks, write_config, write_grid_network

UTM32 = "+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"
ORIGIN_M = np.array([644_000.0, 5_493_000.0])  # near 11 E, 49.6 N


def write_town(folder, routes=None, options='<end value="60"/>', crs=UTM32):
    """A grid of 450 m whose corner A0 is at (0, 0) on the map and at ORIGIN_M in ``crs``."""
    folder.mkdir(exist_ok=True)
    write_grid_network(folder)
    network = folder / "net.xml"
    text = network.read_text().replace('projParameter="!"', f'projParameter="{crs}"')
    offset = f'netOffset="{-ORIGIN_M[0]},{-ORIGIN_M[1]}"'
    network.write_text(text.replace('netOffset="0.00,0.00"', offset))
    return write_config(folder, random_walks(50, 1) if routes is None else routes, options)


def lon_lat(xy_m):
    to_degrees = Transformer.from_crs(32632, 4326, always_xy=True)
    return np.column_stack(to_degrees.transform(*(np.array(xy_m, float) + ORIGIN_M).T))


def record(config, trace, *options):
    """Run SUMO by itself, with the seed that cosim gives it by default."""
    output = ["--fcd-output", str(trace), "--precision", "17", "--seed", "1"]
    run_program("sumo", ["-c", str(config), *output, *options], config.parent)
    return trace


def loaded(path, **settings):
    """Settings by dotted key, with __ for the dot."""
    return load_scenario(path, {key.replace("__", "."): value for key, value in settings.items()})


def source_of(path, work_folder, **settings):
    return make_source(loaded(path, **settings).traffic, work_folder)


def laid_out(chosen, area):
    return build_layout(area, chosen.sites, chosen.buildings, chosen.street.whole_cell_regions)


def frames_of(path, work_folder, lookahead_steps=0, **settings):
    with source_of(path, work_folder, **settings).start(lookahead_steps) as traffic:
        return list(traffic.frames)


def checksums(folder):
    return {
        path: path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.rglob("*")
    }
