"""Builds the parts of a run from its scenario. All bad input is found here, before SUMO starts."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim.cdms.policies import POLICIES
from cosim.cdms.system import Cdms
from cosim.channel.environment import Environment
from cosim.engine import Interval, Network, simulate
from cosim.geo.layout import lay_out
from cosim.mobility.choice import make_source
from cosim.prediction.choice import predictor_class, predictor_name
from cosim.rrrm.radio import make_radio
from cosim.scenario.loading import with_settings
from cosim.scenario.model import Scenario, steps_in


class Simulation:
    """One run, checked and ready to start once."""

    def __init__(self, scenario: Scenario, work_folder: Path) -> None:
        """Generated SUMO files and SUMO's log go into ``work_folder``."""
        self._predictor_class = predictor_class(scenario)
        policies = [POLICIES.find(name, "policies") for name in scenario.policies]
        self.source = make_source(scenario, work_folder)
        self.steps = steps_in(scenario, self.source.duration_s)
        resolved = {
            "duration_s": round(self.steps * scenario.cdms.control_interval_s, 3),
            "cdms.predictor": predictor_name(scenario),
        }
        self.scenario = scenario = with_settings(scenario, resolved)
        self.layout = layout = lay_out(scenario, self.source.area)
        self.environment = Environment(scenario, layout.sites, layout.walls, layout.site_hosts)
        self.input_files = tuple(dict.fromkeys(self.source.input_files + layout.input_files))
        self.networks = []
        for name, policy in zip(scenario.policies, policies, strict=True):
            radio = make_radio(self.environment, policy.static_reuse)
            self.networks.append(
                Network(name, Cdms(self.environment, policy(scenario), radio), radio)
            )

    @contextmanager
    def start(self) -> Iterator[Iterator[Interval]]:
        """The run's intervals. SUMO is gone when the block ends, however it ends."""
        horizon_steps = steps_in(self.scenario, self.scenario.cdms.content_timeout_s)
        with self.source.start(
            horizon_steps if self._predictor_class.sees_future else 0
        ) as traffic:
            predictor = self._predictor_class(self.scenario, traffic.network)
            yield simulate(traffic.frames, self.steps, self.environment, predictor, self.networks)
