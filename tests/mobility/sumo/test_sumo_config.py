"""A user's SUMO configuration: run as SUMO would run it, and left as it was."""

import gzip
import lzma
import re
import shutil
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from sumolib.net.lane import SUMO_VEHICLE_CLASSES, SUMO_VEHICLE_CLASSES_DEPRECATED

import cosim
from cosim import CosimWarning, InputError
from cosim.mobility.sumo import options
from cosim.mobility.sumo.install import run_program
from cosim.scenario.traffic import VEHICLE_CLASSES
from tests.support.cities import checksums, frames_of, loaded, record, source_of, write_town
from tests.support.networks import random_walks, write_config, write_grid_network
from tests.support.runs import tracks
from tests.support.traffic import assert_as_in_sumo


def write_talkative_town(folder):
    """Every way to ask for an output, in files that include each other."""
    (folder / "more").mkdir(parents=True)
    safety = '<param key="has.ssm.device" value="true"/>'
    routes = f"""<vType id="DEFAULT_VEHTYPE">{safety}</vType>
        <vehicle id="own" depart="0"><route edges="A0B0 B0C0"/>
          <param key="device.ssm.file" value="{folder}/ssm.xml"/></vehicle>
        <include href="more/cars.xml"/>"""
    (folder / "more/cars.xml").write_text(f"<routes>{random_walks(20, 1)}</routes>")
    (folder / "more/edges.txt").write_text("edge:A0B0\n")
    (folder / "more/inner.xml").write_text(
        """<additional>
        <edgeData id="mean" file="mean.xml" edgesFile="more/edges.txt"/>
        <routeProbe id="probe" edge="A0B0" period="5" file="../probe.xml"/>
        <calibrator id="gauge" edge="C0D0" pos="9" output="gauge.xml"/>
        </additional>"""
    )
    (folder / "outer.xml").write_text(
        f"""<additional><include href="more/inner.xml"/>
        <inductionLoop id="loop" lane="A0B0_0" pos="9" period="5" file="loop.xml"/>
        <laneAreaDetector id="area" lane="A0B0_0" pos="9" length="9" file="{folder}/area.xml"/>
        <tlLogic id="B1" type="actuated" programID="own" offset="0">
          <param key="file" value="signal.xml"/>
          <phase duration="9" minDur="5" maxDur="20" state="{"g" * 16}"/></tlLogic>
        <timedEvent type="SaveTLSStates" source="B1" dest="states.xml"/>
        </additional>"""
    )
    write_grid_network(folder, "--tls.set", "B1")
    asked = """<a value="outer.xml"/><end value="30"/><tripinfo value="trips.xml"/>
        <log value="log.txt"/><summary-output value="more/summary.xml"/>
        <save-state.times value="5"/><queue-output value="queues.xml"/>"""
    return write_config(folder, routes, asked)


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_nothing_is_written_beside_the_configuration(backend, tmp_path):
    config = write_talkative_town(tmp_path / "town")
    before = checksums(config.parent)
    frames = frames_of(config, tmp_path / "work", mobility__backend=backend)
    assert checksums(config.parent) == before
    assert_as_in_sumo(frames, record(config, tmp_path / "fcd.xml"))
    written = {path.name for path in checksums(config.parent).keys() - before.keys()}
    assert written >= {
        *("ssm.xml", "mean.xml", "probe.xml", "gauge.xml", "loop.xml", "area.xml", "signal.xml"),
        *("states.xml", "trips.xml", "log.txt", "summary.xml", "queues.xml"),
    }  # by SUMO alone


def test_the_input_files_are_all_that_a_run_needs(tmp_path):
    config = write_talkative_town(tmp_path / "town")
    files = source_of(config, tmp_path / "work").input_files
    assert set(files) == set(filter(lambda path: path.is_file(), config.parent.rglob("*")))
    assert not (tmp_path / "work").exists()


def test_every_file_option_of_sumo_is_known_as_input_or_dropped(tmp_path):
    run_program("sumo", ["--save-template", "all.xml"], tmp_path)
    files = {o.tag for o in ET.parse(tmp_path / "all.xml").iter() if o.get("type") == "FILE"}
    assert {name for name in files if not options.is_dropped(name)} == set(options.INPUTS)


def test_the_vehicle_classes_are_sumos():
    current = SUMO_VEHICLE_CLASSES - SUMO_VEHICLE_CLASSES_DEPRECATED
    assert set(VEHICLE_CLASSES) == current | {"ignoring", "rail_fast"}


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_odd_names_encodings_and_gzip_change_nothing(encoding, tmp_path):
    plain = write_town(tmp_path / "plain")
    folder = tmp_path / "Città, 100%25 TIME"
    (folder / "in put").mkdir(parents=True)
    (folder / "in put/réseau.xml.gz").write_bytes(
        gzip.compress((plain.parent / "net.xml").read_bytes())
    )
    (folder / "cars.xml").write_text(f"<!-- é --><routes>{random_walks(50, 1)}</routes>", encoding)
    (folder / "My.Sumo.cfg").write_text(
        """<?xml version="1.0" encoding="UTF-8"?>\r\n<configuration><input>
        <net v="in%20put\\réseau.xml.gz"/><route-files>cars.xml</route-files></input>
        <end value="0:01:00"/><random value="true"/><remote-port value="1"/>
        <gui-settings-file value="gone.xml"/></configuration>""",
        encoding,
    )
    frames = frames_of(folder / "My.Sumo.cfg", tmp_path / "work")
    assert len(frames) == 60
    assert_as_in_sumo(frames, record(plain, tmp_path / "fcd.xml"))


@pytest.mark.slow
@pytest.mark.parametrize("network", [["--lefthand"], ["--no-internal-links"]])
def test_trips_rerouting_parking_and_persons_run_as_in_sumo(network, tmp_path):
    write_grid_network(tmp_path, "--sidewalks.guess", *network)
    (tmp_path / "more.xml").write_text(
        """<additional><parkingArea id="lot" lane="B0C0_1" startPos="20" roadsideCapacity="9"/>
        <rerouter id="again" edges="C2D2"><interval begin="0" end="99999">
          <destProbReroute id="A1A0"/></interval></rerouter></additional>"""
    )
    routes = """<vType id="bike" vClass="bicycle"/>
        <trip id="parks" depart="50400" from="A0B0" to="C0D0">
          <stop parkingArea="lot" duration="20"/></trip>
        <trip id="cyclist" type="bike" depart="50400" from="A1B1" to="C1D1"/>
        <person id="walker" depart="50400"><walk from="A0B0" to="C0D0"/></person>
        <flow id="f" begin="50400" period="3" from="B2C2" to="C2D2"/>"""
    timing = """<additional-files value="more.xml"/><begin value="14:00:00"/>
        <end value="14:01:30"/><step-length value="0.25"/>
        <device.rerouting.probability value="1"/><device.rerouting.period value="5"/>"""
    config = write_config(tmp_path, routes, timing)
    frames = frames_of(config, tmp_path / "work", lookahead_steps=20)
    assert [frame.time_s for frame in frames] == list(range(50_400, 50_490))
    assert_as_in_sumo(frames, record(config, tmp_path / "fcd.xml"), skipped=["cyclist"])
    results = cosim.run(loaded(config))
    assert results.policies["optimal"]["d2d"] > 0
    assert results.intervals["vehicles"].sum() == 3 * sum(len(frame.present) for frame in frames)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "begin_s"),
    [
        ("", 20),
        ('<begin value="5"/>', 20),
        ('<begin value="25"/>', 25),
        ('<begin value="5"/><load-state.offset value="15"/>', 5),
    ],
)
@pytest.mark.filterwarnings("ignore:.*before the time of the loaded state")
def test_a_saved_state_sets_the_begin(more, begin_s, tmp_path):
    first = write_town(tmp_path)
    run_program("sumo", ["-c", str(first), "--save-state.times", "20"], tmp_path)
    shutil.move(next(tmp_path.glob("state_*")), tmp_path / "saved.xml.gz")
    resume = f'<load-state value="saved.xml.gz"/><end value="40"/>{more}'
    config = write_config(tmp_path, random_walks(50, 1), resume)
    frames = frames_of(config, tmp_path / "work")
    assert (frames[0].time_s, len(frames)) == (begin_s, 40 - begin_s)
    assert_as_in_sumo(frames, record(config, tmp_path / "fcd.xml"))
    assert tmp_path / "saved.xml.gz" in source_of(config, tmp_path / "work").input_files


def test_the_duration_follows_the_configuration(tmp_path):
    assert source_of(write_town(tmp_path, options=""), tmp_path).duration_s == 3600
    config = write_config(tmp_path, "", '<begin value="10"/><end value="70"/>')
    assert source_of(config, tmp_path).duration_s == 60
    assert source_of(config, tmp_path, duration_s=50).launch(20).frame_count == 60
    with pytest.warns(CosimWarning, match="past the end"):
        assert source_of(config, tmp_path, duration_s=90).launch(20).frame_count == 110
    with pytest.warns(CosimWarning, match="No request was made"):
        assert cosim.run(loaded(config)).duration_s == 60


@pytest.mark.slow
def test_classes_and_share_choose_the_devices(tmp_path):
    routes = """<vType id="coach" vClass="bus"/>
        <flow id="bus" type="coach" begin="0" period="10" from="A1B1" to="C1D1"/>
        <flow id="car" begin="0" period="3" from="A0B0" to="C0D0"/>"""
    config = write_town(tmp_path, routes, '<end value="300"/>')

    def carriers(**settings):
        return set(tracks(frames_of(config, tmp_path / "work", **settings)))

    assert carriers(mobility__vehicle_classes=["bus"]) == {f"bus.{n}" for n in range(30)}
    half = carriers(mobility__device_share=0.5)
    most = carriers(mobility__device_share=0.8)
    assert half < most
    assert (len(half), len(most)) == (pytest.approx(65, abs=17), pytest.approx(104, abs=14))


def test_a_mesoscopic_run_is_warned_of(tmp_path):
    with pytest.warns(CosimWarning, match="mesoscopic"):
        source_of(write_town(tmp_path, options='<mesosim value="true"/>'), tmp_path)


def test_web_mercator_is_warned_of(tmp_path):
    mercator = "+proj=merc +a=6378137 +b=6378137 +units=m +no_defs"
    ground_m = 100 / np.cosh(5_493_000 / 6_378_137)
    with pytest.warns(CosimWarning, match=f"Web Mercator.* are {ground_m:.0f} m"):
        source_of(write_town(tmp_path, crs=mercator), tmp_path)


@pytest.mark.parametrize(
    ("routes", "asked", "words"),
    [
        ("", '<step-length value="0.3"/>', "step-length (0.3 s) does not divide"),
        ("", '<step-length value="0"/>', "step-length must be"),
        ("", '<end value="noon"/>', "end 'noon' is neither"),
        ("", '<begin value="9"/><end value="9"/>', "is not after begin"),
        ("", '<end value="1e9"/>', "the limit is 31"),
        ("", '<additional-files value="gone.xml"/>', "gone.xml does not exist"),
        ("", "<end", "test.sumocfg is not a SUMO configuration in valid XML"),
        ('<include href="gone.xml"/>', "", "routes.xml, line 2: the file"),
        ('<include href="routes.xml"/>', "", "includes itself"),
        ("<vehicle>", "", "routes.xml, line 3: not valid XML"),
    ],
)
def test_a_bad_configuration_is_named(routes, asked, words, grid_config, tmp_path):
    shutil.copy(grid_config.parent / "net.xml", tmp_path)
    with pytest.raises(InputError, match=re.escape(words)):
        source_of(write_config(tmp_path, routes, asked), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["libsumo", "traci"])
@pytest.mark.parametrize("name", ["t, a", "100%41 é;~${HOME}"])
def test_the_path_of_the_work_folder_changes_nothing(name, backend, tmp_path):
    config = write_talkative_town(tmp_path / "town")
    frames = frames_of(config, tmp_path / name / "work", mobility__backend=backend)
    assert_as_in_sumo(frames, record(config, tmp_path / "fcd.xml"))


@pytest.mark.slow
def test_a_packing_that_sumo_does_not_know_is_unpacked_for_it(tmp_path):
    plain = write_town(tmp_path / "plain")
    packed = write_town(tmp_path / "packed")
    net = packed.parent / "net.xml"
    net.with_suffix(".xml.xz").write_bytes(lzma.compress(net.read_bytes()))
    net.unlink()
    packed.write_text(packed.read_text().replace("net.xml", "net.xml.xz"))
    assert_as_in_sumo(frames_of(packed, tmp_path / "work"), record(plain, tmp_path / "fcd.xml"))
