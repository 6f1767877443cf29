"""Name tables for the parts that a scenario chooses by name: built in, or the user's own."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Generic, TypeVar, cast

from cosim._io.class_names import MAIN, ClassName
from cosim._io.importing import import_plugin
from cosim.errors import CosimError, InputError, RunError, plugin_fault, suggestion

T = TypeVar("T")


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
        if isinstance(name, ClassName):
            return Choice(
                name=name,
                part=self._checked(name.part(), name, key),
                built_in=False,
                source_sha256=name.sha256,
            )
        if name in self.built_in:
            return Choice(name=name, part=self.built_in[name])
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
            module, source_sha256, own_files = import_plugin(module_name, folders)
            part = getattr(module, attribute, None)
        except CosimError as error:
            raise InputError(f"{key}: cannot load '{name}': {error}") from None
        except Exception as error:
            raise InputError(f"{key}: cannot load '{name}'. {plugin_fault(error)}") from None
        except SystemExit as error:
            raise RunError(f"{key}: cannot load '{name}'. {plugin_fault(error)}") from None
        if part is None and module_name == MAIN:
            raise InputError(
                f"{key}: '{name}' is a class of a notebook or a script, and this program has not "
                "defined it. Run its cell first, or save it in a file and name it as module:Class."
            )
        if part is None:
            where = getattr(module, "__file__", module_name)
            hint = suggestion(attribute, vars(module))
            raise InputError(f"{key}: {where} has no '{attribute}'.{hint}")
        return Choice(
            name=name,
            part=self._checked(part, name, key),
            built_in=False,
            source_sha256=source_sha256,
            own_files=own_files,
        )

    def _checked(self, part: object, name: str, key: str) -> type[T]:
        wanted = f"cosim.plugins.{self.base.__name__}"
        if not (isinstance(part, type) and issubclass(part, self.base)):
            raise InputError(f"{key}: '{name}' must be a subclass of {wanted}.")
        if inspect.isabstract(part):
            missing = ", ".join(sorted(getattr(part, "__abstractmethods__", ())))
            raise InputError(f"{key}: '{name}' must define {missing}.")
        return cast(type[T], part)
