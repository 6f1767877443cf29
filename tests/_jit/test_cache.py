"""The kernel cache never serves what an edit has outdated, wherever the edit is."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from cosim._jit import cache_key
from cosim._jit.cache import cache_folder
from cosim.channel import propagation
from tests import ROOT
from tests.support import compiled
from tests.support.runs import figures_of, poisson

VALUES = """
from typing import NamedTuple
import numpy as np
from cosim._jit.kernels import leaf_kernel

NAMED, ATTRIBUTE, DOTTED, STARRED, DEEP, DEFAULT = 1, 1, 1, 1, 1, 1
TABLE = np.array([1])

class Pair(NamedTuple):
    first: int
    second: int

@leaf_kernel
def inner(extra=DEFAULT):
    return DEEP * extra

@leaf_kernel
def outer():
    return inner() * 1
"""
KERNELS = """
import physics.values
from cosim._jit.kernels import kernel
from cosim._jit.pinned import Pinned
from . import values as other_name
from .values import *
from .values import NAMED as RENAMED

DERIVED = 1 * RENAMED
KERNELS = {
    "derived": kernel(lambda pair: DERIVED),
    "attribute": kernel(lambda pair: other_name.ATTRIBUTE),
    "dotted": kernel(lambda pair: physics.values.DOTTED),
    "starred": kernel(lambda pair: [STARRED for _ in range(1)][0]),
    "table": kernel(lambda pair: TABLE[0]),
    "leaf": kernel(lambda pair: outer()),
    "field": kernel(lambda pair: pair.value.first),
}

def results():
    found = {name: int(one(Pinned(Pair(1, 2)))) for name, one in KERNELS.items()}
    return found, [name for name, one in KERNELS.items() if one.stats.cache_misses]
"""
ONES = dict.fromkeys(("derived", "attribute", "dotted", "starred", "table", "leaf", "field"), 1)


def printed(folder, code, **variables):
    variables.setdefault("NUMBA_CACHE_DIR", str(folder / "cache"))
    line = [sys.executable, "-B", "-c", f"import json\n{code}"]
    return json.loads(subprocess.check_output(line, cwd=folder, env=os.environ | variables))


def edit(path, *changes):
    text = path.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)


@pytest.fixture
def package(tmp_path):
    (tmp_path / "physics").mkdir()
    for name, text in (("__init__", ""), ("values", VALUES), ("kernels", KERNELS)):
        (tmp_path / f"physics/{name}.py").write_text(text)
    return tmp_path


def results(package, first=""):
    return printed(package, f"{first}\n{SHOW}")


SHOW = "from physics.kernels import results\nprint(json.dumps(results()))"


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_a_file_or_a_constant_that_it_sees_changes(package):
    values = package / "physics/values.py"
    assert results(package) == [ONES, list(ONES)]
    (package / "physics/unused.py").write_text("UNUSED = 3")
    assert results(package) == [ONES, []]
    edit(
        values,
        ("1, 1, 1, 1, 1, 1", "2, 2, 2, 2, 2, 1"),
        ("[1]", "[2]"),
        ("first: int\n    second", "second: int\n    first"),
    )
    assert results(package)[0] == dict.fromkeys(ONES, 2)
    for change, leaf in ((("2, 1", "2, 3"), 6), (("inner() * 1", "inner() + 1"), 7)):
        edit(values, change)
        assert results(package) == [dict.fromkeys(ONES, 2) | {"leaf": leaf}, list(ONES)]
        assert results(package)[1] == []


@pytest.mark.slow
def test_a_new_kernel_can_call_one_from_the_cache(tmp_path):
    inner = "from cosim._jit.kernels import kernel\n@kernel\ndef one(x):\n    return x + 1\n"
    (tmp_path / "inner.py").write_text(inner)
    assert printed(tmp_path, "from inner import one; print(one(1))") == 2
    code = "from inner import *; two = kernel(lambda x: 2 * one(x))(1)\n"
    assert printed(tmp_path, code + "print([two, len(one.stats.cache_hits)])") == [4, 1]


@pytest.mark.slow
def test_a_constant_that_a_program_patches_neither_reads_nor_spoils_the_cache(package):
    assert results(package)[0] == ONES
    assert results(package, "import physics.values as v; v.DEEP = 5")[0] == ONES | {"leaf": 5}
    # Here the leaf is compiled with 9, and is then called by a kernel that sees 4.
    late = "v.DEEP = 9; k.kernel(lambda: k.outer())(); v.DEEP = 4"
    results(package, f"import physics.values as v, physics.kernels as k; {late}")
    assert results(package, "import physics.values as v; v.DEEP = 4")[0] == ONES | {"leaf": 4}


@pytest.mark.slow
def test_another_subcarrier_spacing_reaches_the_kernels_of_a_warm_cache(tmp_path):
    settings = {"duration_s": 10, "warmup_s": 0, "policies": ["cellular"]}
    before = figures_of(poisson(**settings))["cellular"]  # it also warms the cache
    shutil.copytree(ROOT / "cosim", tmp_path / "cosim")
    shutil.copytree(cache_folder(), tmp_path / "cache/cosim-kernels")
    edit(tmp_path / "cosim/core/numerology.py", ("SUBCARRIER_HZ = 15e3", "SUBCARRIER_HZ = 30e3"))
    code = (
        f"import cosim; chosen = cosim.Scenario(mobility={{'source': 'poisson'}}, **{settings})\n"
        "print(json.dumps(cosim.run(chosen).policies['cellular']))"
    )
    warm = printed(tmp_path, code)
    uncompiled = printed(tmp_path, code, NUMBA_DISABLE_JIT="1")
    assert warm["i2d"] == uncompiled["i2d"] > 0.9 * before["i2d"] > 0
    assert warm["prbs_per_delivery"] == uncompiled["prbs_per_delivery"] < 4100


@pytest.mark.slow
def test_a_file_that_is_edited_after_its_import_does_not_lend_its_key_to_the_old_code(package):
    values = "physics/values.py"
    change = f"open({values!r}).read().replace('inner() * 1', 'inner() * 3')"
    late = f"import physics.kernels; text = {change}; open({values!r}, 'w').write(text)"
    assert results(package, late)[0]["leaf"] == 1
    assert results(package)[0]["leaf"] == 3


@pytest.mark.slow
def test_two_kinds_of_processor_share_a_cache_and_no_entry(tmp_path):
    inner = "from cosim._jit.kernels import kernel\n@kernel\ndef one(x):\n    return x + 5\n"
    (tmp_path / "inner.py").write_text(inner)
    code = "from inner import one; print([one(2), len(one.stats.cache_hits)])"
    kinds = [{}, {"NUMBA_CPU_NAME": "generic"}, {"NUMBA_CPU_FEATURES": ""}]
    for hits in (0, 1):
        assert [printed(tmp_path, code, **kind) for kind in kinds] == [[7, hits]] * 3
    assert len(list(tmp_path.glob("cache/*/*"))) == 3


def test_a_kernel_outside_cosim_follows_the_modules_that_it_calls(monkeypatch):
    monkeypatch.setattr(cache_key, "_compiled_with", {})
    before = cache_key.cache_key(compiled.loss_db.py_func, ())
    monkeypatch.setattr(propagation, "A_CONSTANT", 2.5, raising=False)
    assert cache_key.cache_key(compiled.loss_db.py_func, ()) not in (before, None)
