"""What results and views know of a run beside its step records."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import polars as pl

from cosim.core.catalogue import Catalogue
from cosim.geography.layout import Layout
from cosim.mobility.source import Source
from cosim.scenario.model import Scenario


class Contents(NamedTuple):
    catalogue: Catalogue
    ids: pl.Series | None  # as text, by number; None unless a file names the contents
    findings: Callable[[], Iterable[str]]  # about demand and placement, once the run has ended
    follows_rate: bool  # demand.request_rate_per_s is known to set how many requests there are


class Setup(NamedTuple):
    scenario: Scenario  # resolved
    source: Source
    layout: Layout
    measured_steps: range  # the steps before these are the warm-up
    input_files: tuple[Path, ...]
    work_folder: Path  # holds generated SUMO files and SUMO's log
    contents: Contents
    static_reuse_policies: set[str]  # those under which each eNB has a fixed part of the PRBs

    @property
    def whole_steps(self) -> int:
        """Measured, if the run is not cut short. Only its end makes that certain under SUMO."""
        return self.scenario.clock.steps(self.source.duration_s)
