"""Which code is the user's own, and which a worker can be expected to import."""

import sys
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

from cosim._io.class_names import MAIN
from cosim._io.importing import is_library


def is_own(module_name: str) -> bool:
    """Whether the module is the notebook or the script, or source that is not installed."""
    top = module_name.partition(".")[0]
    if top == MAIN:
        return True
    if top == "cosim" or top in sys.builtin_module_names:
        return False
    if (module := sys.modules.get(top)) is not None:
        places = [getattr(module, "__file__", None), *getattr(module, "__path__", ())]
    elif (spec := find_spec(top)) is not None and spec.origin != "frozen":
        places = [spec.origin, *(spec.submodule_search_locations or ())]
    else:
        return False
    if not any(places):  # made in memory
        return top not in sys.stdlib_module_names
    return not any(_is_installed(Path(place)) for place in places if place)


def is_importable(value: object) -> bool:
    """Whether its name leads to it in an installed library."""
    module_name = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", None)
    if not isinstance(module_name, str) or not isinstance(name, str) or is_own(module_name):
        return False
    found: object = sys.modules.get(module_name)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is value


def _is_installed(place: Path) -> bool:
    # A cluster's environment modules put their site-packages on PYTHONPATH.
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(place.parts)
    return in_packages or is_library(place) or place.name.endswith(tuple(EXTENSION_SUFFIXES))
