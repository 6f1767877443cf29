"""Each vehicle's body, against SUMO's own trace."""

from xml.etree import ElementTree

import numpy as np
import pytest

from tests.support.cities import frames_of, record, write_town
from tests.support.networks import random_walks

SIZES_M = {"DEFAULT_VEHTYPE": (5, 1.8, 1.5), "lorry": (13, 2.6, 3)}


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
        for (*body, number), car in zip(bodies, listed, strict=True):
            x, y, angle = (float(car.get(name)) for name in ("x", "y", "angle"))
            heading = np.sin(np.radians(angle)), np.cos(np.radians(angle))
            assert body == pytest.approx([x, y, *heading, *SIZES_M[car.get("type")]], abs=1e-6)
            assert names.setdefault(number, car.get("id")) == car.get("id")
    assert len(names) == 25 > sum(len(frame.entered) for frame in frames)
    assert frames_of(config, tmp_path, **settings)[-1].bodies is None
