"""The code that runs, and what identifies it, do not depend on what was imported earlier."""

import importlib
import shutil
import sys
import warnings
from pathlib import Path

import markupsafe._speedups
import pytest

import cosim
from cosim._io.importing import as_on_disk, import_plugin
from cosim._io.ownership import own_modules
from cosim.campaign.plan import make_plan
from cosim.campaign.spec import campaign_from
from cosim.campaign.task import run_in_place
from tests.support.runs import figures_of, messages

BASE = {"mobility.source": "poisson", "duration_s": 12}
POLICY = """
from cosim.plugins import *
{first}
class Mine(Policy):
    def select(self, view):
        return Links(ENB, (view.requests["step"] + {wait} - view.step).clip(0))
"""
USING_HELPER = POLICY.format(first="import common", wait="common.WAIT")


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    """A working folder, and `lib` within it, both on the search path."""
    (tmp_path / "lib").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "lib")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    earlier = own_modules()
    for name in earlier:  # plug-ins of other tests
        if not name.startswith("tests"):
            monkeypatch.delitem(sys.modules, name)
    yield
    for name in own_modules().keys() - earlier.keys():
        del sys.modules[name]


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True, parents=True)
    Path(name).write_text(text)
    importlib.invalidate_caches()


def waiting(steps):
    return POLICY.format(first="", wait=steps)


def delay_s(name):
    (figures,) = figures_of(cosim.load_scenario(None, BASE | {"policies": [name]})).values()
    return round(figures["mean_delay_s"])


def tasks_of(*names):
    grid = {"policies": [[name] for name in names]}
    plan = make_plan(campaign_from({"replications": 1, "base": BASE, "grid": grid}))
    return [run.task for run in plan.runs]


def test_an_edit_to_a_shared_helper_changes_the_key_of_every_plug_in():
    write("one.py", USING_HELPER)
    write("other.py", USING_HELPER)
    write("lib/common.py", "from deeper import WAIT")
    keys = []
    for steps in (2, 4):
        write("lib/deeper.py", f"WAIT = {steps}")
        keys += [task.key for task in tasks_of("one:Mine", "other:Mine")]
        assert delay_s("other:Mine") == delay_s("one:Mine") == steps
    assert len(set(keys)) == 4


@pytest.mark.parametrize("helper", ["common.py", "lib/common.py", "lib/common/__init__.py"])
@pytest.mark.parametrize("imported", ["common", "mine"])
def test_an_earlier_import_changes_neither_key_nor_inputs(imported, helper):
    write("mine.py", USING_HELPER)
    write(helper, "WAIT = 3")
    module = importlib.import_module(imported)
    (task,) = tasks_of("mine:Mine")
    done = run_in_place(task)
    assert done.record, done.cause
    assert sys.modules[imported] is module
    for name in ("mine", "common"):
        sys.modules.pop(name, None)
    (alone,) = tasks_of("mine:Mine")
    assert (task.key, task.inputs) == (alone.key, alone.inputs)
    write(helper, "WAIT = 4")
    assert tasks_of("mine:Mine")[0].key != task.key


@pytest.mark.parametrize("stem", ["mine", "statistics", "numpy", "mine.v2"])
def test_the_file_that_is_named_runs(stem):
    write("mine.py", waiting(2))
    write(f"v2/{stem}.py", waiting(4))
    importlib.import_module("mine")
    before = sys.modules.get(stem)
    assert delay_s(f"v2/{stem}.py:Mine") == 4
    assert sys.modules.get(stem) is before and delay_s("mine:Mine") == 2


def test_each_folder_has_its_own_helpers():
    write("lib/common.py", "from local import WAIT")
    for steps in (2, 4):
        write(f"v{steps}/mine.py", USING_HELPER)
        write(f"v{steps}/local.py", f"WAIT = {steps}")
    assert [delay_s(f"v{steps}/mine.py:Mine") for steps in (2, 4, 2)] == [2, 4, 2]


def test_a_run_uses_the_programs_own_module_and_says_if_that_is_not_the_file():
    write("mine.py", POLICY.format(first="WAIT = 2\nSEEN = []", wait="(SEEN.append(0) or WAIT)"))
    mine = importlib.import_module("mine")

    def run():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return delay_s("mine:Mine"), "".join(messages(caught))

    assert run() == run() == (2, "") and mine.SEEN
    mine.WAIT = 4
    steps, said = run()
    assert steps == 4 and "WAIT is not as in" in said
    mine.WAIT = 2
    write("mine.py", Path("mine.py").read_text().replace("or WAIT", "or WAIT + 3"))
    steps, said = run()
    assert steps == 2 and "Mine is not as in" in said
    importlib.reload(mine)
    assert run() == (5, "")


def test_an_edit_is_seen_inside_a_package_that_the_program_has_imported():
    write("pack/__init__.py", "")
    write("pack/mine.py", POLICY.format(first="from . import knob", wait="knob.WAIT"))
    importlib.import_module("pack")
    for steps in (2, 4):
        write("pack/knob.py", f"WAIT = {steps}")
        assert delay_s("pack.mine:Mine") == steps


def test_plug_ins_share_one_copy_of_a_helper_on_the_search_path():
    write("lib/common.py", "")
    write("one.py", "import common")
    for text in ("import common", "import common  # edited"):
        write("other.py", text)
        one, other = (import_plugin(name, [Path.cwd()]).module for name in ("one", "other"))
        assert one.common is other.common


def test_a_module_is_found_where_the_program_imported_it_from():
    write("away/mine.py", waiting(3))
    sys.path.insert(0, str(Path("away").absolute()))
    importlib.import_module("mine")
    del sys.path[0]
    assert delay_s("mine:Mine") == 3


def test_what_pip_has_put_into_a_folder_is_a_library():
    write("lib/common.py", "WAIT = 2")
    write("lib/common-1.0.dist-info/RECORD", "common.py,,\n")
    importlib.import_module("common")
    assert "common" not in own_modules()
    del sys.modules["common"]


def test_a_package_with_machine_code_is_loaded_once_and_counts_whole():
    write("lib/fast/__init__.py", "from . import _speedups")
    write("lib/fast/knob.py", "WAIT = 2")
    shutil.copy(markupsafe._speedups.__file__, "lib/fast")
    write("mine.py", "import fast.knob")
    with as_on_disk():
        first, again = (import_plugin("mine", [Path.cwd()]) for _ in range(2))
        write("lib/fast/knob.py", "WAIT = 4")
        edited = import_plugin("mine", [Path.cwd()])
    assert first.module.fast is again.module.fast
    assert first.source_sha256 == again.source_sha256 != edited.source_sha256


@pytest.mark.parametrize(
    "decorator", ["staticmethod", "functools.cache", "numba.njit", "property", "classmethod"]
)
def test_an_edit_behind_a_decorator_is_noticed(decorator):
    method = f"import functools, numba\nclass Other:\n    @{decorator}\n    def steps(_): return 2"
    write("mine.py", POLICY.format(first=method, wait=3))
    importlib.import_module("mine")
    with warnings.catch_warnings(action="error"):
        import_plugin("mine", [])
    write("mine.py", POLICY.format(first=method.replace("2", "50"), wait=3))
    with pytest.warns(cosim.CosimWarning, match="where Other is not as in"):
        import_plugin("mine", [])


def test_a_change_to_the_module_of_an_earlier_run_is_not_ignored_in_silence(monkeypatch, tmp_path):
    write("mine.py", POLICY.format(first="WAIT = 2", wait="WAIT"))
    import_plugin("mine", [tmp_path])
    held = importlib.import_module("mine")
    monkeypatch.setattr(sys.modules["__main__"], "mine", held, raising=False)
    held.WAIT = 5
    with pytest.warns(cosim.CosimWarning, match="not with the WAIT that this program has"):
        assert import_plugin("mine", [tmp_path]).module.WAIT == 2


def test_a_module_may_run_its_own_plug_in_while_it_is_imported():
    study = "from tests.system.test_plugin_imports import delay_s\nFOUND = delay_s('study:Mine')"
    write("study.py", waiting(3) + study)
    assert importlib.import_module("study").FOUND == 3


@pytest.mark.parametrize("is_package", [False, True])
def test_a_plug_in_may_lie_in_a_subfolder_that_is_no_package(is_package):
    write("group/policies/late.py", waiting(4))
    if is_package:
        write("group/__init__.py", "")
    assert [delay_s("group.policies.late:Mine") for _ in range(2)] == [4, 4]
