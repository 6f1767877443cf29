"""Settings of the eNB sites and of the buildings."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from cosim.scenario.fields import Count, File, Number, Section, Switch, between

MAST_HEIGHTS_M = 1.1, 500  # least and most


class SiteSettings(Section):
    """The eNBs (base stations)."""

    file: File | None = None
    """Real sites: CSV, OpenCelliD's cells, GeoJSON, GeoPackage, Shapefile, OpenStreetMap XML or
    SUMO POIs. Default: a regular layout."""
    operator: str | None = None
    """In a list of cells, whose to keep, as MCC-MNC: `262-01`. Default: the operator with the most
    cells near the roads."""
    radio: Literal["LTE", "NR", "UMTS", "GSM", "CDMA"] | None = None
    """In a list of cells, which to keep. Default: LTE, or failing that the most common."""
    group_cells: Switch = True
    """Keep one operator's radio and group its cells into eNBs. If false, every cell is a site."""
    cell_ids_per_enb: Count | None = between(None, 1, 65_536)
    """A cell's id, divided by this, is its eNB's. Default: 256 for LTE; others are not grouped."""
    spacing_m: Number = between(600.0, 20, 100_000)
    """Distance between neighbours: in a row on the street, hexagonal elsewhere."""
    random_offset: Switch | None = None
    """Shift the regular layout by an offset that the seed draws, so that a mean over seeds holds
    for any position of it. Default: only in `cosim capacity`."""
    height_m: Number = between(10.0, at_least=MAST_HEIGHTS_M[0], at_most=MAST_HEIGHTS_M[1])
    """Antenna height, of each site for which `sites.file` gives none."""
    read_heights: Switch = True
    """Take antenna heights from `sites.file`. If false, all are at `sites.height_m`."""

    @field_validator("operator", mode="before")
    @classmethod
    def _codes(cls, given: object) -> str | None:
        if given is not None and not re.fullmatch(
            r"([0-9]{1,3}-[0-9]{1,5}|[0-9]{1,3})", str(given)
        ):
            raise ValueError(f'sites.operator must be MCC-MNC, such as "262-01", not "{given}".')
        return None if given is None else str(given)

    @field_validator("radio", mode="before")
    @classmethod
    def _in_capitals(cls, given: object) -> object:
        return given.upper() if isinstance(given, str) else given

    @model_validator(mode="after")
    def _have_effect(self) -> Self:
        for name in ("operator", "radio", "cell_ids_per_enb"):
            if self.file is None and getattr(self, name) is not None:
                raise ValueError(f"sites.{name} has no effect without sites.file.")
        if self.random_offset and self.file is not None:
            raise ValueError("sites.random_offset has no effect with sites.file.")
        if self.cell_ids_per_enb and not self.group_cells:
            raise ValueError("sites.cell_ids_per_enb has no effect with sites.group_cells = false.")
        return self


class BuildingSettings(Section):
    """What blocks the line of sight."""

    file: Literal["auto"] | File | None = Field(default=None, union_mode="left_to_right")
    """SUMO polygons, OpenStreetMap XML or any format of geopandas; `auto` takes them from the SUMO
    configuration. Without it, no building blocks a link."""
