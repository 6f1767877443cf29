"""Settings of the eNB sites."""

from cosim.scenario.fields import Number, Section, between


class SiteSettings(Section):
    """The eNBs (base stations)."""

    spacing_m: Number = between(600.0, 20, 100_000)
    """Distance between neighbours: in a row on the street, hexagonal elsewhere."""
    height_m: Number = between(10.0, 1.1, 500)
    """Antenna height."""
