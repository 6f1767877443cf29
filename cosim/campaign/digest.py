"""A hash of classes in memory: their code, and every function and value that it reaches.

The hash of a pickle would not do. That holds the names of cells, line numbers and the order of
sets, which all differ in a new kernel.
"""

import dis
import hashlib
import sys
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

from numba.core.types import Type as NumbaType

from cosim._io.class_names import MAIN
from cosim._io.ownership import is_importable, is_own
from cosim.campaign.pickling import reduced
from cosim.errors import InputError

_ATOMS = (type(None), bool, int, float, complex, str, type(...), type(NotImplemented))
_GLOBAL_ACCESS = ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL", "LOAD_FROM_DICT_OR_GLOBALS")
# Where a class or a module was written, and what Python adds to it as it is used.
_INCIDENTAL = {
    *("__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    *("__annotations_cache__", "__warningregistry__"),
}


class Digest:
    def __init__(self, root: object) -> None:
        """Raises InputError for what cannot be followed, and so could change unnoticed."""
        self.own_modules: set[str] = set()
        self._hash = hashlib.sha256(str(sys.version_info[:2]).encode())
        # By id, each with its object, lest a temporary one's id be used again.
        self._seen: ChainMap[int, tuple[int, object]] = ChainMap()
        self._count = 0
        self._path: list[str] = []
        try:
            self._add(root)
        except Exception as error:
            raise InputError(f"{' > '.join(self._path)}: {error}") from None
        self.sha256 = self._hash.hexdigest()

    def _write(self, *words: object) -> None:
        self._hash.update(ascii(words).encode())

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in _ATOMS:
            self._write(value)
        elif kind in (bytes, bytearray):
            self._write(kind.__name__, hashlib.sha256(value).hexdigest())
        elif kind is tuple:
            self._add_all("tuple", value)
        elif kind in (set, frozenset):
            self._write(kind.__name__, sorted(map(self._member_hash, value)))
        elif kind is CodeType:
            self._add_code(value)
        elif id(value) in self._seen:
            self._write("again", self._seen[id(value)][0])
        else:
            self._count += 1
            self._seen[id(value)] = self._count, value
            self._add_object(value)

    def _add_all(self, label: str, values: Sequence[object]) -> None:
        self._write(label, len(values))
        for value in values:
            self._add(value)

    def _add_named(self, members: Mapping[str, object]) -> None:
        self._write(len(members))
        for name in sorted(members):
            self._path.append(name)
            self._write(name)
            self._add(members[name])
            self._path.pop()

    def _member_hash(self, value: object) -> str:
        """The hash of a set's member, whichever came before it."""
        outer = self._hash, self._seen, self._count
        self._hash = hashlib.sha256()
        self._seen = self._seen.new_child()
        self._add(value)
        found = self._hash.hexdigest()
        self._hash, self._seen, self._count = outer
        return found

    def _add_object(self, value: Any) -> None:
        if type(value) is list:
            self._add_all("list", tuple(value))
        elif type(value) is dict:
            self._add_all("dict", list(value.items()))
        elif isinstance(value, ModuleType):
            self._add_module(value)
        elif callable(value) and is_importable(value):
            self._write("installed", value.__module__, value.__qualname__)
        elif isinstance(value, type):
            self._add_class(value)
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, Enum):
            self._add_all("member", [type(value), value.name, value.value])
        elif isinstance(value, NumbaType):  # its pickle holds a number that the process chose
            self._write("numba", str(value))
        else:
            self._add_reduced(value)

    def _add_reduced(self, value: Any) -> None:
        parts = reduced(value)
        if not isinstance(parts, str):
            items = [list(iterator or ()) for iterator in parts[3:5]]
            self._add_all("object", [*parts[:3], *items, *parts[5:]])
        elif is_own(module_name := getattr(value, "__module__", None) or "builtins"):
            raise InputError(f"a {type(value).__name__} can only be sent by its name.")
        else:
            self._write("installed", module_name, parts)

    def _add_module(self, module: ModuleType) -> None:
        self._write("module", module.__name__)
        if module.__name__ == MAIN:
            raise InputError(f"it uses the module {MAIN}. Name the variables directly.")
        if self._note_if_own(module.__name__):
            self._add_named(_members(module))

    def _add_class(self, part: type) -> None:
        self._write("class", part.__module__, part.__qualname__)
        if not part.__flags__ & (1 << 9):  # not on the heap, so the interpreter's own
            return
        self._note_if_own(part.__module__)
        self._path.append(part.__name__)
        self._add_all("bases", [type(part), *part.__bases__])
        self._add_named(_members(part))
        self._path.pop()

    def _add_function(self, function: FunctionType) -> None:
        code = function.__code__
        namespace = function.__globals__
        steps = list(_instructions(code))
        names = {step.argval for step in steps if step.opname in _GLOBAL_ACCESS}
        self._note_if_own(function.__module__ or "builtins")
        if self._note_if_own(namespace.get("__name__") or "builtins"):
            _check_followable(steps, names - namespace.keys())
        defaults = function.__defaults__, function.__kwdefaults__
        self._add_all("function", [function.__name__, code, *defaults, vars(function)])
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        self._add_named({name: _content(cell) for name, cell in cells.items()})
        self._add_named({name: namespace[name] for name in names & namespace.keys() - _INCIDENTAL})

    def _add_code(self, code: CodeType) -> None:
        arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
        names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
        self._write(code.co_code, code.co_exceptiontable, code.co_flags, arguments, names)
        self._add(code.co_consts)

    def _note_if_own(self, module_name: str) -> bool:
        if own := is_own(module_name):
            self.own_modules.add(module_name)
        return own


def _members(owner: object) -> dict[str, object]:
    members = {name: value for name, value in vars(owner).items() if name not in _INCIDENTAL}
    if not members.get("__annotations__"):  # merely asking for them adds an empty dict
        members.pop("__annotations__", None)
    return members


def _content(cell: Any) -> tuple[object, ...]:
    try:
        return (cell.cell_contents,)
    except ValueError:
        return ()


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _check_followable(steps: list[dis.Instruction], builtins: set[str]) -> None:
    for name in builtins & {"globals", "eval", "exec", "__import__"}:
        raise InputError(f"it calls {name}(), which hides what it uses. Name that directly.")
    for at, step in enumerate(steps):
        # Two steps before an import stands its number of leading dots.
        if step.opname == "IMPORT_NAME" and (steps[at - 2].argval or is_own(step.argval)):
            raise InputError(
                f"it imports your module '{step.argval}' inside a function. Import it at the top."
            )
