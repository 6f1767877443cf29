"""numba's disk cache, made safe: by itself it notices changes only in a kernel's own file."""

import hashlib
from types import FunctionType
from typing import Any

from numba.core.caching import FunctionCache, NullCache
from numba.core.sigutils import normalize_signature

from cosim._jit.fingerprint import code_fingerprint, type_description


class KernelCache(NullCache):  # type: ignore[misc]
    """Keeps each version of a kernel, and each of its signatures, in a file of its own."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self._file(signature).load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._file(signature).save_overload(signature, compiled)

    def _file(self, signature: Any) -> Any:
        function, arguments = self._function, normalize_signature(signature)[0]
        if (fingerprint := code_fingerprint(function)) is None:
            return NullCache()
        described = repr([fingerprint, *map(type_description, arguments)])
        digest = hashlib.sha256(described.encode()).hexdigest()[:16]
        named = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        named.__qualname__ = f"{function.__qualname__}_{digest}"  # numba names the file after it
        try:
            return FunctionCache(named)
        except RuntimeError:  # nowhere to write a cache
            return NullCache()
