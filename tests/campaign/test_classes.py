"""Plug-ins that exist only in memory, as those of a notebook's cells do."""

import importlib
import linecache
import pickle
import subprocess
import sys
from types import ModuleType

import pytest

import cosim
from cosim.campaign.plan import make_plan
from cosim.campaign.spec import campaign_from
from cosim.campaign.task import run_in_place
from tests import ROOT
from tests.support.runs import figures_of, poisson

BASE = {"mobility.source": "poisson", "duration_s": 10, "cdms.content_timeout_s": 5}
CELL = """
import dataclasses, enum, functools
import numba, numpy as np
from cosim.plugins import *

METRES, WEIGHTS, WORDS = 30.0, np.ones(2000), {"near", "far", "between", frozenset("abc")}
requests = "a variable that only shares its name with an attribute"

class Mood(enum.Enum):
    EAGER = 1.0

@dataclasses.dataclass
class Knobs:
    factor: float = 1.0

KNOBS = Knobs(1.0)

def scaled(by):
    return lambda metres: by * metres

SCALE = scaled(1.0)

@numba.njit
def compiled():
    return 0.0

@functools.cache
def helper(extra=0.0):
    return SCALE(METRES) * WEIGHTS[1000] * KNOBS.factor * Mood.EAGER.value + extra

class Base(Policy):
    slack_m: float = 0.0

    @functools.cached_property
    def close_m(self):
        return helper() + self.slack_m + len(WORDS) + compiled()

class Mine(Base):
    def select(self, view):
        now = view.closest_holders()
        assert len(view.requests) == len(now.provider)
        return Links(np.where(now.distance_m <= self.close_m, now.provider, NOBODY), 0)
"""


@pytest.fixture
def cell(monkeypatch):
    """Runs code as a new kernel's cell, and returns that kernel's variables."""

    def run(source, name="<cell>", has_source=False):
        if has_source:  # as IPython keeps it
            entry = len(source), None, source.splitlines(keepends=True), name
            monkeypatch.setitem(linecache.cache, name, entry)
        main = ModuleType("__main__")
        monkeypatch.setitem(sys.modules, "__main__", main)
        exec(compile(source, name, "exec"), vars(main))
        return main

    return run


def task_of(*policies, **settings):
    base = BASE | {"policies": policies or ["optimal"]} | settings
    return make_plan(campaign_from({"replications": 1, "base": base})).runs[0].task


def as_a_worker(task):
    done = run_in_place(pickle.loads(pickle.dumps(task)))
    assert done.record, done.cause
    return done.record["policies"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<= self.close_m", "< self.close_m"),
        ("+ extra", "- extra"),
        ("extra=0.0", "extra=1.0"),
        ("30.0", "31.0"),
        ("class Mood", "WEIGHTS[1000] = 2\nclass Mood"),
        ('"far"', '"wide"'),
        ("EAGER = 1.0", "EAGER = 2.0"),
        ("Knobs(1.0)", "Knobs(2.0)"),
        ("scaled(1.0)", "scaled(2.0)"),
        ("return 0.0", "return 1.0"),
        ("float = 0.0", "float = 1.0"),
        ("+ self.slack_m", "- self.slack_m"),
    ],
)
def test_an_edit_to_anything_that_the_class_reaches_changes_the_key(old, new, cell):
    assert task_of(cell(CELL).Mine).key != task_of(cell(CELL.replace(old, new)).Mine).key


def test_nothing_else_changes_the_key(cell):
    main = cell(CELL)
    key = task_of(main.Mine).key
    figures_of(cosim.load_scenario(None, BASE | {"policies": [main.Mine]}))  # fills its caches
    assert task_of(main.Mine).key == task_of("__main__:Mine").key == key
    moved = "\n# a comment\n" + CELL.replace("only shares", "shares")
    assert task_of(cell(moved, "<another cell>").Mine).key == key


def test_the_hash_is_the_same_in_a_new_process():
    script = f"{CELL}\nfrom cosim.campaign.class_key import *\nprint(class_key((Mine,)))"
    hashes = {
        subprocess.check_output([sys.executable, "-c", script], env={"PYTHONHASHSEED": n}, cwd=ROOT)
        for n in "12"
    }
    assert len(hashes) == 1


def test_a_worker_runs_the_class_as_it_was_planned_and_leaves_the_users_alone(cell):
    main = cell(CELL)
    task, select = task_of(main.Mine), main.Mine.select
    expected = figures_of(task_of("__main__:Mine").scenario)
    main.METRES = 99.0
    assert as_a_worker(task) == expected and main.Mine.select is select
    edited = figures_of(cosim.load_scenario(None, BASE | {"policies": [main.Mine]}))
    assert as_a_worker(task_of(main.Mine)) == edited != expected


def test_a_run_inherits_no_state_and_its_classes_share_theirs(cell):
    main = cell(
        """
from cosim.plugins import *
SEEN = []
class Watching(Demand):
    def requests(self, frame):
        SEEN.append(frame.time_s)
        return Requests(*self.independent_requests(frame))
class Tiring(Policy):
    def select(self, view):
        assert SEEN
        Tiring.calls = getattr(Tiring, "calls", 0) + 1
        return Links(ENB if Tiring.calls < 9 else NOBODY, 0)
"""
    )
    task = task_of(main.Tiring, **{"demand.popularity": main.Watching})
    assert as_a_worker(task) == as_a_worker(task)
    assert main.SEEN == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "key"),
    [
        ("good_enough", "policies"),
        ("slowing_down", "cdms.predictor"),
        ("two_slopes", "channel.d2d_model"),
        ("no_reuse", "rrrm.algorithm"),
        ("least_worth", "caches.replacement"),
        ("take_turns", "caches.placement"),
        ("flash_crowd", "demand.popularity"),
    ],
)
def test_every_kind_of_class_gives_the_figures_of_its_file(file, key, cell):
    path, name = ROOT / f"examples/{file}.py", file.title().replace("_", "")
    part = getattr(cell(path.read_text()), name)
    settings = BASE | {"policies": ["optimal"], "caches.capacity_mb": 2}
    from_file, from_cell = (
        settings | {key: [one] if key == "policies" else one} for one in (f"{path}:{name}", part)
    )
    (expected,) = figures_of(cosim.load_scenario(None, from_file)).values()
    with cosim.Simulation(cosim.load_scenario(None, from_cell)) as simulation:
        while not simulation.done:
            simulation.apply()
    assert list(simulation.policies.values()) == [expected]
    assert list(as_a_worker(task_of(**from_cell)).values()) == [expected]


def test_a_stored_run_opens_without_its_class(cell, tmp_path):
    results = cosim.run(poisson(duration_s=10, policies=[cell(CELL).Mine]), tmp_path)
    cell("")
    stored = cosim.load_results(tmp_path)
    assert stored.summary.equals(results.summary) and "__main__:Mine" in repr(stored)
    with pytest.raises(cosim.InputError, match="class of a notebook or a script"):
        cosim.run(stored.scenario)


@pytest.fixture
def knob(tmp_path, monkeypatch):
    """A module of the user's own, in the working folder and imported."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delitem(sys.modules, "knob", raising=False)  # that of another test
    (tmp_path / "knob.py").write_text(CELL)
    yield importlib.import_module("knob")
    sys.modules.pop("knob", None)


def test_a_module_of_the_users_travels_and_counts_as_it_is_in_memory(knob, cell, tmp_path):
    part = cell("import knob\nclass Mine(knob.Mine):\n  close_m = property(lambda _: knob.METRES)")
    before = task_of(part.Mine)
    knob.METRES = 99.0
    after = task_of(part.Mine)
    (tmp_path / "knob.py").unlink()
    del sys.modules["knob"]
    assert before.key != after.key and as_a_worker(before) != as_a_worker(after)


def test_a_plug_in_named_by_its_module_counts_as_it_is_on_disk(knob, tmp_path):
    before = task_of("knob:Mine")
    (tmp_path / "knob.py").write_text(CELL.replace("30.0", "99.0"))
    assert task_of("knob:Mine").key != before.key
    assert list(before.inputs) == [tmp_path / "knob.py"] and sys.modules["knob"] is knob


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("30.0", "__import__('threading').Lock()", "METRES: cannot pickle"),
        ("(METRES)", "(globals().get('METRES', 1))", r"calls globals\(\)"),
        ("    return SCALE", "    import knob\n    return SCALE", "'knob' inside a function"),
        ("30.0", "__import__('__main__')", "the module __main__"),
    ],
)
@pytest.mark.parametrize("has_source", [False, True])
def test_what_could_change_unnoticed_is_refused(old, new, words, has_source, cell, knob):
    with pytest.raises(cosim.InputError, match=f"Mine cannot be sent.*{words}"):
        task_of(cell(CELL.replace(old, new), has_source=has_source).Mine)


def test_an_attribute_may_be_called_like_a_module_or_like_eval(cell, knob):
    source = CELL.replace("factor", "knob").replace("slack_m", "eval")
    assert as_a_worker(task_of(cell(source, has_source=True).Mine))


def test_a_submodule_that_is_imported_meanwhile_changes_no_key(cell, monkeypatch):
    main = cell(CELL)
    key = task_of(main.Mine).key
    monkeypatch.setitem(sys.modules, "numpy.where", ModuleType("numpy.where"))
    assert task_of(main.Mine).key == key


def test_two_names_for_one_dict_differ_from_two_dicts(cell):
    source = CELL.replace("len(WORDS)", "len(ONE | OTHER)") + "ONE = {}\nOTHER = "
    assert task_of(cell(source + "ONE").Mine).key != task_of(cell(source + "{}").Mine).key


def test_settings_that_hold_an_outdated_class_say_so(cell):
    old, new = cell(CELL).Mine, cell(CELL.replace("30.0", "99.0")).Mine
    with pytest.warns(cosim.CosimWarning, match="defined again"):
        assert task_of(old).key != task_of(new).key
    campaign = {"base": BASE, "grid": {"policies": [[new], [old, "optimal"]]}}
    with pytest.raises(cosim.InputError, match="Two different"), pytest.warns(cosim.CosimWarning):
        make_plan(campaign_from(campaign))
    with pytest.raises(cosim.InputError, match=r"subclass of cosim\.plugins\.Predictor"):
        task_of(**{"cdms.predictor": new})
