"""Compares frames with the trace of SUMO by itself."""

import xml.etree.ElementTree as ET

import pytest

from tests.support.runs import tracks


def steps_of(trace):
    return {float(step.get("time")): step for step in ET.parse(trace).getroot()}


def assert_as_in_sumo(frames, trace, skipped=(), *, may_be_empty=False):
    steps = steps_of(trace)
    expected = {}
    for number, frame in enumerate(frames):
        for car in steps[frame.time_s].iter("vehicle"):
            if car.get("id") not in skipped:
                place = [float(car.get("x")), float(car.get("y"))]
                expected.setdefault(car.get("id"), {})[number] = pytest.approx(place, abs=1e-9)
    found = {
        name: {step: xy.tolist() for step, xy in track.items()}
        for name, track in tracks(frames).items()
    }
    assert expected or may_be_empty
    assert found == expected
