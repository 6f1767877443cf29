"""numba's disk cache, made safe: by itself it notices changes only in a kernel's own file."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any

from filelock import BaseFileLock, FileLock
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.core.sigutils import normalize_signature

from cosim._jit.fingerprint import code_fingerprint, type_description
from cosim._jit.records import share_dtypes

_LONGEST_WAIT_S = 60


class KernelCache(NullCache):  # type: ignore[misc]
    """Keeps each version of a kernel, and each of its signatures, in a file of its own."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self.has_stored = False

    def load_overload(self, signature: Any, context: Any) -> Any:
        file = self._file(signature)
        if not isinstance(file, FunctionCache):
            return None
        if _claim_path(file).exists():
            with suppress(OSError), _lock(file).acquire(_LONGEST_WAIT_S):  # also its Timeout
                pass
        # numba's own way first imports its whole compiler, which takes longer than all loading.
        rtsys.initialize(context)
        compiled = None
        with file._guard_against_spurious_io_errors():
            compiled = file._load_overload(signature, context)
        if compiled is not None:
            share_dtypes(compiled)
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        share_dtypes(compiled)
        file = self._file(signature)
        file.save_overload(signature, compiled)
        self.has_stored = isinstance(file, FunctionCache)

    @contextmanager
    def claimed(self, signature: Any) -> Iterator[None]:
        """Other processes wait for this one to compile it. Raises Timeout if one has claimed it."""
        file = self._file(signature)
        with _lock(file).acquire(blocking=False):
            yield
        _claim_path(file).unlink(missing_ok=True)

    def _file(self, signature: Any) -> Any:
        function = self._function
        arguments = normalize_signature(signature)[0]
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


def _claim_path(file: Any) -> Path:
    return Path(file._cache_file._index_path).with_suffix(".lock")


def _lock(file: Any) -> BaseFileLock:
    return FileLock(_claim_path(file), is_singleton=True)  # its holder does not wait for itself
