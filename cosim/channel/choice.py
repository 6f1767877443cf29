"""The path-loss model that a scenario names, at each mast height."""

from functools import partial

import numpy as np

from cosim._io.registry import Choice, Registry
from cosim.channel.guard import GuardedPathLoss
from cosim.channel.large_scale import LargeScale
from cosim.channel.path_loss import (
    FarShadowing,
    LinkKind,
    LogDistance,
    M2135Umi,
    MetisUmi,
    PathLossModel,
    Tr37885Highway,
    Tr37885Urban,
    Tr37885UrbanGround,
    Tr38901Rma,
    Tr38901Uma,
    Tr38901Umi,
)
from cosim.core.arrays import Floats, Ints
from cosim.core.transfers import I2D, LINK_KINDS
from cosim.errors import warn
from cosim.scenario.model import Scenario


class _Offset(PathLossModel):
    """Another model's loss plus a constant."""

    def __init__(self, model: PathLossModel, offset_db: float) -> None:
        super().__init__(model.scenario, model.kind)
        self.tx_height_m = model.tx_height_m
        self.rx_height_m = model.rx_height_m
        self.terrain = model.terrain
        self.mast_heights_m = model.mast_heights_m
        self.highest_device_m = model.highest_device_m
        self._model = model
        self._offset_db = offset_db

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        return np.add(self._model.loss_db(distance_m, los), self._offset_db)

    def large_scale(self, los: bool) -> LargeScale:
        return self._model.large_scale(los)

    def far_shadowing(self) -> FarShadowing:
        return self._model.far_shadowing()


PATH_LOSS_MODELS: Registry[PathLossModel] = Registry(
    "path-loss model",
    PathLossModel,
    "cosim.path_loss_models",
    {
        "metis-umi": MetisUmi,
        "m2135-umi": M2135Umi,
        "tr38901-umi": Tr38901Umi,
        "tr38901-uma": Tr38901Uma,
        "tr38901-rma": Tr38901Rma,
        "tr37885-urban": Tr37885Urban,
        "tr37885-urban-ground": Tr37885UrbanGround,
        "tr37885-highway": Tr37885Highway,
        "log-distance": LogDistance,
    },
)


def path_loss_choice(scenario: Scenario, kind: LinkKind) -> Choice[PathLossModel]:
    """A roadside unit takes the model of the vehicles, with its own height."""
    key = "i2d_model" if kind == "i2d" else "d2d_model"
    name = getattr(scenario.channel, key)
    return PATH_LOSS_MODELS.find(name, f"channel.{key}", scenario.plugin_folders)


def path_loss_model(scenario: Scenario, kind: LinkKind) -> PathLossModel:
    """The scenario's model for that kind of link, with its offset. A plug-in is checked first."""
    choice = path_loss_choice(scenario, kind)
    part = choice.part if choice.built_in else partial(GuardedPathLoss, choice=choice)
    model = part(scenario, kind)
    offset_db = scenario.channel.i2d_offset_db if kind == "i2d" else 0
    return _Offset(model, offset_db) if offset_db else model


def models_by_mast_height(
    scenario: Scenario, heights_m: Floats
) -> tuple[list[PathLossModel], Ints]:
    """A model for each height but `sites.height_m`, and each site's curve in the radio map."""
    models: list[PathLossModel] = []
    site_curve = np.full(len(heights_m), I2D, np.int64)
    for height_m in sorted(set(heights_m.tolist()) - {scenario.sites.height_m}):
        site_curve[heights_m == height_m] = len(LINK_KINDS) + len(models)
        sites = scenario.sites.model_copy(update={"height_m": height_m})
        models.append(path_loss_model(scenario.model_copy(update={"sites": sites}), "i2d"))
    return models, site_curve


def warn_of_invalid_heights(model: PathLossModel, name: str, heights_m: Floats) -> None:
    low_m, high_m = model.mast_heights_m
    invalid_m = heights_m[(heights_m < low_m) | (heights_m > high_m)]
    if len(invalid_m):
        warn(
            f"channel.i2d_model '{name}' is for masts of {low_m:g} to {high_m:g} m, but "
            f"{len(invalid_m):,} of {len(heights_m):,} are outside that, such as one of "
            f"{invalid_m[0]:g} m. Change sites.height_m, the heights in sites.file, or the model."
        )
    if model.rx_height_m > model.highest_device_m:
        warn(
            f"channel.i2d_model '{name}' is for a radio.device_height_m of at most "
            f"{model.highest_device_m:g}."
        )
