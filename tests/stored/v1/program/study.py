"""A program written for version 0.1.0, which printed figures.json. Never edit this file.

Its arguments are an output folder and any further settings as JSON.
"""

import json
import sys
from pathlib import Path

import cosim
from cosim import analytic

out, further = Path(sys.argv[1]), json.loads(sys.argv[2])
common = {"duration_s": 60, "mobility.source": "poisson", "plugin_folders": [Path(__file__).parent]}
cases = {
    "policies": {"policies": ["parts:AtOnce", "parts:Patient"]},
    "predictor": {"cdms.predictor": "parts:Slowing", "policies": ["optimal"]},
    "path loss": {"channel.i2d_model": "parts:Steep", "channel.d2d_model": "parts:Steep"},
    "rrrm": {"rrrm.algorithm": "parts:Pairs"},
}
printed = {}
for case, settings in cases.items():
    scenario = cosim.load_scenario(None, settings=common | further | settings)
    results = cosim.run(scenario, out, overwrite=True, progress=False)
    stored = cosim.load_results(results.folder)
    assert stored.summary.equals(results.summary) and not stored.cut_short
    for policy, figures in stored.policies.items():
        printed |= {f"{case}, {policy}, {key}": value for key, value in figures.items()}
    for table in ("savings", "requests", "intervals", "cells", "prediction"):
        printed[f"{case}, rows of {table}"] = len(getattr(stored, table))
    printed[f"{case}, run"] = f"{stored.duration_s:g} s on {stored.manifest['backend']}"

street = cosim.Scenario(seed=2, cdms={"content_timeout_s": 60})
printed["scenarios"] = len({street, cosim.Scenario(seed=2, cdms={"content_timeout_s": 60})})
printed["time limit"] = analytic.mean_time_limit_s(street)
printed["offloading"] = analytic.solve(street).offloading_efficiency
try:
    cosim.Scenario(duration_s=-1)
except cosim.InputError as error:
    printed["refusal"] = isinstance(error, cosim.CosimError)
print(json.dumps(printed))
