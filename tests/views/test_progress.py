import time
from types import SimpleNamespace

import pytest

import cosim
from cosim._jit import status
from cosim.campaign import sweep as sweeping
from cosim.views import progress
from cosim.views.progress import Activity

CAMPAIGN = {"base": {"mobility.source": "poisson", "duration_s": 3, "policies": ["cellular"]}}
PLUGIN = """
from cosim._jit import status
from cosim.plugins import ENB, Links, Policy

class Compiles(Policy):
    def select(self, view):
        if self.scenario.seed == 6 and view.step == 0:
            with status.compiling("a.later_kernel"):
                pass
        return Links(ENB, 0)
"""


def test_the_time_left_goes_by_the_runs_since_the_last_that_compiled(monkeypatch):
    times_s = iter([0, 2, 50, 56, 62])
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(times_s)))
    timer = progress._ProgressTimer()
    lines = [
        timer.describe(Activity("Running", done=done, total=12, unit="runs", untimed=untimed))
        for done, untimed in ((0, 0), (2, 2), (4, 2), (5, 2))
    ]
    assert "left" not in lines[1]
    assert lines[2:] == [
        "Running: 4 of 12 runs, 0:00:56, 0:00:24 left",
        "Running: 5 of 12 runs, 0:01:02, 0:00:28 left",
    ]


def test_progress_names_the_outermost_kernel_whatever_else_goes_on(monkeypatch):
    lines = []
    monkeypatch.setattr(progress, "_FIRST_LINE_S", 0)
    monkeypatch.setattr(progress, "_print_line", lines.append)
    simulating = progress.shown(lambda: Activity("Simulating"))
    with status.compiling("rrrm.outer"), status.compiling("rrrm.inner"), simulating:
        for _ in range(1000):
            if not lines:
                time.sleep(0.01)
    assert lines[0].startswith("Compiling rrrm.outer, which later runs reuse")
    assert status.now_compiling() == ""


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
def test_a_sweep_hears_what_its_worker_compiles_and_does_not_time_that_run(tmp_path, monkeypatch):
    (tmp_path / "late.py").write_text(PLUGIN)
    monkeypatch.chdir(tmp_path)
    told, states = [], []
    monkeypatch.setattr(status, "listeners", [lambda _: told.append(status.now_compiling())])
    monkeypatch.setattr(
        sweeping,
        "shown",
        lambda state, wanted: states.append(state) or progress.shown(state, False),
    )
    untimed = []
    store_run = sweeping.store.store_run
    monkeypatch.setattr(
        sweeping.store, "store_run", lambda *a: untimed.append(states[0]().untimed) or store_run(*a)
    )
    base = CAMPAIGN["base"] | {"seed": 5, "policies": ["late:Compiles"]}
    cosim.sweep({"replications": 3, "base": base}, "out", jobs=1, progress=False)
    assert "a.later_kernel" in told
    assert told[-1] == ""
    assert untimed[1:] == [2, 2]
