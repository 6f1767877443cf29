"""The shadowing of a path in dB, which the channel applies and a receiver can measure."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.channel.blockers import blockage_residual_db
from cosim.channel.fading import as_records
from cosim.channel.path_loss import PathLossModel
from cosim.channel.propagation import RadioMap, curve_of
from cosim.channel.shadowing import shadowing, shadowing_waves
from cosim.core.arrays import Floats, Records
from cosim.core.randomness import Stream, generator
from cosim.core.transfers import LOS, NLOSV

# A curve's FarShadowing, with the square of its distance.
_FAR = np.dtype([("beyond_m2", np.float64), ("sd_db", np.float64)])


class ShadowingField(NamedTuple):
    """The shadowing of one run. It is the same under every policy."""

    is_on: bool
    statistics: Records  # (link kinds, link states) of LargeScale
    far: Records  # (curves of the radio map,) of _FAR
    waves: Floats  # from `shadowing_waves`


def shadowing_field(
    models: Sequence[PathLossModel], curves: Sequence[PathLossModel], is_on: bool, seed: int
) -> ShadowingField:
    """``models`` go by link kind, and ``curves`` as the radio map numbers them."""
    by_state = [
        [model.large_scale(False), model.large_scale(True), model.large_scale_behind_vehicle()]
        for model in models
    ]
    far = np.zeros(len(curves), _FAR)
    beyond_m, far["sd_db"] = np.transpose([curve.far_shadowing() for curve in curves])
    far["beyond_m2"] = beyond_m**2
    return ShadowingField(
        is_on=is_on,
        statistics=as_records(by_state),
        far=far,
        waves=shadowing_waves(generator(seed, Stream.SHADOWING)),
    )


@leaf_kernel
def is_far(field: ShadowingField, curve: int, state: int, ground_m2: float) -> bool:
    """Whether the curve's far shadowing holds."""
    return bool(state == LOS and ground_m2 > field.far[curve]["beyond_m2"])


@leaf_kernel
def shadowing_sd_db(
    field: ShadowingField, kind: int, curve: int, state: int, ground_m2: float
) -> float:
    """sigma_SF of a path in that state, at that squared distance on the ground."""
    if is_far(field, curve, state, ground_m2):
        return float(field.far[curve]["sd_db"])
    return float(field.statistics[kind, state]["shadowing_sd_db"])


@leaf_kernel
def shadowing_gain_db(
    field: ShadowingField | None,
    kind: int,
    curve: int,
    state: int,
    ends_m: tuple[float, float, float, float],
) -> float:
    """sigma_SF S(a, b), between the ends (a_x, a_y, b_x, b_y). Positive is more power.

    Plain version: reference.channel.measured_loss_db.
    """
    if field is None:  # a test of its own, so that numba leaves out the rest
        return 0.0
    if not field.is_on:
        return 0.0
    ax, ay, bx, by = ends_m
    sd_db = shadowing_sd_db(field, kind, curve, state, (ax - bx) ** 2 + (ay - by) ** 2)
    decorrelation_m = field.statistics[kind, state]["decorrelation_m"]
    return sd_db * shadowing(field.waves, decorrelation_m, ax, ay, bx, by)


@leaf_kernel
def measured_excess_db(link: Any, field: ShadowingField, radio_map: RadioMap) -> float:
    """What a LINK's receiver measures beyond the nominal loss, with the fading averaged out.

        excess = max(0, X) - mean of X - sigma_SF S

    X is the loss behind a blocking vehicle, if there is one.
    Plain version: reference.channel.measured_loss_db.
    """
    curve = curve_of(radio_map.site_curve, link["kind"], link["site"])
    ends_m = link["tx_x_m"], link["tx_y_m"], link["rx_x_m"], link["rx_y_m"]
    excess_db = -shadowing_gain_db(field, link["kind"], curve, link["link_state"], ends_m)
    if link["link_state"] == NLOSV:
        excess_db += blockage_residual_db(radio_map.blockers, link, link)
    return excess_db
