"""Name tables for the parts that a scenario chooses by name: built in, or the user's own."""

import hashlib
import importlib
import inspect
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Generic, TypeVar, cast

from cosim.errors import CosimError, InputError, plugin_fault, suggestion

T = TypeVar("T")
_IMPORT_LOCK = threading.Lock()  # a Dask worker may build several runs at once


@dataclass(frozen=True)
class Choice(Generic[T]):
    name: str
    part: type[T]
    built_in: bool = True
    source_sha256: str = ""  # of a plug-in's code
    own_files: tuple[Path, ...] = ()  # that code, unless it is installed


@dataclass(frozen=True)
class Registry(Generic[T]):
    kind: str
    base: type
    entry_point_group: str
    built_in: Mapping[str, type[T]]

    def find(self, name: str, key: str, folders: Sequence[Path] = ()) -> Choice[T]:
        """``name`` is the value of the setting ``key``; ``folders`` may hold its module."""
        if name in self.built_in:
            return Choice(name, self.built_in[name])
        if ":" in name:
            return self._load(name, name, key, folders)
        installed = metadata.entry_points(group=self.entry_point_group)
        if name in installed.names:
            return self._load(name, installed[name].value, key, ())
        known = [*self.built_in, *sorted(installed.names)]
        raise InputError(
            f"{key}: unknown {self.kind} '{name}'.{suggestion(name, known)} "
            f"Known: {', '.join(known)}; or name your own as module:Class."
        )

    def _load(self, name: str, target: str, key: str, folders: Sequence[Path]) -> Choice[T]:
        module_name, _, attribute = (part.strip() for part in target.rpartition(":"))
        try:
            with _IMPORT_LOCK:
                module, own_files = _import(module_name, folders)
        except CosimError as error:
            raise InputError(f"{key}: cannot load '{name}': {error}") from None
        except Exception as error:
            raise InputError(f"{key}: cannot load '{name}'. {plugin_fault(error)}") from None
        part = getattr(module, attribute, None)
        wanted = f"cosim.plugins.{self.base.__name__}"
        if part is None:
            where = getattr(module, "__file__", module_name)
            hint = suggestion(attribute, vars(module))
            raise InputError(f"{key}: {where} has no '{attribute}'.{hint}")
        if not (isinstance(part, type) and issubclass(part, self.base)):
            raise InputError(f"{key}: '{name}' must be a subclass of {wanted}.")
        if inspect.isabstract(part):
            missing = ", ".join(sorted(getattr(part, "__abstractmethods__", ())))
            raise InputError(f"{key}: '{name}' must define {missing}.")
        digest = hashlib.sha256()
        for file in own_files or _installed_files(module):
            digest.update(file.read_bytes())
        return Choice(name, cast(type[T], part), False, digest.hexdigest(), own_files)


def _import(name: str, folders: Sequence[Path]) -> tuple[ModuleType, tuple[Path, ...]]:
    """``name`` is a module or a .py file. Also returns the user's files that were loaded."""
    if name.endswith(".py"):
        places = [folder / name for folder in (*folders, Path.cwd())]
        file = next((place for place in places if place.is_file()), None)
        if file is None:
            raise InputError(f"there is no file {' or '.join(map(str, dict.fromkeys(places)))}.")
        name, folders = file.stem, [file.parent, *folders]
    with _searching(folders) as own_files:
        try:
            module = importlib.import_module(name)
        except ModuleNotFoundError as error:
            if not f"{name}.".startswith(f"{error.name}."):
                raise
            searched = "".join(f", or in {folder}" for folder in folders)
            raise InputError(
                f"there is no module {name} among those installed{searched}."
            ) from None
    return module, tuple(own_files)


@contextmanager
def _searching(folders: Sequence[Path]) -> Iterator[list[Path]]:
    """Modules from these folders are forgotten afterwards, so that an edit is always seen."""
    path, no_bytecode, before = list(sys.path), sys.dont_write_bytecode, set(sys.modules)
    sys.path[:0], sys.dont_write_bytecode = map(str, folders), True
    importlib.invalidate_caches()
    own_files: list[Path] = []
    try:
        yield own_files
    finally:
        sys.path[:], sys.dont_write_bytecode = path, no_bytecode
        for name in sorted(sys.modules.keys() - before):
            top, module = name.partition(".")[0], sys.modules[name]
            file = getattr(module, "__file__", None)
            place = Path(file or next(iter(getattr(module, "__path__", ())), ""))
            if top != "cosim" and any(
                place == folder / f"{top}.py" or place.is_relative_to(folder / top)
                for folder in folders
            ):
                own_files += [place] if file else []
                del sys.modules[name]


def _installed_files(module: ModuleType) -> list[Path]:
    top = sys.modules.get(module.__name__.partition(".")[0], module)
    if hasattr(top, "__path__"):
        return sorted(file for folder in top.__path__ for file in Path(folder).rglob("*.py"))
    file = Path(getattr(top, "__file__", None) or "")  # a notebook has none
    return [file] if file.is_file() else []
