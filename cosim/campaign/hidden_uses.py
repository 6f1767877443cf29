"""Refuses a function whose copy would lack something that it uses."""

import ast
import inspect
from types import CodeType, FunctionType
from typing import NamedTuple

from cosim._io.ownership import is_own
from cosim.errors import InputError

_HIDING_CALLS = {"globals", "eval", "exec", "__import__"}


class _Uses(NamedTuple):
    variables: set[str]
    modules: set[str]  # that it imports; a relative one begins with a dot


def refuse_hidden_uses(function: FunctionType) -> None:
    """Raises InputError."""
    if not is_own(function.__globals__.get("__name__") or "builtins"):  # a library's wrapper
        return
    uses = _uses_in_source(function.__code__) or _possible_uses(function)
    for name in sorted(uses.variables & _HIDING_CALLS - function.__globals__.keys()):
        raise InputError(f"it calls {name}(), which hides what it uses. Name that directly.")
    for name in sorted(uses.modules):
        if name.startswith(".") or is_own(name):
            raise InputError(
                f"it imports your module '{name}' inside a function. Import it at the top."
            )


def _uses_in_source(code: CodeType) -> _Uses | None:
    if code.co_filename == "<string>":  # that name is given to many texts
        return None
    try:
        source = inspect.getsource(code)
        nodes = list(ast.walk(ast.parse(f"if True:\n{source}" if source[0].isspace() else source)))
    except (OSError, SyntaxError):
        return None
    modules: set[str] = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            modules.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            modules.add("." * node.level + (node.module or ""))
    variables = {node.id for node in nodes if isinstance(node, ast.Name)}
    return _Uses(variables=variables, modules=modules)


def _possible_uses(function: FunctionType) -> _Uses:
    """With no source, as from standard input, an attribute cannot be told from other names."""
    code = function.__code__
    is_generated = code.co_qualname.startswith("__create_fn__")  # a method that dataclass wrote
    names = set() if is_generated else _names(code) - function.__globals__.keys()
    can_import = code.co_name != "<lambda>"
    return _Uses(variables=names, modules=names - {""} if can_import else set())


def _names(code: CodeType) -> set[str]:
    nested = [_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)]
    return set(code.co_names).union(*nested)
