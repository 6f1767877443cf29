"""What identifies classes in memory: the checksum of the pickle that a worker would get.

Only what is known to say nothing about a run is left out. Any other difference between two
pickles makes a campaign run again, even a harmless one.
"""

import hashlib
import sys
from types import CodeType
from typing import Any

from numba.core.types import Type as NumbaType

from cosim.campaign.pickling import ClassPickler
from cosim.errors import InputError

# Where a class or a module was written, and what is added to it as the program goes on.
_INCIDENTAL = {
    *("__doc__", "__firstlineno__", "__file__", "__cached__", "__loader__", "__path__", "__spec__"),
    *("__slotnames__", "__annotations_cache__", "__warningregistry__", "_cloudpickle_submodules"),
}


def class_key(parts: tuple[type, ...]) -> str:
    """The same in a new kernel, and after a comment is added."""
    python = str(sys.version_info[:2]).encode()
    return hashlib.sha256(python + _KeyPickler.dumps(parts)).hexdigest()


class _KeyPickler(ClassPickler):
    """Its pickle is never loaded. ``persistent_id`` writes a stand-in in place of a value."""

    def dump(self, value: object) -> None:
        """An error names the variable, if the value that failed is one."""
        self._stand_ins: dict[int, tuple[object, object]] = {}  # by id, each with its value
        self._names: dict[int, object] = {}
        self._latest: object = None
        try:
            super().dump(value)
        except Exception as error:
            name = self._names.get(id(self._latest))
            raise InputError(f"{name}: {error}" if name else str(error)) from None

    def persistent_id(self, value: Any) -> object:
        self._latest = value
        if type(value) is str:  # pickle tells equal strings apart if they are two objects
            return sys.intern(value)
        if isinstance(value, CodeType):
            return value.replace(co_filename="", co_firstlineno=1, co_linetable=b"")
        if isinstance(value, NumbaType):  # it holds a number that the process chose
            return f"numba {value}"
        if type(value) not in (dict, set, frozenset):
            return None
        if id(value) not in self._stand_ins:
            self._stand_ins[id(value)] = value, self._stand_in(value)
        return self._stand_ins[id(value)][1]

    def _stand_in(self, value: dict[Any, Any] | set[Any] | frozenset[Any]) -> object:
        if not isinstance(value, dict):
            return [type(value), *sorted(value, key=repr)]
        self._names.update({id(member): name for name, member in value.items()})
        kept = {name: member for name, member in value.items() if name not in _INCIDENTAL}
        if kept.get("__annotations__") == {}:  # merely asking for them adds that
            del kept["__annotations__"]
        return kept
