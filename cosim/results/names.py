"""The ids by which the tables name vehicles, sites, RSUs and contents."""

import numpy as np
import polars as pl

from cosim.core.arrays import Floats, Ints
from cosim.numbering import rsu_with_serial
from cosim.results.setup import Setup
from cosim.results.tables import look_up_names


class Names:
    def __init__(self, setup: Setup) -> None:
        self.vehicles: list[str] = []  # by serial number; whoever reads the frames extends it
        self.sites = setup.layout.sites.ids
        self._rsus = setup.layout.rsus.ids
        self.size_bits = setup.contents.catalogue.size_bits
        self._contents = setup.contents.ids

    def holders(self, serials: Ints | Floats) -> pl.Series:
        """For each a vehicle's id or an RSU's, and null for ENB and NOBODY."""
        vehicles = look_up_names(self.vehicles, serials)
        return vehicles.fill_null(look_up_names(self._rsus, rsu_with_serial(serials)))

    def contents(self, numbers: Ints) -> pl.Series:
        """Null unless a file names them."""
        if self._contents is None:
            return pl.repeat(None, len(numbers), dtype=pl.String, eager=True)
        return self._contents.gather(np.ascontiguousarray(numbers))
