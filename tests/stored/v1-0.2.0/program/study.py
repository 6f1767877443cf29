"""A program written for version 0.2.0, which printed figures.json. Never edit this file.

Its arguments are an output folder and any further settings as JSON.
"""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

import gymnasium
import numpy as np

import cosim
import cosim.gym
from cosim.plugins import NOBODY, Links

out, further = Path(sys.argv[1]), json.loads(sys.argv[2])
common = further | {
    "duration_s": 40,
    "mobility.source": "poisson",
    "street.length_m": 1500,
    "plugin_folders": [str(Path(__file__).parent)],
}
rsus = {"rsus.spacing_m": 400, "rsus.capacity_mb": 5, "rsus.placed_share": 0.6}
printed = {}


def scenario(settings):
    return cosim.load_scenario(None, common | settings)


cases = {
    "policy": rsus | {"policies": ["parts:Pushing"], "parameters.Pushing.content": 25},
    "rrrm": rsus | {"rrrm.algorithm": "parts:SlowSidelinks", "policies": ["joint"]},
    "stores": {"caches.capacity_mb": 6, "caches.placed_share": 0.4, "policies": ["optimal"]}
    | {"caches.replacement": "parts:LeastPopular", "caches.placement": "parts:ByPlace"},
    "demand": {"demand.popularity": "parts:Shifted", "policies": ["immediate"]},
    "adaptive": {"rrrm.algorithm": "adaptive", "policies": ["cellular-dynamic", "optimal"]}
    | {"energy.enb_class": "micro", "energy.device_unit_mw": 3, "demand.request_rate_per_s": 2.5},
}
for case, settings in cases.items():
    results = cosim.run(scenario(settings), out / "run", overwrite=True)
    for policy, figures in results.policies.items():
        printed |= {f"{case}, {policy}, {key}": value for key, value in figures.items()}
    for table in ("savings", "requests", "transfers", "intervals", "cells", "rsus"):
        printed[f"{case}, rows of {table}"] = len(getattr(results, table))
    printed[f"{case}, senders"] = " ".join(results.transfers["sender"].unique().sort()[:6])

# Stepping, with the numbers of the nodes as the records give them.
sums = Counter()
stepped = rsus | {"policies": ["optimal", "parts:Pushing"], "rsus.backhaul": True}
with cosim.Simulation(scenario(stepped | {"cdms.sharing_timeout_s": 30})) as simulation:
    while not simulation.done:
        view = simulation.observe()["optimal"]
        near = view.closest_holders()
        sums["holders"] += int(view.holders(1).sum()) + int(view.vehicle.sum())
        provider = np.where(near.distance_m < 60, near.provider, NOBODY)
        record = simulation.apply({"optimal": Links(provider, wait_steps=0)})
        nodes = record.nodes
        sums["nodes"] += nodes.first_rsu + 3 * nodes.first_enb + int(nodes.kind.sum())
        sums["placed"] += sum(one.node for one in record.placed)
        for name, own in record.policies.items():
            for table, fields in {
                "plans": ("sender", "receiver"),
                "transfers": ("sender", "receiver", "content", "bits"),
                "links": ("provider", "provider_vehicle", "site", "loss_db"),
                "grants": ("first_prb", "prbs"),
                "outcomes": ("received", "energy_mj", "backhaul_bits"),
                "delivered": ("outcome", "provider", "deadline_step"),
                "dropped": ("node", "content"),
                "evicted": ("node", "content"),
            }.items():
                for field in fields:
                    sums[f"{name}, {table}, {field}"] += getattr(own, table)[field].sum().item()
            sums[f"{name}, restocked"] += sum(one.node + len(one.fetched) for one in own.restocked)
            sums[f"{name}, senders' x"] += float(nodes.xy_m[own.transfers["sender"], 0].sum())
printed |= {f"stepping, {key}": value for key, value in sums.items()}
printed["stepping, served"] = simulation.summary["served_share"].sum()

for name, settings in (("Delivery", {}), ("Caching", rsus)):
    given = {"scenario": scenario(settings), "weights": {"delay_s": 0.03}}
    with gymnasium.make(f"cosim/{name}-v0", **given) as env:
        observation, info = env.reset(seed=3)
        total, seen, ended = 0.0, 0.0, False
        while not ended:
            seen += float(sum(np.sum(value, dtype=float) for value in observation.values()))
            observation, reward, _, ended, info = env.step(observation["action_mask"][:, 1])
            total += reward
    printed[f"{name}, return"], printed[f"{name}, seen"] = total, round(seen, 1)

base = common | {"policies": ["cellular", "parts:Pushing"]} | rsus
campaign = {"replications": 2, "base": base, "grid": {"parameters.Pushing.content": [20, 40]}}
cosim.sweep(campaign, out / "campaign", jobs=1, progress=False)
stored = cosim.load_campaign(out / "campaign")
saved = stored.savings.filter(metric="prbs_per_delivery", baseline="cellular")
printed["campaign, saved"] = saved["mean"].sum()
printed["campaign, rows"] = len(stored.runs) + len(stored.failures)
printed["campaign, curves"] = len(stored.plot("prbs_per_delivery", baseline="cellular").axes)

line = [sys.executable, "-m", "cosim", "run", "--seed", "2", "--out", out / "run", "--overwrite"]
for key, value in common.items():
    line += ["--set", f"{key}={json.dumps(value)}"]
subprocess.run(line, check=True, capture_output=True)
summary = json.loads((out / "run" / "summary.json").read_text())
printed["command, policies"] = " ".join(summary["policies"])
printed["command, saved"] = summary["savings"]["optimal"]["cellular"]["prbs_per_delivery"]
print(json.dumps(printed))
