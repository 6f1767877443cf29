"""The path-loss model of each site, at the height of its own mast."""

import numpy as np

from cosim.channel.choice import path_loss_model
from cosim.channel.path_loss import PathLossModel
from cosim.core.arrays import Floats, Ints
from cosim.core.transfers import I2D, LINK_KINDS
from cosim.errors import warn
from cosim.scenario.model import Scenario


def further_models(scenario: Scenario, heights_m: Floats) -> tuple[list[PathLossModel], Ints]:
    """A model for each height but `sites.height_m`, and each site's curve in the radio map."""
    models: list[PathLossModel] = []
    site_curve = np.full(len(heights_m), I2D, np.int64)
    for height_m in sorted(set(heights_m.tolist()) - {scenario.sites.height_m}):
        site_curve[heights_m == height_m] = len(LINK_KINDS) + len(models)
        sites = scenario.sites.model_copy(update={"height_m": height_m})
        models.append(path_loss_model(scenario.model_copy(update={"sites": sites}), "i2d"))
    return models, site_curve


def warn_of_odd_heights(model: PathLossModel, name: str, heights_m: Floats) -> None:
    low_m, high_m = model.mast_heights_m
    odd_m = heights_m[(heights_m < low_m) | (heights_m > high_m)]
    if len(odd_m):
        warn(
            f"channel.i2d_model '{name}' is for masts of {low_m:g} to {high_m:g} m, but "
            f"{len(odd_m):,} of {len(heights_m):,} are outside that, such as one of "
            f"{odd_m[0]:g} m. Change sites.height_m, the heights in sites.file, or the model."
        )
    if model.rx_height_m > model.highest_device_m:
        warn(
            f"channel.i2d_model '{name}' is for a radio.device_height_m of at most "
            f"{model.highest_device_m:g}."
        )
