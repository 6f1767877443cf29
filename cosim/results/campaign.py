"""The campaign folder: campaign.json, a file per finished run, runs.csv and summary.csv."""

import json
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from cosim.errors import InputError
from cosim.results.files import remove_partials, write_atomically, write_csv
from cosim.results.findings import Finding, read_findings
from cosim.results.folder import SUMMARY, read_json
from cosim.results.lock import check_no_writer, contents, sole_writer
from cosim.results.metrics import Figures, is_overloaded, with_derived
from cosim.results.savings import savings
from cosim.results.statistics import estimate

FORMAT_VERSION = 1
INDEX = "campaign.json"
RUNS_CSV = "runs.csv"
SUMMARY_CSV = "summary.csv"
RUN_STORE = "runs"
_RESULT_KEYS = ("policies", "findings", "d2d_distances")
_DERIVED = (RUNS_CSV, SUMMARY_CSV, "report.html")
_SUMMARY_COLUMNS = {
    "point": pl.Int64,
    "policy": pl.String,
    "metric": pl.String,
    "baseline": pl.String,
    "n": pl.Int64,
    **dict.fromkeys(("mean", "ci_low", "ci_high"), pl.Float64),
    "overloaded": pl.Int64,
}


class StoredRun(NamedTuple):
    point: int
    replication: int
    seed: int
    policies: dict[str, Figures]
    findings: list[Finding]  # what a single run would warn of
    d2d_distances: dict[str, Any]  # "bin_m", and "counts" per policy


@dataclass(frozen=True)
class StoredCampaign:
    folder: Path
    name: str
    replications: int
    axes: list[list[str]]  # the swept keys; those of one axis change together
    points: list[dict[str, Any]]  # each point's swept settings, by dotted key
    base: dict[str, Any]  # the campaign file's other settings, by dotted key
    versions: dict[str, str]
    runs: list[StoredRun]  # the finished ones, by point and replication
    failures: list[dict[str, Any]]  # "point", "replication" and "cause"

    @cached_property
    def summary(self) -> pl.DataFrame:
        """summary.csv without the settings, for which ``point`` indexes ``points``.

        A row with a ``baseline`` is the share of that metric saved against it. That is no
        saving where ``overloaded`` is 1.
        """
        rows = []
        for (point, policy, metric, baseline), values in self.samples.items():
            overloaded = int(self.overloaded(point, policy, baseline))
            rows.append((point, policy, metric, baseline, *estimate(values), overloaded))
        return pl.DataFrame(rows, schema=_SUMMARY_COLUMNS, orient="row")

    @cached_property
    def samples(self) -> dict[tuple[int, str, str, str | None], list[float | None]]:
        """A value per replication, by point, policy, metric and baseline.

        A saving is taken within each replication, which makes its interval a paired one.
        """
        samples = defaultdict(list)
        for run in self.runs:
            saved = savings(run.policies)
            for policy, figures in run.policies.items():
                for baseline, values in [(None, figures), *saved[policy].items()]:
                    for metric, value in values.items():
                        if metric in figures:  # an earlier release stored fewer
                            samples[run.point, policy, metric, baseline].append(value)
        return dict(samples)

    @cached_property
    def replications_at(self) -> dict[int, list[dict[str, Figures]]]:
        """By point, the figures of each finished run, for the verdict. A point may be missing."""
        found = defaultdict(list)
        for run in self.runs:
            policies = {name: with_derived(name, stored) for name, stored in run.policies.items()}
            found[run.point].append(policies)
        return dict(found)

    def overloaded(self, point: int, policy: str, baseline: str | None = None) -> bool:
        """Whether the policy, or the baseline, was overloaded in any replication of a point."""
        return not self._overloaded.isdisjoint({(point, policy), (point, baseline)})

    @cached_property
    def _overloaded(self) -> set[tuple[int, str]]:
        return {
            (run.point, policy)
            for run in self.runs
            for policy, figures in run.policies.items()
            if is_overloaded(figures)
        }


def open_campaign(folder: str | os.PathLike[str]) -> StoredCampaign:
    """Open a campaign that ran to its end, with or without failed runs."""
    path = Path(folder)
    if not path.is_dir():
        raise InputError(f"There is no folder {path}. Name the output folder of a campaign.")
    if not (path / INDEX).exists():
        if (path / SUMMARY).exists():
            raise InputError(f"{path} holds a single run. Open it with cosim.load_results.")
        raise InputError(f"{path} is not a campaign folder: it has no {INDEX}.")
    index = _read_index(path)
    try:
        if index["state"] == "running":
            raise InputError(
                f"{path} holds an unfinished campaign: it was stopped or is still going. "
                "Run the sweep again to resume."
            )
        return _results(path, index)
    except (KeyError, TypeError) as error:
        raise InputError(f"{path / INDEX} is damaged: {error!r}.") from None


def describe(point: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {json.dumps(value, default=str)}" for key, value in point.items())


def check_campaign_target(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"The output folder {folder} is a file.")
    check_no_writer(folder)
    if contents(folder):
        _read_index(folder)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """No other command writes to the folder during the block."""
    with sole_writer(folder):
        if contents(folder):  # a run may have ended there since it was checked
            _read_index(folder)
        yield


def begin(folder: Path, index: dict[str, Any]) -> None:
    """Mark a claimed folder as running. Stored runs stay; tables of an earlier plan must not."""
    try:
        _write_index(folder, index | {"state": "running", "failures": []})
        (folder / RUN_STORE).mkdir(exist_ok=True)
        remove_partials(folder)
        remove_partials(folder / RUN_STORE)
        for name in _DERIVED:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None


def finish(folder: Path, index: dict[str, Any], failures: list[dict[str, Any]]) -> StoredCampaign:
    index = index | {"state": "failed" if failures else "complete", "failures": failures}
    results = _results(folder, index)
    keys = [key for axis in results.axes for key in axis]
    settings = [[point[key] for key in keys] for point in results.points]
    metrics = list(next(iter(results.runs[0].policies.values()))) if results.runs else []
    write_csv(
        folder / RUNS_CSV,
        ["point", *keys, "replication", "seed", "policy", *metrics],
        (
            [run.point, *settings[run.point], run.replication, run.seed, policy, *figures.values()]
            for run in results.runs
            for policy, figures in run.policies.items()
        ),
    )
    write_csv(
        folder / SUMMARY_CSV,
        ["point", *keys, *results.summary.columns[1:]],
        ([point, *settings[point], *rest] for point, *rest in results.summary.iter_rows()),
    )
    _write_index(folder, index)
    return results


def read_run(folder: Path, key: str) -> dict[str, Any] | None:
    """The stored run with that key; None if it is missing or damaged."""
    try:
        record = json.loads((folder / RUN_STORE / f"{key}.json").read_bytes())
    except (OSError, ValueError):
        return None
    whole = isinstance(record, dict) and set(_RESULT_KEYS) <= record.keys()
    return record if whole and record.get("key") == key else None


def store_run(folder: Path, key: str, record: dict[str, Any]) -> None:
    text = json.dumps(record | {"format_version": FORMAT_VERSION, "key": key}, allow_nan=False)
    write_atomically(folder / RUN_STORE / f"{key}.json", text + "\n")


def _results(folder: Path, index: dict[str, Any]) -> StoredCampaign:
    return StoredCampaign(
        folder=folder,
        name=index["name"],
        replications=index["replications"],
        axes=index["axes"],
        points=index["points"],
        base=index["base"],
        runs=list(_stored_runs(folder, index)),
        versions=index["versions"],
        failures=index["failures"],
    )


def _stored_runs(folder: Path, index: dict[str, Any]) -> Iterator[StoredRun]:
    failed = {(failure["point"], failure["replication"]) for failure in index["failures"]}
    for run in index["runs"]:
        place = run["point"], run["replication"]
        if place in failed:
            continue
        if (record := read_run(folder, run["key"])) is None:
            raise InputError(
                f"{folder / RUN_STORE / run['key']}.json is missing or damaged. "
                "Run `cosim sweep` again to restore it."
            )
        yield StoredRun(
            point=run["point"],
            replication=run["replication"],
            seed=run["seed"],
            policies=record["policies"],
            findings=read_findings(record),
            d2d_distances=record["d2d_distances"],
        )


def _write_index(folder: Path, index: dict[str, Any]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **index}, indent=1)
    write_atomically(folder / INDEX, text + "\n")


def _read_index(folder: Path) -> dict[str, Any]:
    index = read_json(folder / INDEX) if (folder / INDEX).exists() else None
    if not isinstance(index, dict) or "format_version" not in index:
        raise InputError(f"{folder} is not a campaign folder, and not a new or empty one.")
    if index["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{folder / INDEX} has format_version {index['format_version']}, and this cosim reads "
            f"up to {FORMAT_VERSION}. If a newer cosim wrote it, upgrade."
        )
    return index
