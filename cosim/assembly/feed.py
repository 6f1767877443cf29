"""Where a run gets its frames and predictions."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim._io.registry import Choice
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.prediction.choice import make_predictor
from cosim.core.frame import Frame
from cosim.mobility.choice import make_source
from cosim.mobility.input_cache import InputCache
from cosim.mobility.source import Source
from cosim.scenario.model import Scenario
from cosim.scenario.traffic import TrafficSettings


class Feed:
    """For one run. It computes them; a campaign's subclass may replay those of an earlier run."""

    def __init__(self, input_cache: InputCache | None = None) -> None:
        self._input_cache = input_cache

    def source(self, settings: TrafficSettings, work_folder: Path) -> Source:
        return make_source(settings, work_folder, self._input_cache)

    @contextmanager
    def start(
        self, source: Source, lookahead_steps: int, scenario: Scenario, choice: Choice[Predictor]
    ) -> Iterator[tuple[Iterator[Frame], Predictor]]:
        with source.start(lookahead_steps) as (frames, roads):
            yield frames, make_predictor(scenario, roads, choice)
