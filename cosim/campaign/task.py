"""One run of a campaign, as a worker does it."""

import math
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cosim.assembly.feed import Feed
from cosim.assembly.memory_estimate import MemoryEstimate
from cosim.campaign.references import References
from cosim.campaign.worker_cache import SharingKeys, WorkerCache, worker_cache_in
from cosim.core.arrays import Records
from cosim.core.record import StepRecord
from cosim.core.requests import BY_D2D, REQUEST
from cosim.errors import CosimError, RunError
from cosim.results.batches import Batcher
from cosim.results.findings import stored_findings
from cosim.results.manifest import code_sha256, file_sha256, versions
from cosim.scenario.model import Scenario
from cosim.simulation.run_loop import Run

_MAX_DISTANCE_BINS = 200


class Task(NamedTuple):
    key: str
    scenario: Scenario
    inputs: dict[Path, str]  # SHA-256 of every file that the run reads
    plugins: dict[str, str]  # SHA-256 of the code of each
    code: dict[str, str]
    references: References
    memory: MemoryEstimate
    files_sha256: str | None  # a hash of the files that the traffic is made of
    sharing: SharingKeys

    def without_sharing(self) -> "Task":
        """For a second try, in case that what was kept for others made the first one fail."""
        return self._replace(sharing=SharingKeys())


class TaskResult(NamedTuple):
    key: str
    record: dict[str, Any] | None
    cause: str = ""  # why there is no record
    has_compiled: bool = False  # so its time says nothing of the other runs'


# The call may refuse the tasks, but starts none. Its iterator yields each once, as it ends.
Executor = Callable[[Sequence[Task]], Iterator[TaskResult]]


def code_identity() -> dict[str, str]:
    """What must be equal for two runs of one scenario to count as the same."""
    numerics = {name: versions()[name] for name in ("sumo", "numpy", "numba")}
    return {"code_sha256": code_sha256(), **numerics}


def attempt(task: Task, work: Callable[[], dict[str, Any]]) -> TaskResult:
    """Whatever goes wrong comes back as a cause, so that it costs no other run."""
    try:
        if differing := [name for name, own in code_identity().items() if task.code[name] != own]:
            raise RunError(
                f"The worker's installation differs from the client's in {', '.join(differing)}. "
                "Install the same cosim and libraries on both."
            )
        return TaskResult(key=task.key, record=work())
    except CosimError as error:
        return TaskResult(key=task.key, record=None, cause=str(error))
    except Exception:
        return TaskResult(key=task.key, record=None, cause=traceback.format_exc(limit=-3).strip())


def run_in_place(task: Task, cache_folder: Path | None = None) -> TaskResult:
    """For a worker that sees the client's files. Runs given the same folder share their work."""
    worker_cache = worker_cache_in(cache_folder) if cache_folder else None

    def work() -> dict[str, Any]:
        with unchanged(task.inputs, worker_cache):
            return simulate(task, task.scenario, {path: path for path in task.inputs}, worker_cache)

    return attempt(task, work)


def simulate(
    task: Task, scenario: Scenario, originals: Mapping[Path, Path], worker_cache: WorkerCache | None
) -> dict[str, Any]:
    """``originals`` has the files here that are known to stand for those of ``task.inputs``."""
    distances = _DistanceHistograms(scenario)
    feed = worker_cache.feed(task.files_sha256, task.sharing) if worker_cache else Feed()
    run = Run(scenario, feed=feed, precompile=False)  # the other cores have runs of their own
    with closing(run):
        for name, digest in run.assembly.plugin_sha256.items():
            if digest != task.plugins[name]:
                raise RunError(f"The code of '{name}' is not what the campaign started with.")
        _check_reads(task, run.assembly.setup.input_files, originals)
        run.listeners.append(distances.add)
        measured = run.to_end()
    return {
        "policies": measured.policies,
        **stored_findings(measured.findings),
        "d2d_distances": distances.finish(),
        "duration_s": scenario.clock.seconds(measured.steps),
        "timeliness": {name: one.as_dict() for name, one in measured.timeliness.items()},
    }


@contextmanager
def unchanged(digests: Mapping[Path, str], worker_cache: WorkerCache | None) -> Iterator[None]:
    """Checks the files around the block, also if it fails: it may have left work in the cache."""

    def check() -> None:
        for path, digest in digests.items():
            if (
                not path.is_file()
                or (worker_cache.sha256 if worker_cache else file_sha256)(path) != digest
            ):
                if worker_cache:
                    worker_cache.clear()
                raise changed_input(path)

    check()
    try:
        yield
    except Exception:
        check()
        raise
    check()


def changed_input(path: Path) -> RunError:
    return RunError(f"{path} changed while the campaign was running.")


def _check_reads(task: Task, files: Sequence[Path], originals: Mapping[Path, Path]) -> None:
    """The run must read what its key was made of: nothing else, and nothing less."""
    planned = {(path.name, digest): path for path, digest in task.inputs.items()}
    unread = dict(planned)
    for file in files:
        original = originals.get(file)
        identity = file.name, task.inputs[original] if original else file_sha256(file)
        if identity not in planned:
            raise RunError(f"The worker would read {file}, which the campaign did not start with.")
        unread.pop(identity, None)
    for path in unread.values():
        raise RunError(f"The worker would not read {path}, which the campaign started with.")


class _DistanceHistograms:
    def __init__(self, scenario: Scenario) -> None:
        self._policies = scenario.policies
        range_m = scenario.cdms.d2d_range_m
        self._bin_m = math.ceil(range_m / _MAX_DISTANCE_BINS)
        self._counts = np.zeros((len(self._policies), math.ceil(range_m / self._bin_m)), np.int64)
        self._buffers = [
            Batcher([REQUEST], partial(self._count, n)) for n in range(len(self._policies))
        ]

    def add(self, record: StepRecord) -> None:
        if not record.measured:
            return
        for buffer, own in zip(self._buffers, record.by_policy, strict=True):
            buffer.add(own.delivered)

    def finish(self) -> dict[str, Any]:
        for buffer in self._buffers:
            buffer.flush()
        counts = dict(zip(self._policies, self._counts.tolist(), strict=True))
        return {"bin_m": self._bin_m, "counts": counts}

    def _count(self, policy: int, delivered: Records) -> None:
        bins = self._counts.shape[1]
        distances_m = delivered["distance_m"][delivered["outcome"] == BY_D2D]
        self._counts[policy] += np.histogram(distances_m, bins, (0, bins * self._bin_m))[0]
