"""Name tables for the parts that a scenario chooses by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from cosim.errors import InputError, suggestion

T = TypeVar("T")


@dataclass(frozen=True)
class Registry(Generic[T]):
    kind: str
    built_in: Mapping[str, type[T]]

    def find(self, name: str, key: str) -> type[T]:
        """The class that ``name``, the value of the setting ``key``, stands for."""
        if name in self.built_in:
            return self.built_in[name]
        raise InputError(
            f"{key}: unknown {self.kind} '{name}'.{suggestion(name, self.built_in)} "
            f"Known: {', '.join(self.built_in)}."
        )
