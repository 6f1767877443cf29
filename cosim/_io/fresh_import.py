"""Imports a module as a new process would: without the user's modules that are loaded already."""

import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from cosim._io.ownership import is_compiled, own_modules, places_of
from cosim.errors import InputError


class FreshImport(NamedTuple):
    module: ModuleType
    own_modules: dict[str, ModuleType]  # all of the user's that were executed for it


def import_afresh(
    target: str | Path,
    folders: Sequence[Path],
    *,
    reusing: Mapping[str, ModuleType],
    of_program: Mapping[str, ModuleType],
) -> FreshImport:
    """``target`` is a module's name or its file. It gets the modules of ``reusing`` as they are.

    A module that is on no search path is read from the file of its namesake in ``of_program``.
    Of the user's modules, ``sys.modules`` afterwards holds what it held before.
    """
    hidden = _reloadable_modules()
    for name in hidden:
        del sys.modules[name]
    sys.modules.update(reusing)
    try:
        with _searching(folders, of_program):
            module = _import_file(target) if isinstance(target, Path) else _import(target, folders)
    finally:
        executed = _reloadable_modules()
        for name, one in executed.items():
            if name not in reusing and hasattr(one, "__path__"):
                one.__path__ = list(one.__path__)  # without __init__.py, it needs its parent loaded
        for name in executed:
            del sys.modules[name]
        sys.modules.update(hidden)
    new = {name: one for name, one in executed.items() if name not in reusing}
    return FreshImport(module=module, own_modules=new)


def compiled_packages() -> set[str]:
    """Those of the user's that have loaded machine code, which a process can do only once."""
    return {
        name.partition(".")[0]
        for name, module in own_modules().items()
        if any(map(is_compiled, places_of(module)))
    }


def _reloadable_modules() -> dict[str, ModuleType]:
    compiled = compiled_packages()
    running = _modules_running()
    return {
        name: module
        for name, module in own_modules().items()
        if name.partition(".")[0] not in compiled and name not in running
    }


def _modules_running() -> set[str]:
    """Those whose top level has led here. To execute one again would start that run again."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    return {
        frame.f_globals.get("__name__", "")
        for frame in frames
        if frame.f_code.co_name == "<module>"
    }


def _import(name: str, folders: Sequence[Path]) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        searched = "".join(f", or in {folder}" for folder in folders)
        raise InputError(f"there is no module {name} among those installed{searched}.") from None


def _import_file(file: Path) -> ModuleType:
    """That very file: under another name, if its own belongs to a library or a package."""
    name = file.stem
    if name.isidentifier() and name not in sys.stdlib_module_names:
        loaded = sys.modules.get(name)
        found = places_of(loaded) if loaded else [getattr(find_spec(name), "origin", None) or ""]
        if os.path.realpath(file) in map(os.path.realpath, found):
            return importlib.import_module(name)
    name = f"cosim_plugin_{name.replace('.', '_')}"
    if name in sys.modules and places_of(sys.modules[name]) == [str(file)]:
        return sys.modules[name]
    spec = spec_from_file_location(name, file)
    assert spec is not None and spec.loader is not None
    module = module_from_spec(spec)
    sys.modules[name] = module
    spec.loader.exec_module(module)
    return module


@contextmanager
def _searching(folders: Sequence[Path], of_program: Mapping[str, ModuleType]) -> Iterator[None]:
    path = list(sys.path)
    no_bytecode = sys.dont_write_bytecode
    last_resort = _WhereLoadedFrom(of_program)
    sys.path[:0] = map(str, folders)
    sys.dont_write_bytecode = True
    sys.meta_path.append(last_resort)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.meta_path.remove(last_resort)
        sys.path[:] = path
        sys.dont_write_bytecode = no_bytecode


class _WhereLoadedFrom(MetaPathFinder):
    """Finds a module that the program has imported from a place that is not on the search path."""

    def __init__(self, modules: Mapping[str, ModuleType]) -> None:
        self._modules = modules

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        file = getattr(self._modules.get(name), "__file__", None)
        return spec_from_file_location(name, file) if file and Path(file).is_file() else None
