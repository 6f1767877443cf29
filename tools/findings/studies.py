"""What each table of docs/findings.md holds, and which of it the chart shows."""

import polars as pl

from tools.findings.tables import Case, Figure, Study, saved_percent, value

LOAD = "i2d_mb"
ENB_PRBS = "enb_prbs_per_delivery"
ALL_PRBS = "prbs_per_delivery"
RADIATED = "energy_per_delivery_mj"
RADIATED_BY_D2D = "energy_per_d2d_delivery_mj"
CONSUMED = "consumed_energy_per_delivery_mj"
WITH_FLOOR = "consumed_power_w"
ERRORS = "packet_error_rate"
POOLED = "cellular-dynamic"
TIMED = "cellular-timed-dynamic"
STORE_MB = "caches.capacity_mb"

SERVED = {
    "Served, %": value("served_share", 100),
    "Offloaded, %": value("offloaded_share", 100),
}


def savings_against(baseline: str, *metrics: str) -> dict[str, Figure]:
    nouns = {
        LOAD: "Cellular load",
        ENB_PRBS: "eNB PRBs",
        ALL_PRBS: "All PRBs",
        RADIATED: "Radiated energy",
        RADIATED_BY_D2D: "Energy of a D2D delivery",
        CONSUMED: "Consumed energy",
        WITH_FLOOR: "Consumed energy with the floor",
    }
    return {
        f"{nouns[metric]} saved against {baseline}, %": saved_percent(metric, baseline)
        for metric in metrics
    }


def demand_label(case: Case) -> str | None:
    if case["policy"] != "joint":
        return None
    changes = {
        "demand.zipf_exponent": (1.1, "Zipf exponent {:g}"),
        "demand.library_size": (10_000, "{:,} contents"),
        "mobility.device_share": (1, "{:.0%} of the cars equipped"),
        "demand.request_rate_per_s": (1 / 6, "{:g} requests per s"),
        "cdms.control_interval_s": (1, "control interval {:g} s"),
        "sites.random_offset": (False, "sites moved"),
        "cdms.content_timeout_s": (20, "timeout {:g} s"),
    }
    words = [text.format(case[key]) for key, (usual, text) in changes.items() if case[key] != usual]
    return ", ".join(words) or "default"


def prediction_label(case: Case) -> str | None:
    places = {"prediction": "SUMO street", "bologna": "Bologna", "ingolstadt": "Ingolstadt"}
    place = places.get(case["campaign"].removeprefix("prediction_"))
    if case["policy"] != "optimal" or place is None or case["mobility.source"] == "poisson":
        return None
    once = ", no replanning" if case["cdms.replan"] is False else ""
    return f"{place}: {case['cdms.predictor']}{once}"


def circuit_label(case: Case) -> str | None:
    enb_w = case["radio.enb_circuit_power_w"]
    device_w = case["radio.device_circuit_power_w"]
    if device_w == enb_w == 1 or case["policy"] == "immediate":
        return None
    return f"eNB {enb_w:g} W, device {device_w:g} W: {case['policy']}"


def per_trip(runs: pl.DataFrame) -> pl.DataFrame:
    """Volumes per trip, and the trips after which placement has saved what it loaded."""
    runs = runs.with_columns(
        consumed_mb_per_trip=pl.col("consumed_mb") / pl.col("trips"),
        load_mb_per_trip=pl.col(LOAD) / pl.col("trips"),
        # Per delivery would hide the requests that a store answers with no delivery at all.
        prbs_per_request=pl.col(ALL_PRBS)
        * (pl.col("d2d") + pl.col("i2d"))
        / (pl.col("requests") - pl.col("pending")),
    )
    same = [STORE_MB, "replication", "policy"]
    lru = runs.filter(pl.col("caches.replacement") == "lru").select(*same, lru="load_mb_per_trip")
    saved_mb = pl.col("lru") - pl.col("load_mb_per_trip")
    is_repaid = (pl.col("caches.placement") != "none") & (saved_mb > 0)
    trips = pl.when(is_repaid).then(pl.col(STORE_MB) / saved_mb)
    return runs.join(lru, on=same).with_columns(trips_to_beat_lru=trips)


def cache_label(case: Case) -> str | None:
    placement = case["caches.placement"]
    rule = case["caches.replacement"] if placement == "none" else f"placed, {placement}"
    is_shown = rule in ("lru", "lfu", "placed, popular", "placed, optimised")
    if is_shown and case["campaign"] == "caches_street" and case["policy"] == "optimal":
        return f"{case[STORE_MB]:g} MB: {rule}" if case[STORE_MB] in (2.16, 216) else None
    return None


def radio_label(case: Case) -> str | None:
    if case["policy"] != "optimal" or case["cdms.content_timeout_s"] == 120:
        return None
    places = {"radio_street": "Street", "radio_long_street": "30 km", "radio_bologna": "Bologna"}
    words = []
    if case["channel.blockers"] != "none":
        words.append(f"{case['channel.blockers']} blockers")
    if case["energy.enb_class"] == "macro":
        words.append("macro")
    if case["channel.i2d_los"] == "statistical":
        words.append("drawn LOS")
    return f"{places[case['campaign']]}: {', '.join(words) or 'as in the paper'}"


STUDIES = {
    "savings": Study(
        campaigns=("fair_baselines",),
        policies=("cellular", POOLED, TIMED, "immediate", "optimal", "joint"),
        figures={
            **SERVED,
            "Cellular load, MB": value(LOAD),
            "eNB PRBs per delivery": value(ENB_PRBS),
            "All PRBs per delivery": value(ALL_PRBS),
            "Radiated mJ per delivery": value(RADIATED),
            **savings_against(TIMED, LOAD, ENB_PRBS, ALL_PRBS, RADIATED, CONSUMED, WITH_FLOOR),
            **savings_against(POOLED, ALL_PRBS),
            **savings_against("cellular", ENB_PRBS, ALL_PRBS),
        },
        charted=("Cellular load, MB", "eNB PRBs per delivery", "Radiated mJ per delivery"),
        label=lambda case: case["policy"] if case["mobility.source"] == "sumo" else None,
    ),
    "demand": Study(
        campaigns=("demand",),
        policies=(TIMED, "optimal", "joint"),
        figures={
            **SERVED,
            "Radiated mJ per delivery": value(RADIATED),
            **savings_against(TIMED, LOAD, ENB_PRBS, RADIATED),
            **savings_against(POOLED, ENB_PRBS, ALL_PRBS),
        },
        charted=tuple(savings_against(TIMED, LOAD, RADIATED)),
        label=demand_label,
    ),
    "batching": Study(
        campaigns=("batching",),
        policies=("without_d2d:Batching", "joint"),
        figures={
            **SERVED,
            **savings_against(TIMED, ALL_PRBS, ENB_PRBS),
            **savings_against("joint", ALL_PRBS),
        },
        charted=tuple(savings_against(TIMED, ALL_PRBS, ENB_PRBS)),
        label=lambda case: "joint" if case["policy"] == "joint" else "batches, no D2D",
    ),
    "prediction": Study(
        campaigns=(
            "prediction",
            "long_timeout",
            "reports",
            "prediction_bologna",
            "prediction_ingolstadt",
        ),
        policies=("optimal",),
        figures={
            **SERVED,
            "Error at the timeout, m": value("prediction_error_m"),
            "Radiated mJ per delivery": value(RADIATED),
            **savings_against("immediate", RADIATED_BY_D2D),
        },
        charted=("Error at the timeout, m", *savings_against("immediate", RADIATED_BY_D2D)),
        label=prediction_label,
    ),
    "circuit_power": Study(
        campaigns=("circuit_power",),
        policies=("cellular", "cellular-timed", "immediate", "optimal", "joint"),
        figures={**SERVED, "mJ per delivery": value(RADIATED)},
        charted=("mJ per delivery",),
        label=circuit_label,
    ),
    "caches": Study(
        campaigns=("caches_street", "caches_bologna"),
        policies=(POOLED, "optimal"),
        derive=per_trip,
        figures={
            "Overloaded runs, %": value("overloaded", 100),
            "Hit ratio, %": value("hit_ratio", 100),
            "Unserved, %": value("unserved_share", 100),
            "Consumed MB per trip": value("consumed_mb_per_trip"),
            "Cellular MB per trip": value("load_mb_per_trip"),
            "All PRBs per request": value("prbs_per_request"),
            "Trips to repay": value("trips_to_repay"),
            "Trips to beat lru": value("trips_to_beat_lru"),
        },
        charted=("Hit ratio, %", "Cellular MB per trip", "All PRBs per request"),
        label=cache_label,
    ),
    "radios": Study(
        campaigns=("radio_street", "radio_long_street", "radio_bologna"),
        policies=("optimal", "joint"),
        figures={
            **SERVED,
            "Errors, %": value(ERRORS, 100),
            f"Errors of {POOLED}, %": lambda own, point: 100 * point.filter(policy=POOLED)[ERRORS],
            "Radiated mJ per delivery": value(RADIATED),
            **savings_against(POOLED, ENB_PRBS, ALL_PRBS, RADIATED, CONSUMED, WITH_FLOOR),
            **savings_against(TIMED, ENB_PRBS, RADIATED, CONSUMED, WITH_FLOOR),
            **savings_against("immediate", ALL_PRBS, RADIATED, CONSUMED, WITH_FLOOR),
            **savings_against("immediate", RADIATED_BY_D2D),
        },
        charted=(*savings_against(POOLED, ENB_PRBS), *savings_against("immediate", RADIATED)),
        label=radio_label,
    ),
}
