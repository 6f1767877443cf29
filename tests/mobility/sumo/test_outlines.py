"""Each vehicle's body, against SUMO's own trace."""

from xml.etree import ElementTree

import numpy as np
import pytest

import cosim
from cosim.mobility.sumo.install import run_program
from tests.support.cities import frames_of, loaded, record, write_town
from tests.support.networks import random_walks, write_config

SIZES_M = {"DEFAULT_VEHTYPE": (5, 1.8, 1.5), "lorry": (13, 2.6, 3)}


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_frames_hold_the_body_of_every_vehicle_with_a_device_or_without(backend, tmp_path):
    routes = random_walks(25, 1, edges=2).replace('id="car1', 'type="lorry" id="car1')
    lorry = '<vType id="lorry" vClass="truck" length="13" width="2.6" height="3"/>'
    config = write_town(tmp_path / "town", lorry + routes)
    steps = ElementTree.parse(record(config, tmp_path / "fcd.xml")).getroot()
    settings = {"mobility__backend": backend, "mobility__device_share": 0.5}
    frames = frames_of(config, tmp_path, channel__blockers="geometric", **settings)
    names = {}
    for frame, step in zip(frames, steps, strict=True):
        slots = frame.bodies[: len(frame.vehicle)]
        np.testing.assert_array_equal(np.column_stack([slots["x_m"], slots["y_m"]]), frame.xy_m)
        bodies = sorted(frame.bodies[~np.isnan(frame.bodies["x_m"])].tolist())
        listed = sorted(step, key=lambda car: (float(car.get("x")), float(car.get("y"))))
        for (*body, number, z_m, is_enclosed), car in zip(bodies, listed, strict=True):
            x, y, angle = (float(car.get(name)) for name in ("x", "y", "angle"))
            heading = np.sin(np.radians(angle)), np.cos(np.radians(angle))
            assert body == pytest.approx([x, y, *heading, *SIZES_M[car.get("type")]], abs=1e-6)
            assert (z_m, is_enclosed) == (0, 1)
            assert names.setdefault(number, car.get("id")) == car.get("id")
    assert len(names) == 25 > sum(len(frame.entered) for frame in frames)
    assert frames_of(config, tmp_path, **settings)[-1].bodies is None


def write_crossing(folder, vehicle_class, z_m):
    """Two parked cars 60 m apart on a street at 100 m, and a third vehicle across their line."""
    places = {"w": (0, 0, 100), "e": (200, 0, 100), "s": (100, -50, z_m), "n": (100, 50, z_m)}
    nodes = (f'<node id="{id}" x="{x}" y="{y}" z="{z}"/>' for id, (x, y, z) in places.items())
    (folder / "nod.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "edg.xml").write_text(
        '<edges><edge id="street" from="w" to="e"/><edge id="across" from="s" to="n"/></edges>'
    )
    run_program("netconvert", ["-n", "nod.xml", "-e", "edg.xml", "-o", "net.xml"], folder)
    routes = f'<vType id="third" vClass="{vehicle_class}"/>'
    for name, edge, place_m in (("a", "street", 70), ("b", "street", 130), ("c", "across", 49)):
        kind = 'type="third"' * (name == "c")
        routes += (
            f'<vehicle id="{name}" {kind} depart="0" departPos="{place_m}"><route edges="{edge}"/>'
            f'<stop lane="{edge}_0" endPos="{place_m}" duration="99"/></vehicle>'
        )
    (folder / "requests.csv").write_text("time,vehicle,content\n1,a,x\n6,b,x")
    return write_config(folder, routes, '<end value="10"/>')


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
@pytest.mark.parametrize(
    ("vehicle_class", "z_m", "settings", "state"),
    [
        ("subway", 100, {}, "nlosv"),
        ("subway", 80, {}, "los"),
        ("subway", 80, {"mobility.backend": "traci"}, "los"),
        ("subway", 80, {"channel.all_vehicles_block": True}, "nlosv"),
        ("truck", 106, {}, "los"),  # on a bridge, and with a device
        ("bicycle", 100, {}, "los"),
        ("bicycle", 100, {"channel.all_vehicles_block": True}, "nlosv"),
    ],
)
def test_only_a_closed_body_at_the_links_level_blocks(
    vehicle_class, z_m, settings, state, tmp_path
):
    chosen = loaded(
        write_crossing(tmp_path, vehicle_class, z_m),
        policies=["immediate"],
        channel__blockers="geometric",
        cdms__content_timeout_s=2,
        demand__file=tmp_path / "requests.csv",
        **settings,
    )
    assert set(cosim.run(chosen).transfers.filter(kind="d2d")["link_state"]) == {state}
