"""Named tuples that numba converts once, not on every call of a kernel.

Converting one takes microseconds, and a random generator ten: more than most kernels compute.
"""

from typing import Any, Generic, TypeVar, cast

from numba import types
from numba.experimental import structref

from cosim._jit.kernels import INTERPRETED, kernel

T = TypeVar("T", bound=tuple[Any, ...], covariant=True)


class Pinned(structref.StructRefProxy, Generic[T]):  # type: ignore[misc]
    """Python and kernels read the same arrays through ``value``. Leaf kernels cannot read it."""

    value: T

    def __new__(cls, value: T) -> "Pinned[T]":
        pinned = object.__new__(cls) if INTERPRETED else pin(value)
        pinned.value = value
        return cast(Pinned[T], pinned)

    def __reduce__(self) -> tuple[type, tuple[T]]:
        """A plug-in may copy or pickle what it is given."""
        return Pinned, (self.value,)


@structref.register
class _PinnedType(types.StructRef):  # type: ignore[misc]
    pass


structref.define_proxy(Pinned, _PinnedType, ["value"])


@kernel
def pin(value: Any) -> Any:
    """Cached on disk, unlike numba's own constructor."""
    return Pinned(value)
