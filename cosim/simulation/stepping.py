"""The public ``Simulation``: a run whose loop belongs to the caller."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Self

import polars as pl

from cosim.cdms.decisions import Decisions, Orders
from cosim.cdms.guard import IllegalDecision
from cosim.cdms.view import View
from cosim.core.record import StepRecord
from cosim.errors import InputError, RunError, warn
from cosim.results.metrics import Figures
from cosim.results.stored import summary_frame
from cosim.scenario.model import Scenario
from cosim.simulation.run_loop import Run, Target


class Simulation:
    """One run, stepped interval by interval, the warm-up included.

        with cosim.Simulation(scenario) as simulation:
            while not simulation.done:
                view = simulation.observe()["optimal"]
                record = simulation.apply({"optimal": decide(view)})
        print(simulation.summary)

    It starts on entering the block or on first use, and only once.
    """

    def __init__(
        self,
        scenario: Scenario | None = None,
        out: str | os.PathLike[str] | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        """Checks the scenario and its inputs. With ``out``, a run folder is stored at the end."""
        target = None if out is None else Target(folder=Path(out).absolute(), overwrite=overwrite)
        self._run = Run(given_scenario(scenario), target)
        self._is_started = False

    @property
    def scenario(self) -> Scenario:
        """With the defaults that depend on the input filled in."""
        return self._run.assembly.scenario

    def start(self) -> Self:
        """Start the traffic and begin the first interval."""
        if self._is_started or not self._run.is_open:
            raise RunError("A simulation can be started only once. Make a new one to repeat it.")
        self._is_started = True
        self._run.start()
        self._warn_at_end()
        return self

    @property
    def done(self) -> bool:
        """Whether no interval is left. By then SUMO is gone and the results are complete."""
        return self._views() is None

    def observe(self) -> dict[str, View]:
        """By policy, what the CDMS knows in the present interval. It changes nothing."""
        views = self._views()
        if views is None:
            raise RunError("The simulation has ended. Loop `while not simulation.done`.")
        return dict(views)

    def apply(self, decisions: Mapping[str, Decisions] | Decisions | None = None) -> StepRecord:
        """Complete the present interval, begin the next, and return what happened.

        ``decisions`` holds, by policy, what its ``select`` might return. A policy that is left out
        decides for itself. With a single policy its name may be omitted. An illegal decision
        raises InputError and changes nothing, so that another can be applied.
        """
        views = self.observe()
        record = self._run.step({} if decisions is None else self._checked(decisions, views))
        self._warn_at_end()
        return record

    def close(self) -> None:
        """End the run here. What was measured so far is kept, and stored as cut short."""
        if self._run.is_open:
            self._run.close()
            self._warn_at_end()

    @property
    def policies(self) -> dict[str, Figures]:
        """Once it has ended: by policy, the metrics by name."""
        if self._run.measured is None:
            raise RunError(
                "The simulation has not reached its end. Step it until it is done, or close() it."
                if self._run.is_open
                else "The simulation failed or never started, so it has no results."
            )
        return self._run.measured.policies

    @property
    def summary(self) -> pl.DataFrame:
        """Once it has ended: a row per policy, a column per metric."""
        return summary_frame(self.policies)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self.close()
        else:
            self._run.abandon()

    def _views(self) -> dict[str, View] | None:
        if not self._is_started and self._run.is_open:
            self.start()
        return self._run.views

    def _warn_at_end(self) -> None:
        if self._run.measured is not None:
            for finding in self._run.measured.findings:
                warn(finding.text)

    def _checked(
        self, decisions: Mapping[str, Decisions] | Decisions, views: Mapping[str, View]
    ) -> dict[str, Orders]:
        if not isinstance(decisions, Mapping):
            if len(views) > 1:
                raise InputError(f"Give the decisions in a dict by policy: {', '.join(views)}.")
            decisions = dict.fromkeys(views, decisions)
        orders = {}
        for name, answer in decisions.items():
            if name not in views:
                raise InputError(f"There is no policy {name!r}. This run has {', '.join(views)}.")
            try:
                orders[name] = self._run.assembly.systems[name].check(answer)
            except IllegalDecision as fault:
                raise InputError(f"For '{name}', the caller {fault}") from None
        return orders


def given_scenario(scenario: object) -> Scenario:
    """What a caller passed as the scenario of a run, or else the default one."""
    if not isinstance(scenario, Scenario | None):
        raise InputError("A run takes a cosim.Scenario. Read a file with cosim.load_scenario.")
    return scenario or Scenario()
