"""Path-loss models: the loss in dB for an array of distances, in an array of the same shape.

In the equations d is the 3-D distance in m, at least MIN_DISTANCE_M; f is the carrier in GHz; h1
and h2 are the antenna heights in m, h' = h - 1, and b = 4 h'1 h'2 f / 0.3; log is log10.
tests/channel/test_path_loss.py holds the values that they are checked against.
"""

import math
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np

from cosim.channel.large_scale import (
    RMA_LOS,
    RMA_NLOS,
    UMI_LOS,
    UMI_NLOS,
    V2V_HIGHWAY_LOS,
    V2V_HIGHWAY_NLOSV,
    LargeScale,
    uma,
    v2v_nlos,
    v2v_urban_los,
    v2v_urban_nlosv,
)
from cosim.core.arrays import Floats
from cosim.scenario.model import Scenario
from cosim.scenario.pluggable import Pluggable

LinkKind = Literal["i2d", "d2d", "rsu"]
MIN_DISTANCE_M = 3.0
MAX_DISTANCE_M = 3e6
_LIGHT_M_PER_NS = 0.3
_ENVIRONMENT_HEIGHT_M = 1.0


class Terrain(NamedTuple):
    """The kind of place that a model is for, which decides the chance of line of sight."""

    clear_m: float  # an eNB within this distance on the ground is always in sight
    decay_m: float  # of that chance
    correlation_m: float  # of the state
    rural: bool = False
    highway: bool = False  # for vehicles as blockers


# 3GPP TR 38.901, tables 7.4.2-1 and 7.6.3.1-2, second-hand
_URBAN_MICRO = Terrain(clear_m=18.0, decay_m=36.0, correlation_m=50.0)
_URBAN_MACRO = Terrain(clear_m=18.0, decay_m=63.0, correlation_m=50.0)
_RURAL_MACRO = Terrain(clear_m=10.0, decay_m=1000.0, correlation_m=60.0, rural=True)


class FarShadowing(NamedTuple):
    """The shadowing in LOS beyond a distance, where a model gives it another deviation there."""

    beyond_m: float = math.inf  # on the ground
    sd_db: float = 0.0


class PathLossModel(Pluggable, ABC):
    """Loss against distance for one kind of link.

    Name a subclass in `channel.i2d_model` or `channel.d2d_model`. It has ``self.kind``,
    ``self.carrier_ghz``, ``self.tx_height_m`` and ``self.rx_height_m``. The loss must not fall
    with distance, nor be lower without line of sight.
    """

    terrain = _URBAN_MICRO
    # Outside these the user is warned.
    mast_heights_m = 0.0, math.inf
    highest_device_m = math.inf

    def __init__(self, scenario: Scenario, kind: LinkKind) -> None:
        self.scenario = scenario
        self.kind = kind
        self.carrier_ghz = scenario.radio.carrier_ghz
        self.rx_height_m = scenario.radio.device_height_m
        masts_m = {"i2d": scenario.sites.height_m, "rsu": scenario.rsus.height_m}
        self.tx_height_m = masts_m.get(kind, self.rx_height_m)

    @abstractmethod
    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        """The loss at each 3-D distance, with line of sight (LOS) or without."""

    def large_scale(self, los: bool) -> LargeScale:
        """The statistics of shadowing and fading: UMi from an eNB, and else urban V2V."""
        return _umi(los) if self.kind == "i2d" else _v2v_urban(los, self.carrier_ghz)

    def large_scale_behind_vehicle(self) -> LargeScale:
        """The same for a link that a vehicle blocks (NLOSv)."""
        return V2V_HIGHWAY_NLOSV if self.terrain.highway else v2v_urban_nlosv(self.carrier_ghz)

    def far_shadowing(self) -> FarShadowing:
        """By default, the deviation of ``large_scale`` holds at every distance."""
        return FarShadowing()


class _Urban(PathLossModel):
    def __init__(self, scenario: Scenario, kind: LinkKind) -> None:
        super().__init__(scenario, kind)
        self.log_f = math.log10(self.carrier_ghz)
        # h'1 h'2, in square metres
        self.heights_m2 = (self.tx_height_m - _ENVIRONMENT_HEIGHT_M) * (
            self.rx_height_m - _ENVIRONMENT_HEIGHT_M
        )
        self.breakpoint_m = 4 * self.heights_m2 * self.carrier_ghz / _LIGHT_M_PER_NS


class _UrbanMicro(_Urban):
    mast_heights_m = 5.0, 20.0  # within a factor of two of the 10 m that it was made for

    def large_scale(self, los: bool) -> LargeScale:
        return _umi(los)


class MetisUmi(_UrbanMicro):
    """METIS D1.4 urban micro, second-hand; the 40 dB per decade beyond the break is assumed.

    LOS:  22 log d + 28 + 20 log f + 3.34 - 1.38 log f, up to 0.87 exp(-log f / 0.65) b
    NLOS: max(LOS, 36.7 log d + 23.15 + 26 log f - 0.3 h2)
    """

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        """The class's equation, in dB at each 3-D distance."""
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
        """The class's equation, in dB at each 3-D distance."""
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
        """The class's equation, in dB at each 3-D distance."""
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
        """UMi's statistics, with TR 38.901's own shadowing."""
        return _umi(los)._replace(shadowing_sd_db=4.0 if los else 7.82)


class Tr38901Uma(_Urban):
    """3GPP TR 38.901, table 7.4.1-1, urban macro, as ns-3 has it.

    LOS:  28 + 22 log d + 20 log f, up to a ground distance of b; then 40 dB per decade
    NLOS: max(LOS, 13.54 + 39.08 log d + 20 log f - 0.6 (h2 - 1.5))
    """

    terrain = _URBAN_MACRO
    mast_heights_m = 12.5, 50.0  # within a factor of two of the 25 m that it was made for
    highest_device_m = 13.0  # above it the standard has further terms

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        """The class's equation, in dB at each 3-D distance."""
        breakpoint_m = math.hypot(self.breakpoint_m, self.tx_height_m - self.rx_height_m)
        los_db = _two_slopes(distance_m, 28 + 20 * self.log_f, 22, breakpoint_m, 40)
        if los:
            return los_db
        height_db = 0.6 * (self.rx_height_m - 1.5)
        return np.maximum(
            los_db, 13.54 + 39.08 * np.log10(distance_m) + 20 * self.log_f - height_db
        )

    def large_scale(self, los: bool) -> LargeScale:
        """UMa's statistics at this carrier."""
        return uma(los, self.carrier_ghz)


class Tr38901Rma(PathLossModel):
    """3GPP TR 38.901, table 7.4.1-1, rural macro, as ns-3 has it.

    Buildings are h = 5 m high and streets W = 20 m wide. Here b = 2 pi h1 h2 f / 0.3.

    P(d) = 20 log(40 pi d f / 3) + 0.03 h^1.72 log d - 0.044 h^1.72 + 0.002 d log h
    LOS:  P(d) up to a ground distance of b; then P(b) + 40 log(d / b)
    NLOS: max(LOS, 161.04 - 7.1 log W + 7.5 log h - (24.37 - 3.7 (h / h1)^2) log h1
              + (43.42 - 3.1 log h1) (log d - 3) + 20 log f - 3.2 log(11.75 h2)^2 + 4.97)
    """

    terrain = _RURAL_MACRO
    mast_heights_m = 10.0, 150.0  # the standard's range; it was made for 35 m
    highest_device_m = 10.0
    _BUILDING_M = 5.0
    _STREET_M = 20.0
    _FAR_SHADOWING_SD_DB = 6.0

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        """The class's equation, in dB at each 3-D distance."""
        mast_m = self.tx_height_m
        device_m = self.rx_height_m
        breakpoint_m = self._breakpoint_m()
        far_db = self._near_db(np.array(breakpoint_m)) + 40 * np.log10(distance_m / breakpoint_m)
        is_near = distance_m <= math.hypot(breakpoint_m, mast_m - device_m)
        los_db = np.where(is_near, self._near_db(distance_m), far_db)
        if los:
            return los_db
        at_1_km_db = (
            161.04
            - 7.1 * math.log10(self._STREET_M)
            + 7.5 * math.log10(self._BUILDING_M)
            - (24.37 - 3.7 * (self._BUILDING_M / mast_m) ** 2) * math.log10(mast_m)
            + 20 * math.log10(self.carrier_ghz)
            - (3.2 * math.log10(11.75 * device_m) ** 2 - 4.97)
        )
        slope_db = 43.42 - 3.1 * math.log10(mast_m)
        nlos_db: Floats = at_1_km_db + slope_db * (np.log10(distance_m) - 3)
        return np.maximum(los_db, nlos_db)

    def large_scale(self, los: bool) -> LargeScale:
        """RMa's statistics."""
        return RMA_LOS if los else RMA_NLOS

    def far_shadowing(self) -> FarShadowing:
        """6 dB beyond the breakpoint."""
        return FarShadowing(self._breakpoint_m(), self._FAR_SHADOWING_SD_DB)

    def _breakpoint_m(self) -> float:
        heights_m2 = self.tx_height_m * self.rx_height_m
        return 2 * math.pi * heights_m2 * self.carrier_ghz / _LIGHT_M_PER_NS

    def _near_db(self, distance_m: Floats) -> Floats:
        free_space_db: Floats = 20 * np.log10(40 * math.pi * distance_m * self.carrier_ghz / 3)
        clutter_db: Floats = self._BUILDING_M**1.72 * (0.03 * np.log10(distance_m) - 0.044)
        return free_space_db + clutter_db + 0.002 * math.log10(self._BUILDING_M) * distance_m


class Tr37885Urban(PathLossModel):
    """3GPP TR 37.885 urban V2V, as ns-3 has it.

    LOS:  38.77 + 16.7 log d + 18.2 log f
    NLOS: 36.85 + 30 log d + 18.9 log f
    """

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        """The class's equation, in dB at each 3-D distance."""
        log_d: Floats = np.log10(distance_m)
        log_f = math.log10(self.carrier_ghz)
        return 38.77 + 16.7 * log_d + 18.2 * log_f if los else 36.85 + 30 * log_d + 18.9 * log_f

    def large_scale(self, los: bool) -> LargeScale:
        """The urban V2V statistics, whatever the kind of link."""
        return _v2v_urban(los, self.carrier_ghz)


class Tr37885UrbanGround(Tr37885Urban):
    """TR 37.885 urban V2V, but never less than the loss over a plane earth.

    Far from the sender, the ray that the ground reflects cancels the direct one, which leaves
    40 log10(d) - 20 log10(h1 h2) dB, with d and both antenna heights in metres (the two-ray
    model). TR 37.885 alone falls below free space, so that the interference summed over a
    plane would grow without limit.
    """

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        """The larger of the urban loss and the plane-earth loss."""
        heights_db = 20 * math.log10(self.tx_height_m * self.rx_height_m)
        plane_earth_db: Floats = 40 * np.log10(distance_m) - heights_db
        return np.maximum(super().loss_db(distance_m, los), plane_earth_db)


class Tr37885Highway(Tr37885Urban):
    """3GPP TR 37.885 highway V2V: 32.4 + 20 log d + 20 log f; without line of sight, as urban."""

    terrain = _URBAN_MICRO._replace(highway=True)

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        """The class's equation, in dB at each 3-D distance."""
        if not los:
            return super().loss_db(distance_m, los)
        log_d: Floats = np.log10(distance_m)
        return 32.4 + 20 * log_d + 20 * math.log10(self.carrier_ghz)

    def large_scale(self, los: bool) -> LargeScale:
        """The highway's statistics with line of sight, and the urban ones without."""
        return V2V_HIGHWAY_LOS if los else super().large_scale(los)


class LogDistance(PathLossModel):
    """The user's own: intercept + 10 n log d, with another n beyond an optional breakpoint."""

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        """By `channel.i2d_log_distance` from an eNB, and else by `channel.d2d_log_distance`."""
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
