"""A setting that was given a class. It is a name wherever it is shown or stored."""

import sys
from typing import Any, Self

from cosim.errors import warn

MAIN = "__main__"


class ClassName(str):
    """`module:Class`, with the way to the class, which no import might find."""

    sha256 = ""  # of its code, once that can no longer change

    def part(self) -> type:
        raise NotImplementedError

    def __deepcopy__(self, memo: object) -> Self:
        return self


class LiveClassName(ClassName):
    """Holds the class itself, so it sees the globals of its cell as they are when it runs."""

    _part: type

    def __new__(cls, part: type) -> Self:
        name = super().__new__(cls, f"{part.__module__}:{part.__name__}")
        name._part = part
        return name

    def part(self) -> type:
        part = self._part
        latest = getattr(sys.modules.get(part.__module__), part.__qualname__, part)
        if isinstance(latest, type) and latest is not part:
            warn(
                f"The class {part.__name__} has been defined again, but these settings hold an "
                "earlier definition, and that one runs. For the new one, make the settings again."
            )
        return part

    def __reduce__(self) -> tuple[Any, ...]:
        return LiveClassName, (self._part,)
