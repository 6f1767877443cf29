"""The scenario.toml of a run that an earlier release stored, which must repeat that run."""

from collections.abc import Mapping
from typing import Any

# What a release did, and had no need to write down.
_IMPLIED_IN_0_1_0 = {
    "warmup_s": 0.0,
    "rrrm.floors_follow_rate": False,
    "rrrm.reuse_distance_m": "pattern",
}
_IMPLIED_IN_0_1_0_FOR_TRACES = {"mobility.repair": False}
_IMPLIED_IN_0_1_0_FOR_SITE_FILES = {"sites.group_cells": False, "sites.read_heights": False}
# Each wrote every setting that had a value. People name only those that they change.
_ALWAYS_STATED = {
    "": "duration_s seed policies plugin_folders",
    "mobility.": "source backend arrival_rate_per_s speed_min_mps speed_max_mps device_share "
    "vehicle_classes",
    "street.": "length_m lane_gap_m overtaking",
    "sites.": "spacing_m height_m",
    "demand.": "request_rate_per_s library_size zipf_exponent content_size_kb warm_caches",
    "cdms.": "control_interval_s content_timeout_s sharing_timeout_s refresh_on_repeat "
    "d2d_range_m predictor position_noise_m report_delay_s replan",
    "radio.": "link carrier_ghz bandwidth_prbs bits_per_symbol code_rate noise_figure_db",
    "channel.": "i2d_model d2d_model shadowing fading weak_interferer_share",
    "rrrm.": "algorithm i2d_sinr_floor_db d2d_sinr_floor_db",
}


def earlier_release(settings: Mapping[str, Any]) -> str | None:
    """The version that stored a file with these dotted settings; None for ours, or a person's.

    The content decides, so that a copy of the file repeats the run too.
    """
    stated = {section + name for section, names in _ALWAYS_STATED.items() for name in names.split()}
    if not stated <= settings.keys():
        return None
    if settings["cdms.predictor"] == "auto":  # from `cosim init`: a run resolves it
        return None
    # Each of these keys came with the next release, which always writes it.
    if "rrrm.floors_follow_rate" not in settings:
        return "0.1.0"
    if "cdms.overload_late_share" not in settings:
        return "0.2.0"
    return None


def unstated_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What must be added to a file's dotted settings if an earlier release stored it."""
    release = earlier_release(settings)
    if release is None:
        return {}
    unstated: dict[str, Any] = {"radio.measured_gain": False, "cdms.overload_late_share": 0.0}
    if settings["rrrm.algorithm"] == "adaptive":
        unstated["rrrm.tie_tolerance"] = 0.0
    if "energy.device_unit_mw" in settings:
        unstated["energy.scale_receiving"] = False
    if settings.get("channel.blockers") == "geometric":
        unstated["channel.all_vehicles_block"] = True
    if release == "0.2.0":
        unstated["cdms.awaited_parts_expire"] = True
    if release == "0.1.0":
        unstated = _IMPLIED_IN_0_1_0 | unstated
        if settings["mobility.source"] == "trace":
            unstated |= _IMPLIED_IN_0_1_0_FOR_TRACES
        if "sites.file" in settings:
            unstated |= _IMPLIED_IN_0_1_0_FOR_SITE_FILES
    return {key: value for key, value in unstated.items() if key not in settings}
