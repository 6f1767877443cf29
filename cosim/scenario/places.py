"""Settings of the eNB sites and of the buildings."""

from typing import Literal

from pydantic import Field

from cosim.scenario.fields import File, Number, Section, between


class SiteSettings(Section):
    """The eNBs (base stations)."""

    file: File | None = None
    """Real sites: CSV, GeoJSON, GeoPackage, Shapefile or SUMO POIs. Default: a regular layout."""
    spacing_m: Number = between(600.0, 20, 100_000)
    """Distance between neighbours: in a row on the street, hexagonal elsewhere."""
    height_m: Number = between(10.0, 1.1, 500)
    """Antenna height."""


class BuildingSettings(Section):
    """What blocks the line of sight."""

    file: Literal["auto"] | File | None = Field(default=None, union_mode="left_to_right")
    """SUMO polygons or any format of geopandas; `auto` takes them from the SUMO configuration.
    Without it, every link has line of sight."""
