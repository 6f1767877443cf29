"""Whatever `sumo -c` runs, cosim runs with the same traffic."""

import shutil
import xml.etree.ElementTree as ET
from functools import cache

import pytest

import cosim
from cosim import CosimWarning, InputError, RunError
from cosim.mobility.sumo.config import read_config
from cosim.mobility.sumo.install import run_program, sumo_home
from cosim.scenario.traffic import VEHICLE_CLASSES
from tests.support.cities import checksums, frames_of, loaded, record, source_of, write_town
from tests.support.networks import random_walks, write_config, write_grid_network
from tests.support.runs import tracks
from tests.support.traffic import assert_as_in_sumo

pytestmark = pytest.mark.slow

GAMES = sumo_home() / "tools" / "game"
NEED_3D = ("bs3d.sumocfg", "bs3Dosm.sumocfg")  # the wheel's SUMO is built without it
GAME_S = 20


@pytest.fixture(scope="module")
def games(tmp_path_factory):
    """A copy, because SUMO by itself writes beside them."""
    return shutil.copytree(GAMES, tmp_path_factory.mktemp("games") / "game")


@pytest.mark.parametrize(
    "name", sorted(path.relative_to(GAMES).as_posix() for path in GAMES.rglob("*.sumocfg"))
)
def test_sumos_own_games(name, games, tmp_path):
    config = games / name
    if name in NEED_3D:
        for run in (record, frames_of):
            with pytest.raises(RunError, match="osg-view"):
                run(config, tmp_path / "out")
        return
    before = checksums(games)
    frames = frames_of(
        config, tmp_path / "work", duration_s=GAME_S, mobility__vehicle_classes=VEHICLE_CLASSES
    )
    assert checksums(games) == before
    assert len(frames) == GAME_S
    trace = record(config, tmp_path / "fcd.xml", "--end", str(frames[0].time_s + GAME_S))
    assert_as_in_sumo(frames, trace, may_be_empty=name.startswith("hiking"))


@cache
def option_groups():
    template = run_program("sumo", ["--save-template", "stdout"])
    return {group.tag: list(group) for group in ET.fromstring(template)}


# Values that cannot be derived from an option's type. None leaves the option out.
CHOSEN = {
    **dict.fromkeys(("help", "version", "save-configuration", "save-template", "save-schema")),
    **dict.fromkeys(("configuration-file", "net-file", "route-files", "additional-files")),
    **dict.fromkeys(("load-state", "astar.all-distances", "astar.landmark-distances")),
    **dict.fromkeys(("phemlight-path", "device.fcd-replay.files", "save-state.files")),
    # The reference trace must hold every vehicle, in metres and seconds.
    **dict.fromkeys(("fcd-output.geo", "fcd-output.utm", "fcd-output.skip-empty")),
    **dict.fromkeys(("fcd-output.filter-edges.input-file", "human-readable-time")),
    "write-metadata": None,
    "device.fcd.probability": "1",
    # SUMO by itself crashes or refuses to start with these among the others.
    **dict.fromkeys(("device.rerouting.output", "device.glosa.use-queue", "demo")),
    "meso-interpolate-pos": None,  # SUMO then tells a client the position of one step later
    "device.taxi.probability": None,  # a taxi needs a dispatcher's customers
    "device.ssm.filter-edges.input-file": "edges.txt",
    **dict.fromkeys(("weight-files", "edgedata-files"), "weights.xml"),
    **dict.fromkeys(("gui-settings-file", "selection-file"), "edges.txt"),
    "alternative-net-file": "net.xml",
    "save-state.times": "5",
    "begin": "4",
    "step-length": "0.5",
    "scale": "1.5",
    "lateral-resolution": "0.8",
    "default.speeddev": "0.3",
    "routing-algorithm": "astar",
    "weights.random-factor": "3",
    "device.rerouting.period": "5",
    "device.ssm.file": "ssm.xml",
    "device.toc.file": "toc.xml",
    "device.toc.manualType": "DEFAULT_VEHTYPE",
    "device.toc.automatedType": "automated",
    "seed": "77",
    "num-clients": "2",
}


def unusual_value(option):
    """Every switch is flipped, every file is named, and half of the vehicles get each device."""
    if option.tag in CHOSEN:
        return CHOSEN[option.tag]
    if option.get("type") == "BOOL":
        return "false" if option.get("value") == "true" else "true"
    if option.get("type") == "FILE":
        return f"{option.tag}.xml"
    return "0.5" if option.tag.endswith(".probability") else None


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    write_grid_network(folder, "--default.lanenumber", "2", "--tls.set", "B1,C2")
    return folder / "net.xml"


@pytest.mark.parametrize("group", option_groups())
@pytest.mark.filterwarnings("ignore:.*mesoscopic")
def test_each_group_of_options(group, network, tmp_path):
    (folder := tmp_path / "town").mkdir()
    shutil.copy(network, folder)
    (folder / "edges.txt").write_text("edge:A0B0\n")
    (folder / "weights.xml").write_text(
        '<meandata><interval begin="0" end="99"><edge id="B0C0" traveltime="900"/></interval>'
        "</meandata>"
    )
    values = {option.tag: unusual_value(option) for option in option_groups()[group]}
    asked = "".join(f'<{name} value="{value}"/>' for name, value in values.items() if value)
    routes = f"""<vType id="automated" sigma="0"/>
        <flow id="routed" begin="0" period="4" from="A0B0" to="C0D0"/>{random_walks(20, 1)}"""
    config = write_config(folder, routes, f'<{group}>{asked}</{group}><end value="30"/>')
    before = checksums(folder)
    frames = frames_of(config, tmp_path / "work")
    assert checksums(folder) == before
    assert {path.name for path in (tmp_path / "work").iterdir()} == {"inputs", "sumo.log"}
    assert_as_in_sumo(frames, record(config, tmp_path / "fcd.xml", "--random", "false"))


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_missing_pictures_and_models_stop_nothing(backend, tmp_path):
    routes = '<vType id="DEFAULT_VEHTYPE" imgFile="car.png" osgFile="car.obj"/>'
    asked = '<a value="more.xml"/><g value="view.xml"/><end value="20"/>'
    config = write_town(tmp_path, routes + random_walks(9, 1), asked)
    (tmp_path / "more.xml").write_text('<add><poi id="p" x="0" y="0" imgFile="p.png"/></add>')
    (tmp_path / "view.xml").write_text("<viewsettings><broken>")
    frames = frames_of(config, tmp_path / "work", mobility__backend=backend)
    assert_as_in_sumo(frames, record(config, tmp_path / "fcd.xml"))


def test_variables_and_home_stand_anywhere_and_hide_no_input(tmp_path, monkeypatch):
    home, far, town = (tmp_path / name for name in ("home", "far", "town"))
    write_town(town)
    flows = {home / "h.xml": "A0B0", far / "f.xml": "A1B1", town / "1.xml": "A2B2"}
    flows |= {town / "2.xml": "A3B3", town / "cars.xml": "B0C0"}
    for path, edge in flows.items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(f'<routes><flow id="{edge}" period="9" from="{edge}" to="C1D1"/></routes>')
    variables = {"HOME": home, "FAR": far, "LIST": "1.xml,2.xml", "END": "0:00:30", "A.B": "2"}
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.delenv("UNSET", raising=False)
    config = town / "test.sumocfg"
    config.write_text(
        """<configuration xmlns="http://example.org/sumo"><n value="net.xml"/>
        <a value="${FAR}/f.xml"/><r value="${LIST},cars${UNSET}.xml,~/h.xml"/>
        <end value="${END}"/><scale value="${A.B}"/></configuration>"""
    )
    source = source_of(config, tmp_path / "work")
    assert set(source.input_files) == {config, town / "net.xml", *flows}
    reference = record(config, tmp_path / "fcd.xml")
    for name in variables:  # what was read and hashed is what runs
        monkeypatch.setenv(name, "9")
    with source.start(0) as traffic:
        frames = list(traffic.frames)
    assert len(frames) == 30
    assert_as_in_sumo(frames, reference)


@pytest.mark.parametrize("option", ["end", "additional-files"])
def test_an_unset_variable_that_stops_sumo_is_named(option, tmp_path, monkeypatch):
    monkeypatch.delenv("UNSET", raising=False)
    config = write_town(tmp_path, options=f'<{option} value="${{UNSET}}"/>')
    with pytest.raises(RunError):
        record(config, tmp_path / "fcd.xml")
    with pytest.raises(InputError, match=r"UNSET.*Set the environment variable"):
        source_of(config, tmp_path)


def test_a_value_that_sumo_passes_over_is_warned_of(tmp_path):
    config = write_town(tmp_path, options='<scale value="twice"/><end value="20"/>')
    with pytest.warns(CosimWarning, match="runs without.*'scale'.*'twice'"):
        frames = frames_of(config, tmp_path / "work")
    assert_as_in_sumo(frames, record(config, tmp_path / "fcd.xml"))


def test_emission_data_that_no_option_names_is_an_input(tmp_path):
    config = write_town(tmp_path)
    (tmp_path / "PHEMlight").mkdir()
    for file in (sumo_home() / "data/emissions/PHEMlight").glob("PC_G_EU4*"):
        shutil.copy(file, tmp_path / "PHEMlight" / file.name.replace("PC_G_EU4", "PC_G_EU9"))
    routes = '<vType id="DEFAULT_VEHTYPE" emissionClass="PHEMlight/PC_G_EU9"/>'
    write_config(tmp_path, routes + random_walks(9, 1), '<end value="20"/>')
    assert set((tmp_path / "PHEMlight").iterdir()) < set(read_config(config).input_files)
    assert_as_in_sumo(frames_of(config, tmp_path / "work"), record(config, tmp_path / "fcd.xml"))


def test_a_replay_has_the_devices_of_the_live_run_when_classes_are_inherited(tmp_path):
    (tmp_path / "types.xml").write_text('<add><vType id="bike" vClass="bicycle"/></add>')
    types = """<vType id="ebike" refId="bike"/><vType id="cargo" refId="ebike"/>
        <vType id="rental" refId="DEFAULT_BIKETYPE"/><vType id="cab" refId="DEFAULT_TAXITYPE"/>
        <vType id="scooter" refId="bike" vClass="moped"/>
        <vTypeDistribution id="mixed"><vType refId="cargo" probability="1"/></vTypeDistribution>"""
    asked = '<additional-files value="types.xml"/><end value="40"/>'
    trips = "".join(
        f'<trip id="{name}" type="{name}" depart="{3 * n}" from="A0B0" to="C0D0"/>'
        for n, name in enumerate(("cab", "scooter", "ebike", "cargo", "rental", "mixed"))
    )
    config = write_town(tmp_path, types + trips, asked)
    trace = record(config, tmp_path / "fcd.xml")
    cyclists = {"ebike", "cargo", "rental", "mixed"}
    for classes, expected in ((["bicycle"], cyclists), (["taxi", "moped"], {"cab", "scooter"})):
        for path in (config, trace):
            frames = frames_of(path, tmp_path / "work", mobility__vehicle_classes=classes)
            assert set(tracks(frames)) == expected


def test_a_trace_may_be_recorded_on_what_this_sumo_refuses(tmp_path):
    config = write_town(tmp_path)
    trace = record(config, tmp_path / "fcd.xml")
    write_config(tmp_path, "", '<option-of-another-version value="1"/>')
    results = cosim.run(loaded(trace, mobility__recorded_on=config, duration_s=20))
    assert str(tmp_path / "net.xml") in results.manifest["input_sha256"]
