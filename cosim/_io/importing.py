"""Imports a plug-in's module, and finds out which code it consists of."""

import hashlib
import importlib
import site
import sys
import sysconfig
import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from cosim.errors import InputError

_LOCK = threading.Lock()  # a Dask worker may build several runs at once
_own_modules: set[str] = set()  # from plug-in folders; loaded anew each time, so edits are seen
# Other code stays loaded, so its hash must stay that of the files as they were when first seen.
_loaded_sha256: dict[Path, str] = {}
_helpers: dict[str, set[Path]] = {}  # by plug-in module: code from PYTHONPATH or editable installs


class Imported(NamedTuple):
    module: ModuleType
    source_sha256: str
    own_files: tuple[Path, ...]  # those in the plug-in folders


def import_plugin(name: str, folders: Sequence[Path]) -> Imported:
    """``name`` is a module or a .py file."""
    if name.endswith(".py"):
        places = [folder / name for folder in (*folders, Path.cwd())]
        file = next((place for place in places if place.is_file()), None)
        if file is None:
            raise InputError(f"there is no file {' or '.join(map(str, dict.fromkeys(places)))}.")
        name = file.stem
        folders = [file.parent, *folders]
    with _LOCK:
        with _searching(folders) as (own_files, other_files):
            module = _import(name, folders)
        helpers = _helpers.setdefault(name, set())
        helpers.update(file for file in other_files if not is_library(file))
        loaded = helpers if own_files else helpers.union(_package_files(module))
        for file in loaded.difference(_loaded_sha256):
            _loaded_sha256[file] = _sha256(file)
        digests = [*map(_sha256, own_files), *(_loaded_sha256[file] for file in loaded)]
    digest = hashlib.sha256("".join(sorted(digests)).encode()).hexdigest()
    return Imported(module=module, source_sha256=digest, own_files=tuple(own_files))


@contextmanager
def as_on_disk(folders: Collection[Path]) -> Iterator[None]:
    """In the block, plug-ins have the files and hashes that a new process would find.

    A notebook may have imported them itself, long ago and before an edit.
    """
    tops = {name for name in list(sys.modules) if "." not in name and name != "__main__"}
    tops = {name for name in tops - _own_modules if folders and _lies_in(name, folders)}
    names = [name for name in list(sys.modules) if name.partition(".")[0] in tops]
    hidden = {name: sys.modules.pop(name) for name in names}
    hashes = dict(_loaded_sha256)
    _loaded_sha256.clear()
    try:
        yield
    finally:
        sys.modules.update(hidden)
        _own_modules.difference_update(hidden)
        _loaded_sha256.update(hashes)


def _import(name: str, folders: Sequence[Path]) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        searched = "".join(f", or in {folder}" for folder in folders)
        raise InputError(f"there is no module {name} among those installed{searched}.") from None


@contextmanager
def _searching(folders: Sequence[Path]) -> Iterator[tuple[list[Path], list[Path]]]:
    """Afterwards the lists hold the files loaded from these folders, and those from elsewhere."""
    earlier = {name: sys.modules.pop(name) for name in _own_modules & sys.modules.keys()}
    path = list(sys.path)
    no_bytecode = sys.dont_write_bytecode
    before = set(sys.modules)
    sys.path[:0] = map(str, folders)
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    own_files: list[Path] = []
    other_files: list[Path] = []
    try:
        yield own_files, other_files
    finally:
        sys.path[:] = path
        sys.dont_write_bytecode = no_bytecode
        for name in sorted(sys.modules.keys() - before):
            file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
            own = _lies_in(name, folders)
            if own:
                _own_modules.add(name)
            else:
                _own_modules.discard(name)
            if file and name.partition(".")[0] != "cosim" and Path(file).is_file():
                (own_files if own else other_files).append(Path(file))
        for name, module in earlier.items():  # another part of this run may still need them
            sys.modules.setdefault(name, module)


def _lies_in(name: str, folders: Iterable[Path]) -> bool:
    """Whether a loaded module was found in one of the folders."""
    top = name.partition(".")[0]
    attributes = getattr(sys.modules[name], "__dict__", {})
    place = Path(attributes.get("__file__") or next(iter(attributes.get("__path__", ())), ""))
    return top != "cosim" and any(
        place == folder / f"{top}.py" or place.is_relative_to(folder / top) for folder in folders
    )


def is_library(file: Path) -> bool:
    library_folders = [
        sysconfig.get_path("stdlib"),
        *site.getsitepackages(),
        site.getusersitepackages(),
    ]
    return any(file.is_relative_to(home) for home in library_folders)


def _package_files(module: ModuleType) -> Iterable[Path]:
    top = sys.modules.get(module.__name__.partition(".")[0], module)
    if hasattr(top, "__path__"):
        return [file for folder in top.__path__ for file in Path(folder).rglob("*.py")]
    file = Path(getattr(top, "__file__", None) or "")  # a notebook has none
    return [file] if file.is_file() else []


def _sha256(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
