"""Puts one interval on the screen."""

from pathlib import Path
from typing import Any

from cosim.core.record import StepRecord
from cosim.errors import warn
from cosim.results.consumption import Consumption
from cosim.results.setup import Setup
from cosim.views.gui.activity import arcs_of, states_of
from cosim.views.gui.arcs import draw_arcs
from cosim.views.gui.camera import Camera
from cosim.views.gui.canvas import Canvas, Picture
from cosim.views.gui.follower import Follower, draw_followed
from cosim.views.gui.node_contents import NodeContents
from cosim.views.gui.options import Options
from cosim.views.gui.overview import OVERVIEW_PX, draw_overview
from cosim.views.gui.panel import draw_panel, draw_scale
from cosim.views.gui.scenery import Scenery, prepare_map
from cosim.views.gui.totals import RunningTotals
from cosim.views.gui.vehicles import Vehicles


class Overlay:
    def __init__(
        self,
        api: Any,
        setup: Setup,
        node_contents: NodeContents,
        options: Options,
        work_folder: Path,
    ) -> None:
        """The caller keeps ``node_contents`` up to date."""
        self._scenario = setup.scenario
        self._layout = setup.layout
        self._policy = options.policy
        prepare_map(api, self._layout)
        self._scenery = Scenery(self._layout, node_contents)
        self._canvas = Canvas(api)
        self._with_rsus = bool(self._layout.rsus.ids)
        consumption = None
        if self._scenario.energy.enb_class:
            consumption = Consumption(
                self._scenario, enbs=len(self._layout.sites.ids), rsus=len(self._layout.rsus.ids)
            )
        self._totals = {
            name: RunningTotals(self._with_rsus, consumption) for name in self._scenario.policies
        }
        self._diverged = False
        self.camera = Camera(api, self._layout, work_folder)
        self.follower = Follower(api, options.follow)
        self.vehicles = Vehicles(api, node_contents, self._scenario.cdms.control_interval_s)

    def draw(self, record: StepRecord) -> None:
        layout = self._layout
        xy_m = record.frame.xy_m
        policy_record = record.by_policy[self._policy]
        street = layout.area.street_length_m is not None
        for totals, each in zip(self._totals.values(), record.by_policy, strict=True):
            totals.add(each)
        self._match(record)
        arcs = arcs_of(record, policy_record)
        states = states_of(record, policy_record, arcs)
        self.vehicles.describe(record, policy_record, states)

        followed = self.follower.slot(record, self.vehicles.slot_of)
        if followed is None:
            self.camera.move_to_busiest(xy_m[record.frame.present])
        picture = Picture(self.camera.viewport(None if followed is None else xy_m[followed]))
        self._scenery.draw(picture)
        draw_arcs(picture, arcs, street)
        if followed is not None:
            name = self.vehicles.id_of(followed)
            range_m = self._scenario.cdms.d2d_range_m
            draw_followed(picture, name, xy_m[followed], record.trajectories_m[followed], range_m)
        if street:
            draw_overview(picture, layout, xy_m, states)
        draw_scale(picture, picture.view.size_px[1] - 16 - (OVERVIEW_PX if street else 0))
        draw_panel(
            picture, self._title(record), self._totals, policy_record.policy, self._with_rsus
        )
        self._canvas.show(picture)

    def _match(self, record: StepRecord) -> None:
        mismatched = self.vehicles.match(record)
        if mismatched is not None and not self._diverged:
            self._diverged = True
            warn(
                f"From {record.frame.time_s:.10g} s, the traffic in SUMO-GUI differs from the "
                f"run's (first at vehicle '{mismatched}'). The results and the links drawn are "
                "right; the vehicles drawn are not."
            )

    def _title(self, record: StepRecord) -> str:
        parts = [
            f"Policy {self._scenario.policies[self._policy]}",
            f"time {record.frame.time_s:.10g} s",
            f"{len(record.frame.present):,} devices",
        ]
        if self._diverged:
            parts.append("THE VEHICLES DRAWN DIFFER FROM THE RUN'S")
        elif self.follower.awaited is not None:
            parts.append(f"waiting to follow {self.follower.awaited}")
        return "  ·  ".join(parts)
