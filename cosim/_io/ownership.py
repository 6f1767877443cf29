"""Which code is the user's own, and which a worker can be expected to import."""

import os
import site
import sys
import sysconfig
from functools import cache
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from cosim._io.class_names import MAIN


def is_own(module_name: str) -> bool:
    """Whether the module is the notebook or the script, or source that is not installed."""
    top = module_name.partition(".")[0]
    if top == MAIN:
        return True
    if top == "cosim" or top in sys.builtin_module_names:
        return False
    if (module := sys.modules.get(top)) is not None:
        places = places_of(module)
    elif (spec := find_spec(top)) is not None and spec.origin != "frozen":
        places = list(filter(None, [spec.origin, *(spec.submodule_search_locations or ())]))
    else:
        return False
    if not places:  # made in memory
        return top not in sys.stdlib_module_names
    return not any(_is_installed(place) or is_compiled(place) for place in places)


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


def own_modules() -> dict[str, ModuleType]:
    """The loaded modules whose files are not installed, by name. The script is not among them."""
    loaded = sys.modules.copy()
    tops = {
        name
        for name, module in loaded.items()
        if "." not in name
        and name != "cosim"
        and module is not loaded.get(MAIN)
        and (places := places_of(module))
        and not any(_is_installed(place) for place in places)
    }
    return {name: module for name, module in loaded.items() if name.partition(".")[0] in tops}


def places_of(module: object) -> list[str]:
    """Its file, and the folders of a package. There are none if it was made in memory."""
    attributes = getattr(module, "__dict__", {})
    return list(filter(None, [attributes.get("__file__"), *(attributes.get("__path__") or ())]))


def is_compiled(place: str) -> bool:
    return place.endswith(tuple(EXTENSION_SUFFIXES))


@cache
def _is_installed(place: str) -> bool:
    """Of the file or folder of a top-level module."""
    path = Path(place)
    # A cluster's environment modules put their site-packages on PYTHONPATH.
    if not {"site-packages", "dist-packages"}.isdisjoint(path.parts):
        return True
    library_folders: list[str | Path] = [
        sysconfig.get_path("stdlib"),
        Path(os.__file__).parent,  # the same, unless a link leads there
        Path(sys.base_prefix, "DLLs"),  # on Windows
        *site.getsitepackages(),
        site.getusersitepackages(),
    ]
    if any(map(path.is_relative_to, library_folders)):
        return True
    entry = path.parent if path.stem == "__init__" else path
    return any(  # as by `pip install --target`
        line.startswith((f"{entry.name}/", f"{entry.name},"))
        for distribution in metadata.distributions(path=[str(entry.parent)])
        for line in (distribution.read_text("RECORD") or "").splitlines()
    )
