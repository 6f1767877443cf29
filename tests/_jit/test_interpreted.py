"""With NUMBA_DISABLE_JIT=1 a researcher can set a breakpoint in any kernel."""

import json
import os
import subprocess
import sys

import pytest

import cosim
from tests import ROOT
from tests.support.fingerprints import differences, scenario_of
from tests.support.runs import figures_of

SCRIPT = """
import json, sys, warnings, cosim
from cosim.channel import transmission
from cosim.scenario.model import Scenario

warnings.simplefilter("error", RuntimeWarning)
calls, original = [], transmission.capacity_bits
transmission.capacity_bits = lambda *arguments: calls.append(1) or original(*arguments)
figures = cosim.run(Scenario(**json.loads(sys.argv[1]))).policies
print(json.dumps([figures, len(calls)]))
"""


@pytest.mark.slow
@pytest.mark.parametrize("case", ["poisson", "sumo-street", "buildings"])
def test_interpreted_kernels_give_the_same_counts(case, tmp_path):
    settings = scenario_of(case, tmp_path).model_dump(mode="json")
    brief = {"duration_s": 25 if case == "buildings" else 6, "warmup_s": 0}
    settings |= brief | {"policies": ["immediate", "joint"]}
    settings["cdms"]["content_timeout_s"] = 4
    line = [sys.executable, "-c", SCRIPT, json.dumps(settings)]
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    interpreted, calls = json.loads(subprocess.check_output(line, cwd=ROOT, env=variables))
    for policy, figures in figures_of(cosim.Scenario(**settings)).items():
        assert figures["d2d"] and figures["i2d"] and calls >= figures["attempts"]
        assert differences(interpreted[policy], figures) == {}
