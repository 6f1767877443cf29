"""From a campaign to its runs, each checked and named by everything its result depends on."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from cosim._io.importing import as_on_disk
from cosim.assembly.choices import choose
from cosim.assembly.feed import Feed
from cosim.assembly.parts import Assembly
from cosim.campaign.class_snapshots import ClassSnapshots
from cosim.campaign.references import References, resolve
from cosim.campaign.spec import Campaign
from cosim.campaign.task import Task, code_identity
from cosim.campaign.worker_cache import SharingKeys
from cosim.cdms.prediction.choice import prediction_key
from cosim.errors import InputError
from cosim.mobility.input_cache import InputCache
from cosim.results.campaign import describe
from cosim.results.manifest import file_sha256, versions
from cosim.results.setup import Setup
from cosim.scenario.loading import anchored, from_keys, names_plugin, with_settings
from cosim.scenario.model import Scenario


class PlannedRun(NamedTuple):
    point: int
    replication: int
    task: Task


@dataclass(frozen=True)
class Plan:
    campaign: Campaign
    runs: list[PlannedRun]

    def index(self) -> dict[str, Any]:
        """The content of campaign.json."""
        campaign = self.campaign
        return {
            "name": campaign.name,
            "replications": campaign.replications,
            "axes": campaign.axes,
            "points": campaign.points,
            "base": campaign.base,
            "versions": versions() | code_identity(),
            "runs": [
                {"point": point, "replication": number, "seed": task.scenario.seed, "key": task.key}
                for point, number, task in self.runs
            ],
        }


class Planner:
    """Makes tasks, and reads each input file for that only once."""

    def __init__(self) -> None:
        self._hash_once = cache(file_sha256)
        self._resolve_once = cache(resolve)
        self._folder = TemporaryDirectory(prefix="cosim-")
        self._input_cache = InputCache(Path(self._folder.name))

    def close(self) -> None:
        self._folder.cleanup()

    def tasks(self, given: Scenario, replications: int) -> list[Task]:
        """One for each seed from the scenario's own. Bad input is found here."""
        with as_on_disk(), TemporaryDirectory(prefix="cosim-") as folder:
            assembly = Assembly(given, Path(folder), Feed(self._input_cache), runs_here=False)
            scenario = assembly.scenario
            setup = assembly.setup
            if setup.source.open_ended:  # each seed has an end of its own
                scenario = with_settings(scenario, {"duration_s": None})
            seeds = range(scenario.seed, scenario.seed + replications)
            scenarios = [with_settings(scenario, {"seed": seed}) for seed in seeds]
        inputs = {file: self._hash_once(file) for file in setup.input_files}
        plugins = assembly.plugin_sha256
        references = self._resolve_once(_sumo_files(setup), setup.input_files)
        files_sha256 = _traffic_files_sha256(setup, inputs, references)
        return [
            Task(
                key=_key(seeded, inputs, plugins, references.variables),
                scenario=seeded,
                inputs=inputs,
                plugins=plugins,
                code=code_identity(),
                references=references,
                memory=assembly.memory,
                files_sha256=files_sha256,
                sharing=_sharing_keys(seeded, assembly, files_sha256),
            )
            for seeded in scenarios
        ]


def make_plan(campaign: Campaign) -> Plan:
    """Every point is built once here, so that bad input stops the campaign before any run."""
    with as_on_disk():
        scenarios = _scenarios(campaign)
    tasks = {}
    by_file: dict[Path | None, list[int]] = {}  # because only the latest file stays read
    for number, scenario in enumerate(scenarios):
        by_file.setdefault(scenario.mobility.file, []).append(number)
    with closing(Planner()) as planner:
        for number in chain.from_iterable(by_file.values()):
            with _naming_point(campaign, campaign.points[number]):
                tasks[number] = planner.tasks(scenarios[number], campaign.replications)
    runs = [
        PlannedRun(point=point, replication=replication, task=task)
        for point in sorted(tasks)
        for replication, task in enumerate(tasks[point])
    ]
    return Plan(campaign=campaign, runs=runs)


@contextmanager
def _naming_point(campaign: Campaign, point: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        where = f", at {describe(point)}" if point else ""
        raise InputError(f"{campaign.path or 'The campaign'}{where}: {error}") from None


def _scenarios(campaign: Campaign) -> list[Scenario]:
    """One for each point, less the parameters of plug-ins that only other points name."""
    scenarios = []
    classes = []
    snapshots = ClassSnapshots()
    for point in campaign.points:
        settings = anchored(campaign.base | point, campaign.folder)
        if not settings.get("plugin_folders") and names_plugin(settings):
            settings["plugin_folders"] = [campaign.folder, Path.cwd()]
        with _naming_point(campaign, point):
            scenario = snapshots.substitute(from_keys(settings))
            scenarios.append(scenario)
            classes.append(choose(scenario).plugin_classes if scenario.parameters else set())
    anywhere = set(chain.from_iterable(classes))
    return [
        scenario.model_copy(update={"parameters": scenario.parameters.without(anywhere - own)})
        for scenario, own in zip(scenarios, classes, strict=True)
    ]


def _sumo_files(setup: Setup) -> tuple[Path, ...]:
    """The inputs of the traffic, apart from a trace."""
    mobility = setup.scenario.mobility
    files = setup.source.input_files
    if mobility.source == "trace" and mobility.file is not None:
        return tuple(file for file in files if not file.is_relative_to(mobility.file))
    return files


def _traffic_files_sha256(
    setup: Setup, inputs: dict[Path, str], references: References
) -> str | None:
    """A hash of the files that the traffic is made of, and of what their variables stand for."""
    files = [(path, inputs[path]) for path in setup.source.input_files]
    return _hashed([files, sorted(references.variables.items())]) if files else None


def _sharing_keys(scenario: Scenario, assembly: Assembly, files_sha256: str | None) -> SharingKeys:
    traffic = _hashed([files_sha256, scenario.traffic, assembly.lookahead_steps])
    predictor_key = prediction_key(scenario, assembly.predictor)
    prediction = None if predictor_key is None else _hashed([traffic, predictor_key])
    return SharingKeys(files=files_sha256, traffic=traffic, prediction=prediction)


def _hashed(parts: list[object]) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _key(
    scenario: Scenario,
    inputs: dict[Path, str],
    plugins: dict[str, str],
    variables: dict[str, str | None],
) -> str:
    files = {str(path): digest for path, digest in inputs.items()}
    # Where a plug-in was looked for does not matter; its code does.
    settings = scenario.model_dump(mode="json", exclude={"plugin_folders"})
    identity = [settings, files, plugins, variables, code_identity()]
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:32]
