"""`[parameters.NAME]`, from the settings to the plug-in."""

import pickle
import re

import numpy as np
import polars as pl
import pytest

import cosim
from cosim.cli import main
from tests.support.campaigns import write_campaign
from tests.support.runs import poisson

PARTS = """
import numpy as np
from cosim.plugins import *

class Near(Policy):
    def __init__(self, scenario):
        super().__init__(scenario)
        self.within_m = self.parameters.get("within_m", 100)

    def select(self, view):
        now = view.closest_holders()
        return Links(np.where(now.distance_m <= self.within_m, now.provider, NOBODY), 0)

class Shifted(Predictor):
    def predict(self, frame, future):
        return (frame.xy_m + self.parameters["by_m"])[:, None].repeat(self.horizon_steps + 1, 1)

class Flat(PathLossModel):
    def loss_db(self, distance_m, los):
        return self.parameters["levels"][self.kind] + 0 * distance_m
"""
BRIEF = {"duration_s": 30, "radio__link": "ideal"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(PARTS)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_each_plug_in_gets_its_own_table_and_the_stored_scenario_repeats_the_run(folder):
    (folder / "study.toml").write_text("""
        duration_s = 30
        policies = ["mine:Near"]
        mobility.source = "poisson"
        cdms.predictor = "mine:Shifted"
        channel.d2d_model = "mine:Flat"
        [parameters.Near]
        within_m = 90
        [parameters.Shifted]
        by_m = [3, 4]
        [parameters.Flat]
        levels.d2d = 78.7535
    """)
    assert main(["run", "study.toml", "--set", "parameters.Near.within_m=40", "--out", "one"]) == 0
    results = cosim.load_results("one")
    direct = results.transfers.filter(kind="d2d")
    assert 35 < direct["distance_m"].max() <= 40
    assert direct["energy_mj"].max() == pytest.approx(2.70, rel=2e-3)
    assert results.prediction["mean_error_m"][0] == pytest.approx(5)
    assert not any("ever read" in finding for finding in results.manifest["findings"])
    assert results.scenario.parameters["Near"] == {"within_m": 40}
    assert cosim.run(cosim.load_scenario("one/scenario.toml")).policies == results.policies


def test_a_campaign_sweeps_a_parameter_beside_policies_that_have_none(folder):
    text = """
        replications = 1
        base = { duration_s = 30, mobility.source = "poisson" }
        [grid]
        policies = [["immediate"], ["mine:Near"]]
        parameters.Near.within_m = [20, 100]
    """
    assert main(["sweep", str(write_campaign(folder, text)), "--out", "out", "--jobs", "1"]) == 0
    runs = pl.read_csv(folder / "out/runs.csv")
    assert runs["parameters.Near.within_m"].to_list() == [20, 100, 20, 100]
    *immediate, near, far = runs["mean_d2d_distance_m"]
    assert near < 20 < far and immediate == [far, far]


def test_a_table_for_no_plug_in_is_refused(folder, capsys):
    with pytest.raises(cosim.InputError, match=r"parameters.near would .* Did you mean 'Near'"):
        cosim.run(poisson(policies=["mine:Near"], parameters__near__within_m=1))
    for grid, words in (("parameters.Far.a", "no plug-ins"), ("parameters.Near", "one value")):
        path = write_campaign(folder, f'base.mobility.source = "poisson"\ngrid.{grid} = [1, 2]')
        assert main(["sweep", str(path), "--out", "out"]) == 2
        assert words in capsys.readouterr().err


def test_a_key_that_is_never_read_is_warned_of_and_a_missing_one_is_named(folder):
    with pytest.warns(cosim.CosimWarning, match=r"ever read parameters\.Near\.withim_m,"):
        cosim.run(poisson(policies=["mine:Near"], parameters__Near__withim_m=1, **BRIEF))
    with pytest.raises(cosim.RunError, match=r"parameters\.Shifted\.by_m is not set"):
        cosim.run(poisson(cdms__predictor="mine:Shifted", **BRIEF))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (3, "parameters must hold a table for each plug-in"),
        ({"within_m": 3}, "parameters.within_m must be a table"),
        ({"Near": {"a": None}}, "parameters.Near.a must be text, a finite number"),
        ({"Near": {"a": [1, float("inf")]}}, "not inf"),
        ({"Near": {"a.b": 1}}, "without dots"),
    ],
)
def test_what_could_not_be_stored_is_refused(given, words):
    with pytest.raises(cosim.InputError, match=re.escape(words)):
        cosim.Scenario(parameters=given)


def test_a_scenario_with_parameters_is_still_a_value():
    one = cosim.Scenario(parameters={"Near": {"a": np.int64(1), "b": (1.5, "x")}})
    one.parameters["Near"]["b"].append("changed")
    with pytest.raises(TypeError):
        one.parameters["Near"]["a"] = 2
    same = cosim.Scenario(parameters={"Near": {"b": [1.5, "x"], "a": 1}})
    assert len({one, same, pickle.loads(pickle.dumps(one)), cosim.Scenario()}) == 2
