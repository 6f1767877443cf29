"""Short runs that reach every part of the model, reduced to numbers that any change disturbs."""

import hashlib
import math
import warnings

import numpy as np
import polars as pl

import cosim
from tests import ROOT
from tests.support.cities import loaded, write_town
from tests.support.distinct import DISTINCT
from tests.support.networks import random_walks

STORE = ROOT / "tests" / "system" / "fingerprints.json"
TABLES = ("requests", "intervals", "cells", "prediction", "replay_requests", "replay_vehicles")
PAPER = ["cellular", "immediate", "optimal"]
EVERY = [*PAPER, "joint", "cellular-timed", "cellular-dynamic", "cellular-timed-dynamic"]
POISSON = {"mobility.source": "poisson"}
REUSE = {"rrrm.algorithm": "reuse-sets"}
CASES = {
    "poisson": POISSON | {"policies": EVERY},
    "sumo-street": {"policies": [*PAPER, "joint"]},
    "half-second": {"cdms.control_interval_s": 0.5, "street.warmup_s": 200},
    "plans-once-from-late-reports": POISSON
    | {"policies": EVERY[2:5], "cdms.control_interval_s": 0.5, "cdms.replan": False}
    | {"cdms.position_noise_m": 5, "cdms.report_delay_s": 2},
    "ideal-and-cold": POISSON
    | {"radio.link": "ideal", "demand.warm_caches": False, "demand.library_size": 40}
    | {"cdms.refresh_on_repeat": False, "cdms.sharing_timeout_s": 15},
    "overloaded-and-capped": POISSON
    | {"policies": EVERY[:5], "demand.request_rate_per_s": 1.5, "sites.spacing_m": 1000}
    | {"radio.enb_max_power_dbm": 35, "radio.device_max_power_dbm": 5},
    "uncovered": POISSON
    | {"cdms.control_interval_s": 0.25, "sites.spacing_m": 2400, "radio.enb_max_power_dbm": 37},
    "other-radio": POISSON
    | {"radio.bits_per_symbol": 8, "radio.code_rate": 0.6, "radio.enb_circuit_power_w": 3}
    | {"radio.device_circuit_power_w": 0.1, "channel.weak_interferer_share": 0}
    | {"channel.i2d_model": "tr38901-umi", "channel.d2d_model": "tr37885-highway"},
    "version-0.1.0": POISSON
    | {"warmup_s": 0, "rrrm.reuse_distance_m": "pattern", "channel.d2d_model": "tr37885-urban"},
    "town": {"input": "town", "policies": EVERY[:5], "mobility.device_share": 0.8} | REUSE,
    "buildings": {"input": "town", "policies": EVERY[:5], "buildings.file": "auto"}
    | {"cdms.predictor": "perfect", "sites.spacing_m": 250, **REUSE},
    "trace": {"input": "trace", "warmup_s": 10, "cdms.sharing_timeout_s": 100} | REUSE,
    "adaptive-street": POISSON | {"rrrm.algorithm": "adaptive", "policies": EVERY[:4]},
    "adaptive-and-busy": {"input": "trace", "demand.request_rate_per_s": 1.5, "duration_s": 60},
    "stores-and-rsus": POISSON
    | {"caches.capacity_mb": 9, "caches.placement": "optimised", "caches.placed_share": 0.5}
    | {"rsus.spacing_m": 500, "rsus.capacity_mb": 30, "rsus.backhaul": True}
    | {"cdms.control_interval_s": 0.05, "duration_s": 20},
    "distinct": DISTINCT | {"policies": EVERY},
    "distinct-adaptive-and-busy": DISTINCT
    | {"policies": EVERY[2:6], "rrrm.algorithm": "adaptive", "demand.request_rate_per_s": 9.5}
    | {"channel.blockers": "statistical", "sites.random_offset": True, "duration_s": 6},
}


def _town(folder):
    blocks = (
        f'<poly id="{x},{y}" type="building" '
        f'shape="{x},{y} {x + 110},{y} {x + 110},{y + 110} {x},{y + 110} {x},{y}"/>'
        for x in (20, 170, 320)
        for y in (20, 170, 320)
    )
    (folder / "blocks.xml").write_text(f"<additional>{''.join(blocks)}</additional>")
    options = '<additional-files value="blocks.xml"/><end value="100"/>'
    return write_town(folder, random_walks(100, 1), options)


def _trace(folder):
    rows = ["time,id,x,y"]
    for car in range(50):
        radius_m, turn = 200 + 9 * car, (-1) ** car * (8 + car % 7)
        for time_s in range(car, 60 + car):
            angle = car + turn * time_s / radius_m
            x_m, y_m = 1000 + radius_m * math.cos(angle), 1000 + radius_m * math.sin(angle)
            rows.append(f"{time_s},car{car},{x_m:.2f},{y_m:.2f}")
    (folder / "trace.csv").write_text("\n".join(rows))
    return folder / "trace.csv"


def scenario_of(case, folder):
    settings = {"duration_s": 90, **CASES[case]}
    write = {"town": _town, "trace": _trace, None: lambda _: None}[settings.pop("input", None)]
    return loaded(write(folder), **settings)


def _checksum(column):
    """Fractions are summed, with a weight for each row, because processors round differently."""
    if not column.dtype.is_float():
        return hashlib.sha256(repr(column.to_list()).encode()).hexdigest()[:12]
    return float(
        (np.abs(column.fill_null(-0.5).to_numpy()) * (1 + np.arange(len(column)) % 97)).sum()
    )


def fingerprint(case, folder):
    """A flat mapping, with every metric of every policy and a checksum of every column."""
    with warnings.catch_warnings(action="ignore", category=cosim.CosimWarning):
        results = cosim.run(scenario_of(case, folder))
    found = {
        f"{policy}: {metric}": value
        for policy, figures in results.policies.items()
        for metric, value in figures.items()
    }
    for table in TABLES:
        for column in pl.read_parquet(results.folder / f"{table}.parquet"):
            found[f"{table}: {column.name}"] = _checksum(column)
    return found


def differences(found, stored):
    """{key: (found, stored)}. Keys that were added since do not count."""

    def same(now, then):
        fractions = isinstance(now, float) and isinstance(then, float)
        return math.isclose(now, then, rel_tol=1e-9) if fractions else now == then

    return {key: (found[key], then) for key, then in stored.items() if not same(found[key], then)}
