"""Path-loss models: the loss in dB for an array of distances, in an array of the same shape.

In the equations d is the 3-D distance in m, at least MIN_DISTANCE_M; f is the carrier in GHz; h1
and h2 are the antenna heights in m, h' = h - 1, and b = 4 h'1 h'2 f / 0.3; log is log10.
tests/channel/test_path_loss.py holds the values that they are checked against.
"""

import math
from abc import ABC, abstractmethod
from typing import Literal

import numpy as np

from cosim._io.registry import Choice, Registry
from cosim.channel.large_scale import (
    UMI_LOS,
    UMI_NLOS,
    V2V_HIGHWAY_LOS,
    LargeScale,
    v2v_nlos,
    v2v_urban_los,
)
from cosim.core.arrays import Floats
from cosim.errors import InputError, blaming
from cosim.scenario.model import Scenario
from cosim.scenario.pluggable import Pluggable

LinkKind = Literal["i2d", "d2d", "rsu"]
MIN_DISTANCE_M = 3.0
MAX_DISTANCE_M = 3e6
_SLACK_DB = 0.1  # published models do not quite meet at their breakpoints
_LIGHT_M_PER_NS = 0.3
_ENVIRONMENT_HEIGHT_M = 1.0


class PathLossModel(Pluggable, ABC):
    """Loss against distance for one kind of link."""

    def __init__(self, scenario: Scenario, kind: LinkKind) -> None:
        self.scenario, self.kind = scenario, kind
        self.carrier_ghz = scenario.radio.carrier_ghz
        self.rx_height_m = scenario.radio.device_height_m
        masts_m = {"i2d": scenario.sites.height_m, "rsu": scenario.rsus.height_m}
        self.tx_height_m = masts_m.get(kind, self.rx_height_m)

    @abstractmethod
    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        """The loss at each distance, with line of sight (LOS) or without."""

    def large_scale(self, los: bool) -> LargeScale:
        """The statistics of shadowing and fading: UMi from an eNB, and else urban V2V."""
        return _umi(los) if self.kind == "i2d" else _v2v_urban(los, self.carrier_ghz)


class _UrbanMicro(PathLossModel):
    def __init__(self, scenario: Scenario, kind: LinkKind) -> None:
        super().__init__(scenario, kind)
        self.log_f = math.log10(self.carrier_ghz)
        # h'1 h'2, in square metres
        self.heights_m2 = (self.tx_height_m - _ENVIRONMENT_HEIGHT_M) * (
            self.rx_height_m - _ENVIRONMENT_HEIGHT_M
        )
        self.breakpoint_m = 4 * self.heights_m2 * self.carrier_ghz / _LIGHT_M_PER_NS

    def large_scale(self, los: bool) -> LargeScale:
        return _umi(los)


class MetisUmi(_UrbanMicro):
    """METIS D1.4 urban micro, second-hand; the 40 dB per decade beyond the break is assumed.

    LOS:  22 log d + 28 + 20 log f + 3.34 - 1.38 log f, up to 0.87 exp(-log f / 0.65) b
    NLOS: max(LOS, 36.7 log d + 23.15 + 26 log f - 0.3 h2)
    """

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        breakpoint_m = 0.87 * math.exp(-self.log_f / 0.65) * self.breakpoint_m
        intercept_db = 28 + 20 * self.log_f + 3.34 - 1.38 * self.log_f
        los_db = _two_slopes(distance_m, intercept_db, 22, breakpoint_m, 40)
        if los:
            return los_db
        nlos_db = 36.7 * np.log10(distance_m) + 23.15 + 26 * self.log_f - 0.3 * self.rx_height_m
        return np.maximum(los_db, nlos_db)


class M2135Umi(_UrbanMicro):
    """ITU-R M.2135-1, table A1-2, urban micro with a hexagonal layout.

    LOS:  22 log d + 28 + 20 log f up to b; then 40 log d + 7.8 - 18 log(h'1 h'2) + 2 log f
    NLOS: 36.7 log d + 22.7 + 26 log f
    """

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        log_d: Floats = np.log10(distance_m)
        if not los:
            return 36.7 * log_d + 22.7 + 26 * self.log_f
        near_db = 22 * log_d + 28 + 20 * self.log_f
        far_db = 40 * log_d + 7.8 - 18 * math.log10(self.heights_m2) + 2 * self.log_f
        return np.where(distance_m <= self.breakpoint_m, near_db, far_db)


class Tr38901Umi(_UrbanMicro):
    """3GPP TR 38.901 urban micro, street canyon, as ns-3 has it.

    LOS:  32.4 + 21 log d + 20 log f, up to a ground distance of b; then 40 dB per decade
    NLOS: max(LOS, 22.4 + 35.3 log d + 21.3 log f - 0.3 (h2 - 1.5))
    """

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        # Its breakpoint is a ground distance. The two slopes meet at the 3-D distance there.
        breakpoint_m = math.hypot(self.breakpoint_m, self.tx_height_m - self.rx_height_m)
        los_db = _two_slopes(distance_m, 32.4 + 20 * self.log_f, 21, breakpoint_m, 40)
        if los:
            return los_db
        height_db = 0.3 * (self.rx_height_m - 1.5)
        return np.maximum(
            los_db, 22.4 + 35.3 * np.log10(distance_m) + 21.3 * self.log_f - height_db
        )

    def large_scale(self, los: bool) -> LargeScale:
        return _umi(los)._replace(shadowing_sd_db=4.0 if los else 7.82)


class Tr37885Urban(PathLossModel):
    """3GPP TR 37.885 urban V2V, as ns-3 has it.

    LOS:  38.77 + 16.7 log d + 18.2 log f
    NLOS: 36.85 + 30 log d + 18.9 log f
    """

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        log_d: Floats = np.log10(distance_m)
        log_f = math.log10(self.carrier_ghz)
        return 38.77 + 16.7 * log_d + 18.2 * log_f if los else 36.85 + 30 * log_d + 18.9 * log_f

    def large_scale(self, los: bool) -> LargeScale:
        return _v2v_urban(los, self.carrier_ghz)


class Tr37885UrbanGround(Tr37885Urban):
    """TR 37.885 urban V2V, but never less than the loss over a plane earth.

    Far from the sender, the ray that the ground reflects cancels the direct one, which leaves
    40 log10(d) - 20 log10(h1 h2) dB, with d and both antenna heights in metres (the two-ray
    model). TR 37.885 alone falls below free space, so that the interference summed over a
    plane would grow without limit.
    """

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        heights_db = 20 * math.log10(self.tx_height_m * self.rx_height_m)
        plane_earth_db: Floats = 40 * np.log10(distance_m) - heights_db
        return np.maximum(super().loss_db(distance_m, los), plane_earth_db)


class Tr37885Highway(Tr37885Urban):
    """3GPP TR 37.885 highway V2V: 32.4 + 20 log d + 20 log f; without line of sight, as urban."""

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        if not los:
            return super().loss_db(distance_m, los)
        log_d: Floats = np.log10(distance_m)
        return 32.4 + 20 * log_d + 20 * math.log10(self.carrier_ghz)

    def large_scale(self, los: bool) -> LargeScale:
        return V2V_HIGHWAY_LOS if los else super().large_scale(los)


class LogDistance(PathLossModel):
    """The user's own: intercept + 10 n log d, with another n beyond an optional breakpoint."""

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        channel = self.scenario.channel
        given = channel.i2d_log_distance if self.kind == "i2d" else channel.d2d_log_distance
        assert given.intercept_db is not None and given.exponent is not None
        return _two_slopes(
            distance_m,
            given.intercept_db + (0 if los else given.nlos_extra_db),
            10 * given.exponent,
            given.breakpoint_m or math.inf,
            10 * given.far_exponent,
        )


class _Offset(PathLossModel):
    """Another model's loss plus a constant."""

    def __init__(self, model: PathLossModel, offset_db: float) -> None:
        super().__init__(model.scenario, model.kind)
        self.tx_height_m, self.rx_height_m = model.tx_height_m, model.rx_height_m
        self._model, self._offset_db = model, offset_db

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        return np.add(self._model.loss_db(distance_m, los), self._offset_db)

    def large_scale(self, los: bool) -> LargeScale:
        return self._model.large_scale(los)


PATH_LOSS_MODELS: Registry[PathLossModel] = Registry(
    "path-loss model",
    PathLossModel,
    "cosim.path_loss_models",
    {
        "metis-umi": MetisUmi,
        "m2135-umi": M2135Umi,
        "tr38901-umi": Tr38901Umi,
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
    choice = path_loss_choice(scenario, kind)
    model = choice.part(scenario, kind) if choice.built_in else _checked(choice, scenario, kind)
    offset_db = scenario.channel.i2d_offset_db if kind == "i2d" else 0
    return _Offset(model, offset_db) if offset_db else model


def _checked(choice: Choice[PathLossModel], scenario: Scenario, kind: LinkKind) -> PathLossModel:
    title = f"The path-loss model '{choice.name}'"
    distance_m = np.geomspace(MIN_DISTANCE_M, MAX_DISTANCE_M, 2000)
    with blaming(title, InputError):
        model = choice.part(scenario, kind)
        nlos_db, los_db = (
            np.asarray(model.loss_db(distance_m, los), float) for los in (False, True)
        )
        sets = [LargeScale(*model.large_scale(los)) for los in (False, True)]
        finite = np.isfinite(sets).all()
    if not all(db.shape == distance_m.shape and np.isfinite(db).all() for db in (nlos_db, los_db)):
        raise InputError(f"{title} must return a finite loss for each distance, 3 m to 3000 km.")
    # The searches for the best site and the best holder rely on these two.
    falling_db = max((np.maximum.accumulate(db) - db).max() for db in (nlos_db, los_db))
    if falling_db > _SLACK_DB or (los_db - nlos_db).max() > _SLACK_DB:
        raise InputError(f"{title} must not fall with distance, nor be lower in NLOS than in LOS.")
    if not finite or any(s.clusters < 1 or s.decorrelation_m <= 0 for s in sets):
        raise InputError(f"{title} needs finite statistics, a cluster and a decorrelation length.")
    return model


def _two_slopes(
    distance_m: Floats, intercept_db: float, near_db: float, breakpoint_m: float, far_db: float
) -> Floats:
    """Continuous at the breakpoint; the slopes are in dB per decade."""
    before: Floats = np.log10(np.minimum(distance_m, breakpoint_m))
    beyond: Floats = np.log10(np.maximum(distance_m / breakpoint_m, 1))
    return intercept_db + near_db * before + far_db * beyond


def _umi(los: bool) -> LargeScale:
    return UMI_LOS if los else UMI_NLOS


def _v2v_urban(los: bool, carrier_ghz: float) -> LargeScale:
    return v2v_urban_los(carrier_ghz) if los else v2v_nlos(carrier_ghz)
