"""Co-simulation of D2D data offloading among vehicles.

The names in ``__all__`` are the public interface. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from cosim._io.forking import watch_forks
from cosim.errors import CosimError, CosimWarning, InputError, RunError
from cosim.version import __version__

if TYPE_CHECKING:
    from cosim.campaign.api import sweep
    from cosim.scenario.loading import load_scenario
    from cosim.scenario.model import Scenario
    from cosim.simulation.running import run
    from cosim.simulation.stepping import Simulation
    from cosim.views.campaign_results import CampaignResults, load_campaign
    from cosim.views.run_results import Results, load_results

__all__ = [
    "CampaignResults",
    "CosimError",
    "CosimWarning",
    "InputError",
    "Results",
    "RunError",
    "Scenario",
    "Simulation",
    "__version__",
    "load_campaign",
    "load_results",
    "load_scenario",
    "run",
    "sweep",
]

# Imported on first use, so that `cosim --help` does not wait for numba and polars.
_MODULE_OF = {
    "CampaignResults": "cosim.views.campaign_results",
    "Results": "cosim.views.run_results",
    "Scenario": "cosim.scenario.model",
    "Simulation": "cosim.simulation.stepping",
    "load_campaign": "cosim.views.campaign_results",
    "load_results": "cosim.views.run_results",
    "load_scenario": "cosim.scenario.loading",
    "run": "cosim.simulation.running",
    "sweep": "cosim.campaign.api",
}

watch_forks()


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
