import re
import tomllib
from pathlib import Path

import pytest

from cosim import InputError, Scenario, load_scenario
from cosim.scenario.fields import settings_of
from cosim.scenario.loading import FILE_KEYS, parse_override
from cosim.scenario.writing import template, to_toml
from tests import ROOT

TEXT = '# \u00df\nseed = 7\ncdms.d2d_range_m = 50\n[mobility]\nfile = "caf\u00e9/a b.sumocfg"\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_a_file_loads_however_it_was_saved(encoding, tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    config = tmp_path / "caf\u00e9" / "a b.sumocfg"
    assert load_scenario(path) == Scenario(
        seed=7, cdms={"d2d_range_m": 50}, mobility={"file": config}
    )


def test_an_override_wins_and_its_file_is_relative_to_the_working_folder(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(TEXT, encoding="utf-8")
    loaded = load_scenario(path, {"seed": 8, "mobility.file": "other.sumocfg"})
    assert (loaded.seed, loaded.cdms.d2d_range_m) == (8, 50)
    assert loaded.mobility.file == Path.cwd() / "other.sumocfg"


def test_plugin_folders_are_added_only_when_a_plugin_needs_them(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(template())
    assert load_scenario(path).plugin_folders == ()
    assert load_scenario(path, {"policies": ["my:Own"]}).plugin_folders == (tmp_path, Path.cwd())
    assert load_scenario(None, {"cdms.predictor": "my:Own"}).plugin_folders == (Path.cwd(),)
    path.write_text('policies = ["my:Own"]\nplugin_folders = ["code"]')
    assert load_scenario(path).plugin_folders == (tmp_path / "code",)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a=1.5", 1.5),
        ("a = false", False),
        ("a=constant-velocity", "constant-velocity"),
        ('a="x=y"', "x=y"),
        ('a=["b", "c"]', ["b", "c"]),
        ("a=[b,c]", ["b", "c"]),
    ],
)
def test_a_value_is_toml_or_else_a_bare_string(text, value):
    assert parse_override(text) == ("a", value)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"cdms.content_timout_s": 5}, "Did you mean 'cdms.content_timeout_s'"),
        ({"cmds.replan": True}, "Did you mean 'cdms.replan'"),
        ({"d2d_range_m": 5}, "Did you mean 'cdms.d2d_range_m'"),
        ({"duration": 5}, "Did you mean 'duration_s'"),
        ({"duration_s": "20"}, 'duration_s must be a number, not "20"'),
        ({"duration_s": True}, "duration_s must be a number, not true"),
        ({"duration_s": float("nan")}, "duration_s must be a finite number"),
        ({"duration_s": 0}, "duration_s must be above 0"),
        ({"duration_s": 1e-12}, "duration_s (1e-12) must be a whole number of control intervals"),
        ({"duration_s": 1e12}, "duration_s must be at most 2678400"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"cdms.replan": 1}, "cdms.replan must be true or false"),
        ({"cdms": 3}, "cdms must be a table"),
        ({"seed": 1, "seed.x": 3}, "'seed' is not a table"),
        ({"policies": "optimal"}, "policies must be a list"),
        ({"policies": []}, "policies: name at least one"),
        ({"policies": ["optimal", "optimal"]}, "listed twice"),
        ({"radio.link": "fast"}, "radio.link must be 'full' or 'ideal'"),
        ({"mobility.speed_min_mps": 30}, "mobility.speed_min_mps (30) is above"),
        ({"mobility.vehicle_classes": ["buss"]}, "no class 'buss'. Did you mean 'bus'"),
        ({"mobility.vehicle_classes": []}, "at least one class"),
        ({"mobility.source": "trace"}, "needs mobility.file"),
        ({"mobility.max_gap_s": 5}, "has no effect unless"),
        ({"cdms.content_timeout_s": 2.5}, "cdms.content_timeout_s (2.5) must be a whole number"),
        ({"rrrm.reuse_distance_m": -1}, "rrrm.reuse_distance_m must be at least 0"),
        ({"street.whole_cell_regions": True, "sites.file": "a.csv"}, "has no effect with"),
        ({"radio.i2d_margin_db": 0}, "rrrm.i2d_sinr_floor_db"),
        ({"demand.content_size_kb": 10_000, "caches.capacity_mb": 9}, "larger than every store"),
        ({"caches.placement": "popular"}, "needs caches.capacity_mb"),
        ({"rsus.capacity_mb": 9}, "rsus.capacity_mb has no effect without"),
        ({"rsus.spacing_m": 90, "rsus.placed_share": 0.5}, "needs rsus.capacity_mb"),
        ({"channel.d2d_model": "log-distance"}, "channel.d2d_log_distance.intercept_db"),
        ({"channel.i2d_log_distance.exponent": 3}, "has no effect unless"),
    ],
)
def test_a_bad_setting_is_named(settings, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load_scenario(None, settings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sede = 1", "Did you mean 'seed'"),
        ("seed = 1\nduration_s = 1,5\n", "line 2.*decimals with a point"),
        ('mobility.file = "C:\\maps\\x.sumocfg"\n', "single quotes"),
        ("seed =\u00a01\n", "no-break space"),
        ("[cmds]\n", "Did you mean 'cdms'"),
    ],
)
def test_a_bad_file_is_named(text, words, tmp_path):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*{words}"):
        load_scenario(tmp_path / "mine.toml")


def test_every_setting_that_names_a_file_is_anchored_but_auto_is_no_file(tmp_path):
    naming = {
        key for key, field in settings_of(Scenario).items() if "Path" in str(field.annotation)
    }
    assert naming == {*FILE_KEYS, "plugin_folders"}
    path = tmp_path / "scenario.toml"
    path.write_text('sites.file = "auto"\nbuildings.file = "auto"')
    loaded = load_scenario(path)
    assert (loaded.sites.file, loaded.buildings.file) == (tmp_path / "auto", "auto")
    assert Scenario(**tomllib.loads(to_toml(loaded))) == loaded


def test_an_empty_file_is_warned_of(tmp_path):
    (tmp_path / "mine.toml").touch()
    with pytest.warns(UserWarning, match="mine.toml is empty"):
        assert load_scenario(tmp_path / "mine.toml") == Scenario()


def test_the_template_and_the_stored_form_load_as_the_defaults():
    for text in (template(), to_toml(Scenario())):
        assert Scenario(**tomllib.loads(text)) == Scenario()


def test_the_docs_list_exactly_the_settings():
    page = (ROOT / "docs" / "settings.md").read_text().partition("| Key | Default |")[2]
    listed = set(re.findall(r"^\| `([a-z0-9_.]+)` \|", page, re.MULTILINE))
    assert listed == settings_of(Scenario).keys()
