"""Settings of the demand that another choice leaves without effect."""

from cosim.errors import warn
from cosim.scenario.demand import DemandSettings


def warn_if_changed(settings: DemandSettings, name: str, reason: str) -> None:
    """No error, so that one campaign can compare sources of demand with the settings of each."""
    if settings.is_changed(name):
        warn(f"demand.{name} has no effect, because {reason}.")
