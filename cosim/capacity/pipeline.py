"""From a scenario to a finished capacity folder."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any, Literal

from cosim.campaign.task import Executor, code_identity
from cosim.capacity import folder as store
from cosim.capacity.findings import capacity_findings
from cosim.capacity.plot import draw
from cosim.capacity.probes import Probes, SearchPoint
from cosim.capacity.search import (
    RATES_PER_OCTAVE,
    TARGET_SHARE,
    Crossing,
    advance,
    rate_index_below,
)
from cosim.capacity.summary import Crossings, capacities, write_runs
from cosim.demand.files.requests import read_requests
from cosim.errors import InputError, warn
from cosim.results.manifest import versions
from cosim.results.timeliness import GRACE_S
from cosim.scenario.loading import with_settings
from cosim.scenario.model import MAX_SEED, MAX_WARM_REQUESTS, Scenario
from cosim.views.progress import shown

_MAX_REPLICATIONS = 1000


def find_capacity(
    scenario: Scenario, folder: Path, executor: Executor, replications: int
) -> dict[str, Any]:
    """Run what is missing of the search. Returns the content of capacity.json."""
    if scenario.sites.file is None and scenario.sites.random_offset is None:
        # The busiest cell sets the capacity, so it depends much on where the sites happen to lie.
        scenario = with_settings(scenario, {"sites.random_offset": True})
    seeds = _seeds(scenario, replications)
    probes = Probes(scenario, folder, executor)
    highest = rate_index_below(MAX_WARM_REQUESTS / scenario.cdms.sharing_timeout_s)
    start = min(rate_index_below(scenario.demand.request_rate_per_s), highest)
    # Each round of the search comes back to the same traffic, which idle workers still have.
    workers = executor if isinstance(executor, AbstractContextManager) else nullcontext()
    with closing(probes), workers, shown(probes.activity):
        _check_demand(scenario)
        _check_length(probes.task(list(scenario.policies), seeds[0], start).scenario)
        with store.begun(folder):
            whole, halves = _search(probes, scenario.policies, seeds, start, highest)
            policies = capacities(whole, halves, probes.known)
            findings = capacity_findings(policies, whole, probes.known)
            write_runs(folder, probes.known)
            draw(folder, policies, probes.known)
            content = {
                "state": "complete",
                "target_share": TARGET_SHARE,
                "grace_s": GRACE_S,
                "seeds": list(seeds),
                "policies": policies,
                "findings": findings,
                "scenario": scenario.model_dump(mode="json"),
                "versions": versions() | code_identity(),
            }
            index = store.write_index(folder, content)
    for finding in findings:
        warn(finding)
    return index


def _search(
    probes: Probes, policies: Sequence[str], seeds: range, start: int, highest: int
) -> tuple[Crossings, Crossings]:
    """For the whole runs and their first halves. The first seed shows the others where to look."""
    starts = {(policy, seeds[0]): start for policy in policies}
    first = _crossings(probes, "whole", starts, RATES_PER_OCTAVE, highest)
    starts = {
        (policy, seed): first[policy, seeds[0]].rate_index
        for policy in policies
        for seed in seeds[1:]
    }
    whole = first | _crossings(probes, "whole", starts, 1, highest)
    starts = {key: crossing.rate_index for key, crossing in whole.items()}
    return whole, _crossings(probes, "first_half", starts, 1, highest)


def _crossings(
    probes: Probes,
    part: Literal["whole", "first_half"],
    starts: Mapping[tuple[str, int], int],
    stride: int,
    highest: int,
) -> Crossings:
    """One search for each policy and seed. They advance together, so that their runs can too."""
    while True:
        shares: dict[tuple[str, int], dict[int, float | None]] = {key: {} for key in starts}
        for (policy, seed, rate_index), probe in probes.known.items():
            shares.setdefault((policy, seed), {})[rate_index] = getattr(probe, part).timely_share
        steps = {key: advance(shares[key], starts[key], stride, highest) for key in starts}
        ended = {key: step for key, step in steps.items() if isinstance(step, Crossing)}
        if len(ended) == len(steps):
            return ended
        probes.run(
            SearchPoint(policy=policy, seed=seed, rate_index=step)
            for (policy, seed), step in steps.items()
            if isinstance(step, int)
        )


def _seeds(scenario: Scenario, replications: int) -> range:
    most = min(_MAX_REPLICATIONS, MAX_SEED - scenario.seed + 1)
    if not 1 <= replications <= most:
        raise InputError(f"--replications must be from 1 to {most}, not {replications}.")
    return range(scenario.seed, scenario.seed + replications)


def _check_demand(scenario: Scenario) -> None:
    file = scenario.demand.file
    if file is not None and "time_us" in read_requests(file, scenario.demand).rows.columns:
        raise InputError(
            f"demand.file ({file}) gives the times of the requests, so there is no request rate "
            "to vary. Name only its contents in demand.columns, or use demand.catalogue_file."
        )


def _check_length(resolved: Scenario) -> None:
    """Requests must fall due in the first half too."""
    cdms = resolved.cdms
    duration_s = resolved.duration_s
    least_s = 4 * (cdms.content_timeout_s + max(GRACE_S, cdms.control_interval_s))
    if duration_s is not None and duration_s < least_s:
        raise InputError(
            f"A run of {duration_s:g} s is too short to show whether requests meet a deadline of "
            f"{cdms.content_timeout_s:g} s. Measure at least {least_s:g} s (duration_s), or lower "
            "cdms.content_timeout_s."
        )
