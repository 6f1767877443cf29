"""Programs and plug-ins that were written for a release run unedited, with its results."""

import json
import subprocess
import sys

import pytest

from tests import ROOT
from tests.support.fingerprints import differences

OF_0_1_0 = {"warmup_s": 0, "rrrm.reuse_distance_m": "pattern", "channel.d2d_model": "tr37885-urban"}
OF_0_2_0 = {
    "radio.measured_gain": False,
    "energy.scale_receiving": False,
    "cdms.overload_late_share": 0,
}


@pytest.mark.slow
@pytest.mark.parametrize(("version", "settings"), [("v1", OF_0_1_0), ("v1-0.2.0", OF_0_2_0)])
def test_a_study_with_plug_ins_prints_what_it_printed(version, settings, tmp_path):
    program = ROOT / "tests" / "stored" / version / "program"
    line = [sys.executable, program / "study.py", tmp_path / "out", json.dumps(settings)]
    printed = json.loads(subprocess.check_output(line, cwd=tmp_path))
    then = json.loads((program / "figures.json").read_text())
    assert differences(printed, then) == {}
