"""What is being compiled, here and in the workers of a campaign, for those who show progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

listeners: list[Callable[[str], None]] = []  # each is told a kernel's name, and "" when it is done
_kernel_of: dict[object, str] = {}  # by worker; None is this process


def now_compiling() -> str:
    """The name of a kernel, or an empty string."""
    return next(iter(_kernel_of.copy().values()), "")


def report(kernel: str, worker: object = None) -> None:
    """An empty name says that it is done."""
    if kernel:
        _kernel_of[worker] = kernel
    else:
        _kernel_of.pop(worker, None)
    for listener in listeners:
        listener(kernel)


@contextmanager
def compiling(kernel: str) -> Iterator[None]:
    """A kernel that is compiled for another one goes by the name of that one."""
    outermost = _kernel_of.get(None, "")
    report(outermost or kernel)
    try:
        yield
    finally:
        report(outermost)
