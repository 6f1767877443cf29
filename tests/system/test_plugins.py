import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cosim
from cosim.campaign.plan import make_plan
from cosim.campaign.shipping import pack, run_shipped
from cosim.campaign.spec import read_campaign
from cosim.campaign.task import run_in_place
from cosim.cli import main
from tests import ROOT
from tests.support.campaigns import write_campaign
from tests.support.runs import command, poisson

HEAD = "import numpy as np\nfrom cosim.plugins import *\n"
PAGE = (ROOT / "docs" / "plugins.md").read_text()
DOCUMENTED = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
SLOTS = {
    "Policy": ("policies", "select(self, view)"),
    "Predictor": ("cdms.predictor", "predict(self, frame, future)"),
    "PathLossModel": ("channel.d2d_model", "loss_db(self, distance_m, los)"),
    "Rrrm": ("rrrm.algorithm", "allocate(self, links)"),
}


def run_with(folder, base, body, **settings):
    """A plug-in of one method, whose body is one line."""
    key, signature = SLOTS[base]
    (folder / "mine.py").write_text(f"{HEAD}class Mine({base}):\n  def {signature}:\n    {body}\n")
    name = ["mine:Mine"] if base == "Policy" else "mine:Mine"
    return cosim.run(poisson(duration_s=40, plugin_folders=[folder], **{key: name}, **settings))


def test_the_documented_policy_runs_from_the_working_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("good_enough.py").write_text(DOCUMENTED)
    name = "good_enough:GoodEnough"
    settings = ["--set", f'policies=["immediate", "optimal", "{name}"]', "--set", "duration_s=200"]
    assert main(["run", *settings, "--out", "out"]) == 0
    assert name in capsys.readouterr().out and name in Path("out/report.html").read_text()
    results = cosim.load_results("out")
    for metric, order in (("energy_per_d2d_delivery_mj", -1), ("mean_delay_s", 1)):
        immediate, optimal, mine = (order * value for value in results.summary[metric])
        assert immediate < mine < optimal
    assert str(tmp_path / "good_enough.py") in results.manifest["input_sha256"]
    assert not Path("__pycache__").exists()


def test_the_built_in_parts_pass_the_same_checks():
    names = {
        "cellular": "Cellular",
        "immediate": "Immediate",
        "optimal": "Optimal",
        "joint": "Joint",
        "cellular-timed": "CellularTimed",
    }
    plain = poisson(duration_s=60, policies=list(names), cdms__predictor="perfect")
    guarded = poisson(
        duration_s=60,
        policies=[f"cosim.cdms.policies:{name}" for name in names.values()],
        cdms__predictor="cosim.cdms.prediction.perfect:Perfect",
        channel__i2d_model="cosim.channel.path_loss:MetisUmi",
        rrrm__algorithm="cosim.rrrm.reuse_sets:ReuseSets",
    )
    assert cosim.run(guarded).summary.drop("policy").equals(cosim.run(plain).summary.drop("policy"))


def test_a_policy_can_search_the_holders_itself(tmp_path):
    (tmp_path / "rules").mkdir()
    (tmp_path / "rules/plain.py").write_text(
        HEAD
        + """
class Nearest(Policy):
    def select(self, view):
        xy_m, chosen = view.trajectories_m[:, 0], []
        for request in view.requests:
            holders = view.holders(request["content"])
            gaps = {s: np.hypot(*(xy_m[s] - xy_m[request["slot"]])) for s in holders}
            chosen.append(min(gaps, key=gaps.get, default=NOBODY))
        return Links(np.where(view.can_send(chosen), chosen, NOBODY).astype(int), 0)
"""
    )
    policies = ["immediate", "rules/plain.py:Nearest"]
    results = cosim.run(poisson(duration_s=60, policies=policies, plugin_folders=[tmp_path]))
    built_in, mine = results.policies.values()
    assert mine == built_in


def test_a_predictor_a_path_loss_model_and_an_rrrm_take_effect(tmp_path):
    frozen = run_with(
        tmp_path, "Predictor", "return frame.xy_m[:, None].repeat(self.horizon_steps + 1, 1)"
    ).policies
    assert frozen["optimal"] == frozen["immediate"]  # nobody is expected to come closer

    flat = run_with(
        tmp_path, "PathLossModel", "return 78.7535 + 0 * distance_m", radio__link="ideal"
    )
    assert flat.policies["optimal"]["energy_per_d2d_delivery_mj"] == pytest.approx(2.70, rel=2e-3)

    one_by_one = "n = np.arange(len(links)); return np.where(n < 15, 8000 * n, PRUNED)"
    figures = run_with(tmp_path, "Rrrm", one_by_one, policies=["optimal"]).policies["optimal"]
    assert figures["spectrum_occupancy"] == pytest.approx(figures["attempts"] / (15 * 2 * 40))


@pytest.mark.parametrize("gone", ["np.inf", "-1e300"])
def test_a_predictor_must_mark_a_vehicle_as_gone_with_nan(tmp_path, gone):
    body = f"return np.full((len(frame.vehicle), self.horizon_steps + 1, 2), {gone})"
    with pytest.raises(cosim.RunError, match="use NaN for 'gone'"):
        run_with(tmp_path, "Predictor", body)


def test_an_installed_entry_point_is_found_by_name(tmp_path, monkeypatch):
    (tmp_path / "installed_policy.py").write_text(DOCUMENTED)
    info = tmp_path / "installed_policy-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: installed-policy\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[cosim.policies]\ngood = installed_policy:GoodEnough\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert cosim.run(poisson(duration_s=30, policies=["good"])).policies["good"]["d2d"] > 0


def test_a_campaign_ships_a_plug_in_and_notices_an_edit_to_its_helper(tmp_path):
    (tmp_path / "mine.py").write_text(DOCUMENTED.replace("= 30.0", "= __import__('knob').METRES"))
    (tmp_path / "knob.py").write_text("METRES = 10")
    text = 'replications = 1\n[base]\nduration_s = 40\nmobility.source = "poisson"\n'
    path = write_campaign(tmp_path, text + 'policies = ["mine:GoodEnough"]')
    before = make_plan(read_campaign(path)).runs[0].task
    contents, expected = (
        [pack(*item) for item in before.inputs.items()],
        run_in_place(before).record,
    )
    (tmp_path / "knob.py").write_text("METRES = 99")
    after = make_plan(read_campaign(path)).runs[0].task
    assert after.key != before.key
    assert run_in_place(after).record not in (None, expected)
    for name in ("mine.py", "knob.py"):
        (tmp_path / name).unlink()
    assert run_shipped(before, contents).record == expected


@pytest.mark.slow
def test_the_key_of_a_run_follows_code_on_pythonpath_but_not_the_working_folder(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "mine.py").write_text(DOCUMENTED.replace("= 30.0", "= __import__('knob').METRES"))
    text = 'base.mobility.source = "poisson"\nbase.policies = ["mine:GoodEnough"]'
    script = (
        "import pathlib, sys; from cosim.campaign import plan, spec; "
        "print(plan.make_plan(spec.read_campaign(pathlib.Path(sys.argv[1]))).runs[0].task.key)"
    )

    def key(metres, cwd):
        (tmp_path / "lib/knob.py").write_text(f"METRES = {metres}")
        line = [sys.executable, "-c", script, write_campaign(tmp_path, text)]
        variables = os.environ | {"PYTHONPATH": str(tmp_path / "lib")}
        return subprocess.check_output(line, cwd=cwd, env=variables)

    assert key(10, tmp_path) == key(10, tmp_path.parent) != key(99, tmp_path)


@pytest.mark.slow
def test_a_plug_in_may_cache_its_own_kernels(tmp_path):
    kernel = "import numba\n@numba.njit(cache=True)\ndef metres(): return np.full(1, 30.0)\n"
    (tmp_path / "fast.py").write_text(
        DOCUMENTED.replace("<= CLOSE_ENOUGH_M", "<= metres()") + kernel
    )
    settings = ["mobility.source=poisson", "duration_s=5", "policies=[fast:GoodEnough]"]
    for out in ("compiled", "cached"):
        done = command("run", *(f"--set={item}" for item in settings), "--out", out, cwd=tmp_path)
        assert done.returncode == 0, done.stderr


FIRST_HOLDERS = "[np.append(view.holders(c), NOBODY)[0] for c in view.requests['content']]"


@pytest.mark.parametrize(
    ("base", "body", "words"),
    [
        ("Policy", "return Links(view.requests['slot'], 0)", "holds no valid copy"),
        ("Policy", f"return Links({FIRST_HOLDERS}, 0)", "beyond cdms.d2d_range_m"),
        ("Policy", "return Links(10**6, 3)", "no such slot"),
        ("Policy", "return Links(ENB, -1)", "wait_steps is negative"),
        ("Policy", "return Links([ENB] * 1000, 0)", "open requests, not"),
        ("Policy", "return Links(0.5, 0)", "not as float64"),
        ("Policy", "return None", "instead of Links"),
        ("Policy", "view.requests['deadline_step'] += 1", "read-only"),
        ("Policy", "return 1 / 0", "ZeroDivisionError.*\n.*mine.py, line 5"),
        ("Predictor", "return frame.xy_m", "returned shape"),
        ("Predictor", "frame.xy_m[:] = 0", "read-only"),
        ("Rrrm", "return np.full(len(links), 119_000)", "outside its pool"),
        ("Rrrm", "return self.site_pool[links['site']] * self.pool_prbs", "same eNB or device"),
        ("Rrrm", "return [0.0] * len(links)", "an integer for each"),
        ("PathLossModel", "return 80.0", "finite loss for each"),
        ("PathLossModel", "return 200 - np.log10(distance_m)", "must not fall"),
    ],
)
def test_a_wrong_answer_is_refused_under_the_plug_ins_name(base, body, words, tmp_path):
    kind = cosim.InputError if base == "PathLossModel" else cosim.RunError
    with pytest.raises(kind, match=f"'mine:Mine'.*{words}"):
        run_with(tmp_path, base, body)


def test_d2d_past_the_deadline_is_refused(tmp_path):
    late = "view.requests['deadline_step'] < view.step"
    body = f"return Links(np.where({late}, {FIRST_HOLDERS}, NOBODY).astype(int), 0)"
    with pytest.raises(cosim.RunError, match="past its deadline"):
        run_with(tmp_path, "Policy", body, radio__enb_max_power_dbm=-50)  # no I2D gets through


@pytest.mark.parametrize(
    ("name", "source", "words"),
    [
        ("nowhere:Mine", "", "no module nowhere"),
        ("nowhere.py:Mine", "", "no file"),
        ("mine:Mine", "import nowhere", "No module named 'nowhere'"),
        ("mine:Mine", "def broken(:", "SyntaxError.*mine.py"),
        ("mine:Mine", "", "has no 'Mine'"),
        ("mine:Mine", "class Mine: pass", "subclass of cosim.plugins.Policy"),
        ("mine:Mine", "class Mine(Policy): pass", "must define select"),
    ],
)
def test_a_plug_in_that_cannot_load_is_bad_input(name, source, words, tmp_path):
    (tmp_path / "mine.py").write_text(HEAD + source)
    with pytest.raises(cosim.InputError, match=f"policies: .*{words}"):
        cosim.run(poisson(policies=[name], plugin_folders=[tmp_path]))
