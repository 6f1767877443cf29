"""The errors a user can meet. Each carries a message that is complete without a traceback."""

import difflib
import warnings
from collections.abc import Iterable


class CosimError(Exception):
    """Base of every error that cosim raises on purpose."""


class InputError(CosimError, ValueError):
    """A setting or an input file is wrong. The command exits with 2."""


class RunError(CosimError, RuntimeError):
    """The input was accepted but the run failed. The command exits with 1."""


class CosimWarning(UserWarning):
    """The run goes on, but its numbers may not mean what the user expects."""


def warn(message: str) -> None:
    warnings.warn(message, CosimWarning, stacklevel=2)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or nothing if none is near."""
    nearest = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0.6)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
