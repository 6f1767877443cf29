"""Everything about the radio world that is the same for all policies of a run."""

from copy import deepcopy

import numpy as np

from cosim._jit.pinned import Pinned
from cosim.channel.blockers import (
    BLOCKER_MODES,
    CAR_HEIGHT_M,
    GEOMETRIC,
    NO_BLOCKERS,
    STATISTICAL,
    Blockers,
)
from cosim.channel.choice import models_by_mast_height, path_loss_model, warn_of_invalid_heights
from cosim.channel.coverage import association, index_sites, serving_sites
from cosim.channel.line_of_sight import LosModel, make_los_model
from cosim.channel.measured_gain import shadowing_field
from cosim.channel.path_loss import PathLossModel
from cosim.channel.power import noise_w, power_control, watts
from cosim.channel.propagation import RadioMap, tabulate
from cosim.core.arrays import Floats, Records, set_readonly
from cosim.core.frame import Frame
from cosim.core.nodes import NO_BUILDING, Antenna, Masts
from cosim.core.randomness import Stream, generator
from cosim.errors import InputError, warn
from cosim.geography.bodies import MAX_BODIES, empty_index, index_bodies
from cosim.geography.layout import Layout
from cosim.numbering import NodeIndex
from cosim.scenario.model import Scenario


class Environment:
    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        """It keeps the scenario for the path-loss models and the RRRM, which may be plug-ins."""
        self.scenario = scenario
        self.sites = layout.sites
        radio = scenario.radio
        xy_m = layout.sites.xy_m
        hosts = layout.site_hosts
        hosts = np.full(len(xy_m), NO_BUILDING) if hosts is None else hosts
        i2d = path_loss_model(scenario, "i2d")
        d2d = path_loss_model(scenario, "d2d")
        # A plug-in from before there were RSUs is not asked about them needlessly.
        self.models = i2d, d2d, path_loss_model(scenario, "rsu") if scenario.rsus.exist else d2d
        heights_m = layout.sites.heights_or(scenario.sites.height_m)
        warn_of_invalid_heights(i2d, scenario.channel.i2d_model, heights_m)
        mast_models, site_curve = models_by_mast_height(scenario, heights_m)
        curves = (*self.models, *mast_models)  # as the radio map numbers them
        self.curves = curves
        table_db, rise_m2 = tabulate(curves, site_curve)
        self.radio_map = RadioMap(table_db=table_db, rise_m2=rise_m2, walls=layout.walls)
        los_model = _los_model(scenario, i2d)
        blockers = _blockers(scenario, d2d)
        if mast_models or los_model.is_drawn or blockers.mode != NO_BLOCKERS:
            self.radio_map = self.radio_map._replace(
                site_curve=site_curve, los_model=los_model, blockers=blockers
            )
        self._outlines = Pinned(blockers.outlines)
        self.site_index = Pinned(index_sites(xy_m, hosts, self.radio_map))
        self.shadowing = shadowing_field(
            self.models, curves, is_on=scenario.channel.shadowing, seed=scenario.seed
        )
        self.measured_gain = scenario.measures_gain
        self._association = Pinned(
            association(self.site_index.value, self.shadowing, self.measured_gain)
        )
        self.power_control = power_control(radio)
        self.noise_w = noise_w(radio)
        self.snr_gap = 10 ** (radio.snr_gap_db / 10)
        self.device = Antenna(i2d.rx_height_m, watts(radio.device_max_power_dbm))
        enb = Antenna(i2d.tx_height_m, watts(radio.enb_max_power_dbm))
        rsu = Antenna(scenario.rsus.height_m, watts(scenario.rsus.max_power_dbm))
        self.rsus = Masts(layout.rsus.xy_m, layout.rsus.hosts, rsu)
        heights_m = np.array([model.tx_height_m for model in curves], float)[site_curve]
        self.nodes = NodeIndex(self.device, Masts(xy_m, hosts, enb, heights_m), self.rsus)
        self._copies: list[Environment] = []

    def copy(self) -> "Environment":
        """For a plug-in. It has arrays of its own, and its blockers move with ours."""
        # The scenario cannot be changed, and the models have been tabulated.
        shared = (self.scenario, *self.curves)
        memo: dict[int, object] = {id(part): part for part in shared}
        memo[id(self._copies)] = []
        copy = deepcopy(self, memo)
        self._copies.append(copy)
        return copy

    def move_blockers(self, frame: Frame) -> None:
        """From now on ``radio_map`` has this frame's vehicles, for all who have pinned it too."""
        if frame.bodies is not None:
            if len(frame.bodies) > len(self._outlines.value.bodies):
                raise InputError(
                    f'channel.blockers = "geometric" takes at most {MAX_BODIES:,} vehicles at once.'
                )
            bodies = frame.bodies.copy()
            if self.scenario.channel.all_vehicles_block:
                bodies["z_m"] = 0.0
            else:
                bodies["height_m"] *= bodies["is_enclosed"]
            index_bodies(bodies, self._outlines)
            for copy in self._copies:
                copy.move_blockers(frame)

    def coverage(self, xy_m: Floats) -> Records:
        """A row of COVERAGE for each point of ``xy_m`` (points, 2)."""
        coverage = serving_sites(xy_m, self._association)
        set_readonly(coverage)
        return coverage


def _los_model(scenario: Scenario, model: PathLossModel) -> LosModel:
    is_drawn = scenario.channel.i2d_los == "statistical"
    if is_drawn and scenario.buildings.file is not None:
        warn(
            'With channel.i2d_los = "statistical", the buildings block only links from vehicles '
            "and RSUs."
        )
    return make_los_model(is_drawn, model.terrain, generator(scenario.seed, Stream.LINE_OF_SIGHT))


def _blockers(scenario: Scenario, model: PathLossModel) -> Blockers:
    mode = BLOCKER_MODES.index(scenario.channel.blockers)
    device_m = float(model.rx_height_m)
    if mode == STATISTICAL and device_m > CAR_HEIGHT_M:
        warn(
            f"Statistical blockers are cars of {CAR_HEIGHT_M:g} m, so they block no link between "
            f"vehicles at a radio.device_height_m of {device_m:g}."
        )
    key = int(generator(scenario.seed, Stream.BLOCKERS).integers(2**32))
    outlines = empty_index(MAX_BODIES if mode == GEOMETRIC else 0)
    return Blockers(
        mode=mode,
        highway=bool(model.terrain.highway),
        key=key,
        device_height_m=device_m,
        rsu_height_m=float(scenario.rsus.height_m),
        outlines=outlines,
    )
