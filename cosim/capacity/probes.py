"""The runs of a search: each is a campaign's task, and is stored as one."""

from collections import defaultdict
from collections.abc import Generator, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from cosim.assembly.choices import choose
from cosim.campaign.plan import Planner
from cosim.campaign.task import Executor, Task
from cosim.capacity.search import rate_per_s
from cosim.core.catalogue import BITS_PER_MB
from cosim.errors import InputError, RunError
from cosim.results.campaign import read_run, store_run
from cosim.results.findings import Finding, read_findings
from cosim.results.timeliness import Tally
from cosim.scenario.loading import with_settings
from cosim.scenario.model import Scenario
from cosim.views.progress import Activity

_MBIT_PER_MB = BITS_PER_MB / 1e6


class SearchPoint(NamedTuple):
    policy: str
    seed: int
    rate_index: int


class Probe(NamedTuple):
    """What one policy did at one rate and seed."""

    whole: Tally
    first_half: Tally
    load: dict[str, float]  # over the whole map
    findings: list[Finding]
    key: str  # of the stored run


class Probes:
    def __init__(self, scenario: Scenario, folder: Path, executor: Executor) -> None:
        self._scenario = scenario
        self._folder = folder
        self._executor = executor
        self._planner = Planner()
        self.known: dict[SearchPoint, Probe] = {}
        self.reused = 0  # runs
        self.done = 0

    def close(self) -> None:
        self._planner.close()

    def activity(self) -> Activity:
        return Activity(f"Searching: {self.done} runs done, {self.reused} were stored")

    def task(self, policies: list[str], seed: int, rate_index: int) -> Task:
        """Raises InputError if that run could not start."""
        settings = {
            "policies": policies,
            "seed": seed,
            "demand.request_rate_per_s": rate_per_s(rate_index),
        }
        scenario = with_settings(self._scenario, settings)
        if scenario.parameters:
            absent = choose(self._scenario).plugin_classes - choose(scenario).plugin_classes
            parameters = scenario.parameters.without(absent)
            scenario = scenario.model_copy(update={"parameters": parameters})
        (task,) = self._planner.tasks(scenario, 1)
        return task

    def run(self, points: Iterable[SearchPoint]) -> None:
        """Add them to ``known``. Policies at one rate and seed share a run, and so its traffic."""
        together = defaultdict(list)
        for policy, seed, rate_index in dict.fromkeys(points):
            together[seed, rate_index].append(policy)
        missing: dict[str, tuple[Task, int]] = {}
        for (seed, rate_index), policies in together.items():
            task = self.task(policies, seed, rate_index)
            if (record := read_run(self._folder, task.key)) is None:
                missing[task.key] = task, rate_index
            else:
                self.reused += 1
                self._add_probes(task, rate_index, record)
        if missing:
            self._execute(missing)

    def _execute(self, missing: dict[str, tuple[Task, int]]) -> None:
        failures = []
        with ExitStack() as stack:
            outcomes = self._executor([task for task, _ in missing.values()])
            if isinstance(outcomes, Generator):
                stack.callback(outcomes.close)  # stops the workers, whatever ends the loop
            for result in outcomes:
                key = result.key
                record = result.record
                task, rate_index = missing[key]
                if record is None:
                    where = (
                        f"Seed {task.scenario.seed}, {rate_per_s(rate_index):.3g} requests per s"
                    )
                    failures.append(f"{where}: {result.cause}")
                    continue
                described = {"scenario": task.scenario.model_dump(mode="json")}
                store_run(self._folder, key, described | record)
                self.done += 1
                self._add_probes(task, rate_index, record)
        if failures:
            head = "A run failed; the finished ones are stored. Run again to resume."
            raise RunError("\n".join([head, *failures]))

    def _add_probes(self, task: Task, rate_index: int, record: dict[str, Any]) -> None:
        for policy, figures in record["policies"].items():
            if not figures["requests"] and rate_index >= 0:  # at a low rate that may be chance
                raise InputError(f"There is no capacity to find. {' '.join(record['findings'])}")
            timeliness = record["timeliness"][policy]
            duration_s = record["duration_s"]
            amounts = {
                "requests_per_s": figures["requests"] - figures["open_at_start"],
                "deliveries_per_s": figures["d2d"] + figures["rsu"] + figures["i2d"],
                "carried_mbit_per_s": timeliness["delivered_bits"] / 1e6,
                "i2d_mbit_per_s": figures["i2d_mb"] * _MBIT_PER_MB,
            }
            load = {key: amount / duration_s if amount else 0.0 for key, amount in amounts.items()}
            point = SearchPoint(policy=policy, seed=task.scenario.seed, rate_index=rate_index)
            self.known[point] = Probe(
                whole=Tally(**timeliness["whole"]),
                first_half=Tally(**timeliness["first_half"]),
                load=load,
                findings=read_findings(record),
                key=task.key,
            )
