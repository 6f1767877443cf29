"""Gets a kernel's machine code: from the cache, from another process, or by compiling it.

This is the only place that reaches into numba. Its dispatcher calls its own ``compile`` for each
new signature, and a ``KernelCompiler`` stands in for that method. If a later numba no longer calls
it, kernels still run, but are compiled anew in each process.
"""

import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any, ClassVar

from numba import config

from cosim._jit import status
from cosim._jit.cache import cache_folder, claimed, store, unpack
from cosim._jit.cache_key import cache_key, note_compiled
from cosim.core.collector import collector_paused
from cosim.errors import warn

Signature = tuple[Any, ...]  # the types of the arguments

_LOCK = threading.RLock()


class KernelCompiler:
    """For one kernel."""

    # If set, it is asked first, and may give a function to run in place of compiled code.
    substitute: ClassVar[Callable[["KernelCompiler", Signature], Any] | None] = None

    def __init__(self, dispatcher: Any) -> None:
        self.function = dispatcher.py_func
        self.has_stored = False
        self._dispatcher = dispatcher
        self._numba_compile = dispatcher.compile
        dispatcher.compile = self.compile

    def compile(self, signature: Signature) -> Any:
        """Returns the machine code's entry point, as numba's method does."""
        if KernelCompiler.substitute and (function := KernelCompiler.substitute(self, signature)):
            return function
        with _LOCK, collector_paused():
            if signature not in self._dispatcher.signatures:
                self._load_or_compile(signature)
            return self._numba_compile(signature)

    def compile_unless_claimed(self, signature: Signature) -> None:
        """For a helper, which has nothing to gain by waiting for another process."""
        entry = self._entry(signature)
        if entry is not None and not entry.exists():
            with claimed(entry, wait=False) as is_free:
                if is_free:
                    self.compile(signature)

    def _load_or_compile(self, signature: Signature) -> None:
        entry = self._entry(signature)
        note_compiled(self.function)
        with ExitStack() as stack:
            files = self._temporary_cache(stack)
            if entry is None or files is None:
                with status.compiling(self._name), suppress(OSError):
                    self._numba_compile(signature)
                return
            if not self._load(signature, entry, files):
                stack.enter_context(status.compiling(self._name))
                stack.enter_context(claimed(entry))
                self._load(signature, entry, files)  # another process may have stored it meanwhile
            if not self._dispatcher.stats.cache_hits[signature]:
                self._compile_and_store(signature, entry, files)

    def _load(self, signature: Signature, entry: Path, files: Path) -> bool:
        """Whether numba has the machine code afterwards."""
        if unpack(entry, files):
            with suppress(Exception):  # a real fault comes again when it is compiled
                self._numba_compile(signature)
                return True
        for file in files.iterdir():
            file.unlink()
        return False

    def _compile_and_store(self, signature: Signature, entry: Path, files: Path) -> None:
        folder = gettempdir()
        try:
            self._numba_compile(signature)  # it keeps the machine code, even if it cannot write
            folder = str(entry.parent)
            store(entry, files)
            self.has_stored = True
        except OSError as error:
            _warn_once(folder, error.strerror)

    def _temporary_cache(self, stack: ExitStack) -> Path | None:
        """Gives numba an empty folder for this kernel, and returns it; None if there is no room."""
        before = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
        try:
            folder = TemporaryDirectory(prefix="cosim-", ignore_cleanup_errors=True)
            config.CACHE_DIR = stack.enter_context(folder)
            config.CACHE_LOCATOR_CLASSES = "UserProvidedCacheLocator"  # and nowhere else
            self._dispatcher.enable_caching()
        except (OSError, RuntimeError):
            return None
        finally:
            config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = before
        return Path(self._dispatcher.stats.cache_path)

    def _entry(self, signature: Signature) -> Path | None:
        folder = cache_folder()
        key = cache_key(self.function, signature)
        if folder is None or key is None:
            return None
        return folder / f"{self.function.__name__.strip('<>')}-{key}.zip"

    @property
    def _name(self) -> str:
        return f"{self.function.__module__.removeprefix('cosim.')}.{self.function.__name__}"


@cache
def _warn_once(folder: str, cause: str) -> None:
    warn(
        f"Compiled kernels cannot be written to {folder} ({cause}), so the next run compiles them "
        "again. NUMBA_CACHE_DIR names the folder in which they are kept."
    )
