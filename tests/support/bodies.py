"""Vehicles as obstacles, placed by the tests."""

from types import SimpleNamespace

import numpy as np

from cosim.core.frame import BODY
from tests.support.links import locked


def bodies_at(xy_m, heading=0.0, length_m=5.0, width_m=2.0, height_m=1.6, z_m=0.0):
    """`heading` is in radians from east."""
    bodies = np.zeros(len(xy_m), BODY)
    bodies["x_m"], bodies["y_m"] = np.reshape(xy_m, (-1, 2)).T
    bodies["east"], bodies["north"] = np.cos(heading), np.sin(heading)
    bodies["length_m"], bodies["width_m"], bodies["height_m"] = length_m, width_m, height_m
    bodies["number"] = np.arange(len(bodies))
    bodies["z_m"], bodies["is_enclosed"] = z_m, 1
    return bodies


def place(environment, bodies):
    environment.move_blockers(SimpleNamespace(bodies=locked(bodies)))
