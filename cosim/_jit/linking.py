"""Compiles a kernel and all that it calls as one piece.

By itself numba optimises every function and makes machine code of it, and does both again in each
caller, although only the outermost version ever runs.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from cosim.core.collector import collector_paused

_PYTHON_ENTRY, _ENVIRONMENT = "_ZN7cpython", "_ZN08NumbaEnv"  # how numba begins these symbols


@contextmanager
def as_one_piece() -> Iterator[None]:
    """Other numba code in the process is left alone: it waits for the same lock."""
    with global_compiler_lock, collector_paused():
        cpu_target.target_context.refresh()  # makes numba's runtime, which does need machine code
        codegen = cpu_target.target_context.codegen()
        before = codegen._library_class
        codegen._library_class = _Library
        try:
            yield
        finally:
            codegen._library_class = before


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """The code of one function. Unless Python calls it, it is only kept for its callers to link."""

    def _is_inner(self) -> bool:
        """A kernel from the disk cache has machine code, and no functions here."""
        names = [function.name for function in self.get_defined_functions()]
        return bool(names) and not any(name.startswith(_PYTHON_ENTRY) for name in names)

    def _optimize_final_module(self) -> None:
        if not self._is_inner():
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if not self._is_inner():
            super()._finalize_final_module()
            return
        self._finalize_dynamic_globals()
        # numba writes to the function's environment, so that alone must exist in memory.
        engine = self._codegen._engine
        variables = self._final_module.global_variables
        missing = [
            str(one)
            for one in variables
            if one.name.startswith(_ENVIRONMENT) and not engine.is_symbol_defined(one.name)
        ]
        engine.add_module(binding.parse_assembly("\n".join(missing)))
        self._finalized = True
