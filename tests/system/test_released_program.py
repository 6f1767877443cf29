"""A program and plug-ins that were written for a release run unedited, with its results."""

import json
import subprocess
import sys

from tests import ROOT
from tests.support.fingerprints import differences

PROGRAM = ROOT / "tests" / "stored" / "v1" / "program"
OF_0_1_0 = {"warmup_s": 0, "rrrm.reuse_distance_m": "pattern", "channel.d2d_model": "tr37885-urban"}


def test_a_study_with_plug_ins_of_all_four_kinds_prints_what_it_printed(tmp_path):
    line = [sys.executable, PROGRAM / "study.py", tmp_path / "out", json.dumps(OF_0_1_0)]
    printed = json.loads(subprocess.check_output(line, cwd=tmp_path))
    then = json.loads((PROGRAM / "figures.json").read_text())
    assert differences(printed, then) == {}
