"""Imports a plug-in's module, and finds out which code it consists of.

That is always found by a fresh import, so it does not depend on what was imported earlier.
"""

import hashlib
import os
import re
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from cosim._io.class_names import MAIN
from cosim._io.fresh_import import FreshImport, compiled_packages, import_afresh
from cosim._io.module_differences import first_difference
from cosim._io.ownership import is_compiled, own_modules, places_of
from cosim.errors import InputError, warn

_LOCK = threading.RLock()  # a Dask worker may build several runs at once
_is_as_on_disk = ContextVar("is_as_on_disk", default=False)
_ours: dict[str, ModuleType] = {}  # those in sys.modules that the program did not import itself
# Of those, the ones from outside the plug-in folders serve again, until a file is edited.
_reusable: set[str] = set()
_origins: dict[str, dict[Path, str]] = {}  # since that edit, by module: its file with the hash
# Installed and compiled code stays loaded, so its hash must stay that of the files as first seen.
_first_sha256: dict[Path, str] = {}


class Imported(NamedTuple):
    module: ModuleType
    source_sha256: str
    own_files: tuple[Path, ...]  # those in the plug-in folders


def import_plugin(name: str, folders: Sequence[Path]) -> Imported:
    """``name`` is a module or a .py file."""
    target = _target(name, folders)
    if name.endswith(".py"):
        folders = [Path(target).parent, *folders]
    with _LOCK:
        of_program = {key: one for key, one in own_modules().items() if _ours.get(key) is not one}
        fresh = import_afresh(target, folders, reusing={}, of_program=of_program)
        digests = {file: _sha256(file) for file in _files(fresh.own_modules.values())}
        _notice_edits(fresh, digests)
        imported = _identified(fresh, digests, folders)
        reused = {} if _is_as_on_disk.get() else _modules_to_reuse(fresh, of_program)
        loaded = fresh
        if reused:
            _detach_from_packages(fresh.own_modules.keys() - reused.keys(), reused)
            loaded = import_afresh(target, folders, reusing=reused, of_program=of_program)
        _warn_of_ignored_changes(name, loaded)
        _keep(loaded.own_modules, of_program, folders)
        _warn_of_differences(name, fresh, reused.keys() & of_program.keys())
    return imported._replace(module=loaded.module)


@contextmanager
def as_on_disk() -> Iterator[None]:
    """In the block, plug-ins have the code that a campaign's worker would find.

    A notebook may have imported them itself, long ago and before an edit.
    """
    token = _is_as_on_disk.set(True)
    try:
        yield
    finally:
        _is_as_on_disk.reset(token)


def _target(name: str, folders: Sequence[Path]) -> str | Path:
    """The file, if it is named or lies in one of the folders, and else the module's name."""
    if not name.endswith(".py"):
        if "." in name or name == MAIN:
            return name
        spec = PathFinder.find_spec(name, list(map(str, folders)))
        file = Path(spec.origin) if spec and spec.origin else None
        return file if file and file.name == f"{name}.py" else name
    places = [folder / name for folder in (*folders, Path.cwd())]
    for place in filter(Path.is_file, places):
        return place
    raise InputError(f"there is no file {' or '.join(map(str, dict.fromkeys(places)))}.")


def _identified(fresh: FreshImport, digests: dict[Path, str], folders: Sequence[Path]) -> Imported:
    """``digests`` are those of the files that the import executed."""
    own = {name: one for name, one in fresh.own_modules.items() if _lies_in(name, one, folders)}
    own_files = _files(own.values())
    home = fresh.module.__name__.partition(".")[0]
    packages = {name: sys.modules[name] for name in _compiled_packages_in(digests, home)}
    if not own_files:
        packages[home] = fresh.own_modules.get(home) or sys.modules.get(home, fresh.module)
    every = dict(digests)
    for name, package in packages.items():
        files = _package_files(package)
        every = {file: _sha256_when_loaded(file) for file in files} | every
        own_files += files if _lies_in(name, package, folders) else []
    return Imported(
        module=fresh.module,
        source_sha256=hashlib.sha256("".join(sorted(every.values())).encode()).hexdigest(),
        own_files=tuple(own_files),
    )


def _compiled_packages_in(files: Iterable[Path], home: str) -> list[str]:
    """These stay loaded, so only the text of the import statements shows that they are used."""
    text = "\n".join(file.read_bytes().decode(errors="replace") for file in files)
    statements = re.findall(r"^\s*(?:import|from)\s.*", text, re.MULTILINE)
    return sorted(compiled_packages() & {home, *re.findall(r"\w+", " ".join(statements))})


def _notice_edits(fresh: FreshImport, digests: dict[Path, str]) -> None:
    """No module serves again after one, because any may hold values of the edited module."""
    origins = {
        name: {file: digests[file] for file in _files([module])}
        for name, module in fresh.own_modules.items()
    }
    is_replaced = any(_origins.get(name, origin) != origin for name, origin in origins.items())
    is_edited = any(
        not file.is_file() or _sha256(file) != digest
        for origin in _origins.values()
        for file, digest in origin.items()
    )
    if is_replaced or is_edited:
        _reusable.clear()
        _origins.clear()
    _origins.update(origins)


def _modules_to_reuse(
    fresh: FreshImport, of_program: Mapping[str, ModuleType]
) -> dict[str, ModuleType]:
    """Those that came from the same files. A script may have set their variables."""
    loaded = {name: one for name, one in own_modules().items() if name in _reusable}
    loaded.update(of_program)
    tops = {
        name
        for name in loaded.keys() & fresh.own_modules.keys()
        if _real_places(loaded[name]) == _real_places(fresh.own_modules[name])
    }
    return {name: module for name, module in loaded.items() if name.partition(".")[0] in tops}


def _detach_from_packages(names: Iterable[str], packages: Mapping[str, ModuleType]) -> None:
    """Else `from package import name` would find the module of an earlier run."""
    for name in names:
        package, _, attribute = name.rpartition(".")
        if package in packages:
            vars(packages[package]).pop(attribute, None)


def _keep(
    modules: Mapping[str, ModuleType], of_program: Mapping[str, ModuleType], folders: Sequence[Path]
) -> None:
    """In ``sys.modules``, where pickle and numba look for them, beside the program's own."""
    if _is_as_on_disk.get():
        _reusable.clear()
    for name, module in modules.items():
        top = name.partition(".")[0]
        if top in modules and top in of_program:
            continue
        sys.modules[name] = module
        _ours[name] = module
        _reusable.discard(name)
        if not (_is_as_on_disk.get() or _lies_in(name, module, folders)):
            _reusable.add(name)


def _warn_of_differences(plugin: str, fresh: FreshImport, names: Iterable[str]) -> None:
    for name in sorted(fresh.own_modules.keys() & names):
        if member := first_difference(sys.modules[name], fresh.own_modules[name]):
            _reusable.clear()  # they may hold what the program is about to reload
            warn(
                f"'{plugin}' runs with the module {name} as this program has it in memory, where "
                f"{member} is not as in {fresh.own_modules[name].__file__}. If you have edited "
                "that file, reload the module. A campaign always reads the file."
            )


def _warn_of_ignored_changes(plugin: str, loaded: FreshImport) -> None:
    """A script that imports a plug-in after a run gets that run's module, which is not reused."""
    held = [id(value) for value in vars(sys.modules[MAIN]).values()]
    for name, module in loaded.own_modules.items():
        earlier = _ours.get(name)
        if earlier and id(earlier) in held and (member := first_difference(earlier, module)):
            warn(
                f"'{plugin}' runs with the module {name} as in its file, and not with the {member} "
                "that this program has in memory. For that, import it before the first run."
            )


def _lies_in(name: str, module: ModuleType, folders: Iterable[Path]) -> bool:
    """Whether the module was found in one of the folders."""
    top = name.partition(".")[0]
    return any(
        place.parent == folder or place.is_relative_to(folder / top)
        for place in map(Path, places_of(module))
        for folder in folders
    )


def _real_places(module: ModuleType) -> list[str]:
    return list(map(os.path.realpath, places_of(module)))


def _files(modules: Iterable[ModuleType]) -> list[Path]:
    places = {Path(place) for module in modules for place in places_of(module)}
    return sorted(filter(Path.is_file, places))


def _package_files(top: ModuleType) -> list[Path]:
    inside = [file for folder in getattr(top, "__path__", ()) for file in Path(folder).rglob("*")]
    code = [file for file in inside if file.suffix == ".py" or is_compiled(file.name)]
    return sorted({*_files([top]), *code})


def _sha256_when_loaded(file: Path) -> str:
    if _is_as_on_disk.get():
        return _sha256(file)
    if file not in _first_sha256:
        _first_sha256[file] = _sha256(file)
    return _first_sha256[file]


def _sha256(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
