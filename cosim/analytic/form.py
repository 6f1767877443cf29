"""What each form of the model provides."""

from typing import Protocol

from cosim.core.arrays import Floats


class Form(Protocol):
    offloading_probability: float
    i2d_energy_mj: float
    d2d_energy_mj: float  # per D2D delivery; NaN if there is none
    atoms: tuple[float, float]  # of the D2D distance, at 0 and at the lane gap

    def distance_cdf(self, distance_m: Floats) -> Floats:
        """Of the D2D distance, given that the request is offloaded; one axis."""
