import ast
import re
from importlib import import_module

from tests import ROOT

SOURCES = {path: path.read_text() for path in (ROOT / "cosim").rglob("*.py")}


def test_every_kernel_says_what_it_computes():
    kernels = [
        (f"{path.name}: {node.name}", ast.get_docstring(node))
        for path, text in SOURCES.items()
        for node in ast.walk(ast.parse(text))
        if any(ast.unparse(mark).endswith("kernel") for mark in getattr(node, "decorator_list", ()))
    ]
    assert len(kernels) > 100
    assert [name for name, docstring in kernels if not docstring] == []


def test_every_plain_version_that_a_docstring_names_exists():
    named = set(re.findall(r"Plain version: reference\.(\w+)\.(\w+)", "".join(SOURCES.values())))
    assert len(named) > 10
    for module, name in named:
        assert hasattr(import_module(f"tests.reference.{module}"), name)
