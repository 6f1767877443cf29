"""Checks every answer of a path-loss model that is not built in."""

import numpy as np

from cosim._io.registry import Choice
from cosim.channel.large_scale import LargeScale
from cosim.channel.path_loss import (
    MAX_DISTANCE_M,
    MIN_DISTANCE_M,
    FarShadowing,
    LinkKind,
    PathLossModel,
    Terrain,
)
from cosim.core.arrays import Floats
from cosim.errors import InputError, blaming
from cosim.scenario.model import Scenario

_SLACK_DB = 0.1  # published models do not quite meet at their breakpoints


class GuardedPathLoss(PathLossModel):
    """It asks once for the plug-in's heights and statistics, so those that are checked are used."""

    def __init__(self, scenario: Scenario, kind: LinkKind, choice: Choice[PathLossModel]) -> None:
        super().__init__(scenario, kind)
        self._title = f"The path-loss model '{choice.name}'"
        with blaming(self._title, InputError):
            model = choice.part(scenario, kind)
        self._model = model
        self._check_losses()
        with blaming(self._title, InputError):
            self.tx_height_m = float(model.tx_height_m)
            self.rx_height_m = float(model.rx_height_m)
            self.highest_device_m = float(model.highest_device_m)
            low_m, high_m = model.mast_heights_m
            self.mast_heights_m = float(low_m), float(high_m)
            # A plug-in may give plain tuples, or a list that it reuses.
            self.terrain = Terrain(*model.terrain)
            self._nlos = LargeScale(*model.large_scale(False))
            self._los = LargeScale(*model.large_scale(True))
            self._behind_vehicle = LargeScale(*model.large_scale_behind_vehicle())
            self._far = FarShadowing(*map(float, model.far_shadowing()))
            sets = [self._nlos, self._los, self._behind_vehicle]
            is_finite = bool(np.isfinite(sets).all())
        self._check_statistics(sets, is_finite)

    def loss_db(self, distance_m: Floats, los: bool) -> Floats:
        with blaming(self._title, InputError):
            answer = self._model.loss_db(np.array(distance_m, np.float64), los)  # its own copy
            loss_db = np.array(answer, np.float64)  # it may reuse its array
        if loss_db.shape != np.shape(distance_m) or not np.isfinite(loss_db).all():
            raise InputError(
                f"{self._title} must return a finite loss for each distance, 3 m to 3000 km."
            )
        return loss_db

    def large_scale(self, los: bool) -> LargeScale:
        return self._los if los else self._nlos

    def large_scale_behind_vehicle(self) -> LargeScale:
        return self._behind_vehicle

    def far_shadowing(self) -> FarShadowing:
        return self._far

    def _check_losses(self) -> None:
        """The searches for the best site and the best holder rely on these two rules."""
        distance_m = np.geomspace(MIN_DISTANCE_M, MAX_DISTANCE_M, 2000)
        nlos_db = self.loss_db(distance_m, False)
        los_db = self.loss_db(distance_m, True)
        falling_db = max((np.maximum.accumulate(db) - db).max() for db in (nlos_db, los_db))
        if falling_db > _SLACK_DB or (los_db - nlos_db).max() > _SLACK_DB:
            raise InputError(
                f"{self._title} must not fall with distance, nor be lower in NLOS than in LOS."
            )

    def _check_statistics(self, sets: list[LargeScale], is_finite: bool) -> None:
        if not is_finite or any(s.clusters < 1 or s.decorrelation_m <= 0 for s in sets):
            raise InputError(
                f"{self._title} needs finite statistics, a cluster and a decorrelation length."
            )
        for statistics in sets:
            a = statistics.correlation_spread_shadowing
            b = statistics.correlation_spread_k
            c = statistics.correlation_shadowing_k
            if np.linalg.eigvalsh([[1, a, b], [a, 1, c], [b, c, 1]]).min() <= 0:
                raise InputError(
                    f"{self._title} needs correlations that form a positive definite matrix."
                )
