"""Presets lie under the user's file and overrides, in the order given."""

import pytest

import cosim
from cosim.campaign.plan import make_plan
from cosim.campaign.spec import campaign_from
from cosim.cli import main
from cosim.scenario import presets
from cosim.scenario.loading import with_settings
from tests import ROOT

COMPARE = (
    *("cellular", "cellular-dynamic", "cellular-timed-dynamic"),
    *("immediate", "optimal", "joint"),
)


@pytest.fixture
def two_presets(tmp_path, monkeypatch):
    (tmp_path / "near.toml").write_text("seed = 3\n[cdms]\nd2d_range_m = 30\nreplan = false")
    (tmp_path / "far.toml").write_text("cdms.d2d_range_m = 250\ncdms.content_timeout_s = 7")
    monkeypatch.setattr(presets, "_FOLDER", tmp_path)


@pytest.mark.parametrize(
    "file", sorted((ROOT / "cosim/presets").iterdir()), ids=lambda file: file.stem
)
def test_a_preset_is_a_plain_scenario_file(file):
    assert cosim.Scenario(preset=file.stem) == cosim.load_scenario(file) != cosim.Scenario()


def test_compare_names_six_policies_and_the_default_stays():
    assert cosim.Scenario(preset="compare").policies == COMPARE
    assert cosim.Scenario().policies == ("cellular", "immediate", "optimal")


def test_the_layers_are_presets_in_order_then_the_file_then_overrides(two_presets, tmp_path):
    assert cosim.Scenario(preset=["far", "near"]).cdms.d2d_range_m == 30
    file = tmp_path / "mine" / "scenario.toml"
    file.parent.mkdir()
    file.write_text('preset = "near"\nseed = 5\ncdms.content_timeout_s = 9')
    chosen = cosim.load_scenario(file, {"preset": "far", "seed": 6})
    expected = {"d2d_range_m": 250, "replan": False, "content_timeout_s": 9}
    assert chosen == cosim.Scenario(seed=6, cdms=expected)
    assert with_settings(chosen, {"preset": "near"}).cdms.d2d_range_m == 30


def test_a_campaign_takes_presets_in_its_base_and_its_grid(two_presets):
    base = {"mobility.source": "poisson", "cdms.content_timeout_s": 4}
    for more, ranges_m in (
        ({"base": base | {"preset": "far"}}, [250]),
        ({"base": base, "grid": {"preset": ["near", ["near", "far"]]}}, [30, 250]),
    ):
        runs = make_plan(campaign_from({"replications": 1, **more})).runs
        assert [run.task.scenario.cdms.d2d_range_m for run in runs] == ranges_m
        assert {run.task.scenario.cdms.content_timeout_s for run in runs} == {4}


def test_init_spells_a_preset_out(tmp_path):
    assert main(["init", str(tmp_path / "s.toml"), "--preset", "compare"]) == 0
    assert cosim.load_scenario(tmp_path / "s.toml") == cosim.Scenario(preset="compare")


def test_a_file_that_hides_a_preset_is_warned_of(tmp_path):
    assert main(["init", str(tmp_path / "s.toml")]) == 0
    with pytest.warns(cosim.CosimWarning, match="compare has no effect.*Delete policies"):
        cosim.load_scenario(tmp_path / "s.toml", {"preset": "compare"})


@pytest.mark.parametrize("command", [["init"], ["run"], ["capacity", "--out", "out"]])
def test_an_unknown_preset_is_named_and_nothing_is_written(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([*command, "--preset", "compar"]) == 2
    assert "Did you mean 'compare'" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("given", [3, "../presets/compare", [["compare"]], {"a": 2}])
def test_only_a_known_name_is_a_preset(given):
    with pytest.raises(cosim.InputError, match="There is no preset"):
        cosim.Scenario(preset=given)
