"""The scenario.toml of a run that version 0.1.0 stored, which must repeat that run."""

from collections.abc import Mapping
from typing import Any

# What 0.1.0 did, and had no need to write down.
_UNSTATED = {
    "warmup_s": 0.0,
    "rrrm.floors_follow_rate": False,
    "rrrm.reuse_distance_m": "pattern",
}
_UNSTATED_FOR_TRACES = {"mobility.repair": False}
_UNSTATED_FOR_SITE_FILES = {"sites.group_cells": False, "sites.read_heights": False}
# It wrote every setting that had a value. People name only those that they change.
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


def unstated_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What must be added to a file's dotted settings if 0.1.0 stored it; otherwise nothing.

    The content decides, so that a copy of the file repeats the run too.
    """
    stated = {section + name for section, names in _ALWAYS_STATED.items() for name in names.split()}
    if (
        not stated <= settings.keys()
        or "rrrm.floors_follow_rate" in settings  # every later release writes it
        or settings["cdms.predictor"] == "auto"  # from `cosim init`: a run resolves it
    ):
        return {}
    unstated = _UNSTATED | (_UNSTATED_FOR_TRACES if settings["mobility.source"] == "trace" else {})
    unstated |= _UNSTATED_FOR_SITE_FILES if "sites.file" in settings else {}
    return {key: value for key, value in unstated.items() if key not in settings}
