"""Runs the paper's campaigns, draws its figures and judges its claims."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cosim._io.bundled import bundled
from cosim.campaign.plan import Plan, make_plan
from cosim.campaign.spec import read_campaign
from cosim.campaign.sweep import raise_failures, sweep
from cosim.campaign.task import Executor
from cosim.errors import InputError, warn
from cosim.reproduce.claims import claims
from cosim.reproduce.claims_table import Column, Columns, write_claims
from cosim.reproduce.drawing import POLICY_STYLE
from cosim.reproduce.metric_figures import FIGURES, draw_metric_figure
from cosim.reproduce.readings import (
    CALIBRATED,
    DEFAULTS,
    LITERAL,
    LITERAL_SETTINGS,
    calibrated_settings,
    cellular_energy_mj,
)
from cosim.reproduce.sweeps import DISTANCE_CAMPAIGN, SWEEPS, Campaigns
from cosim.reproduce.theory_figures import draw_closest_range, draw_distance
from cosim.results.files import write_atomically
from cosim.results.lock import contents, sole_writer
from cosim.scenario.model import Scenario

QUICK_REPLICATIONS = 3
QUICK_DURATION_S = 600
_MODE_FILE = "reproduction.txt"


def reproduce(
    folder: Path,
    executor: Executor,
    quick: bool,
    sumo: bool,
    overrides: Mapping[str, Any] | None = None,
) -> Columns:
    """``overrides`` holds in every reading, also against that reading's own settings."""
    given = dict(overrides or {})
    settings = {DEFAULTS: given}

    def planned(reading: str, names: Iterable[str]) -> dict[str, Plan]:
        return {name: _plan(name, quick, sumo, settings[reading]) for name in names}

    plans = planned(DEFAULTS, [*SWEEPS, DISTANCE_CAMPAIGN])
    scenario = plans[DISTANCE_CAMPAIGN].runs[0].task.scenario
    _check_comparable(scenario)
    settings[LITERAL] = _literal_settings(given)
    literal_plans = planned(LITERAL, SWEEPS)
    mode = ["quick" if quick else "full", "SUMO" if sumo else "Poisson"]
    mode += [f"{key}={json.dumps(given[key], default=str)}" for key in sorted(given)]

    with sole_writer(folder):
        _claim_folder(folder, ", ".join(mode))
        results = {DEFAULTS: _run(plans, folder / "campaigns", executor)}
        _draw(results[DEFAULTS], scenario, folder / "figures")
        results[LITERAL] = _run(literal_plans, folder / LITERAL, executor)
        settings[CALIBRATED] = calibrated_settings(settings[LITERAL], results[LITERAL])
        results[CALIBRATED] = _run(planned(CALIBRATED, SWEEPS), folder / CALIBRATED, executor)
        columns = {
            reading: Column(
                settings=settings[reading],
                claims=claims(found, calibrated=reading == CALIBRATED),
                cellular_mj=cellular_energy_mj(found),
            )
            for reading, found in results.items()
        }
        write_claims(folder / "claims.csv", columns)
    return columns


def _plan(name: str, quick: bool, sumo: bool, settings: Mapping[str, Any] | None = None) -> Plan:
    mode: dict[str, Any] = {"mobility.source": "sumo"} if sumo else {}
    mode |= {"duration_s": QUICK_DURATION_S} if quick else {}
    campaign = read_campaign(bundled(f"runners/paper/{name}.toml"), {**mode, **(settings or {})})
    return make_plan(replace(campaign, replications=QUICK_REPLICATIONS) if quick else campaign)


def _check_comparable(scenario: Scenario) -> None:
    """Refuse, before any run, the settings with which the figures could not be drawn."""
    if scenario.mobility.file is not None:
        raise InputError("mobility.file cannot be set: the paper's sweeps are of the street.")
    if missing := sorted(POLICY_STYLE.keys() - set(scenario.policies)):
        raise InputError(f"policies must hold {', '.join(missing)}, which the paper compares.")


def _literal_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """The reading's own settings, as far as the given ones allow them, and the given ones."""
    allowed = {}
    for key, value in LITERAL_SETTINGS.items():
        try:
            _plan(DISTANCE_CAMPAIGN, quick=True, sumo=False, settings={key: value, **given})
            allowed[key] = value
        except InputError as error:
            warn(f"The literal reading does without {key}. {error}")
    return allowed | dict(given)


def _run(plans: Mapping[str, Plan], folder: Path, executor: Executor) -> Campaigns:
    finished = sweep({folder / name: plan for name, plan in plans.items()}, executor)
    raise_failures(finished)
    return dict(zip(plans, finished, strict=True))


def _draw(results: Campaigns, scenario: Scenario, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    try:
        draw_distance(results[DISTANCE_CAMPAIGN], scenario, folder)
        draw_closest_range(scenario, folder)
    except InputError as error:
        warn(f"The figures that need the analytical model are left out. {error}")
    for figure in FIGURES:
        draw_metric_figure(figure, results, folder)


def _claim_folder(folder: Path, mode: str) -> None:
    """A folder holds one kind of reproduction, so that a quick one never replaces a full one."""
    marker = folder / _MODE_FILE
    if marker.is_file():
        if (held := marker.read_text(errors="replace").strip()) != mode:
            raise InputError(f"{folder} holds another reproduction ({held}). Choose a new folder.")
        # Until it is written again, claims.csv would stand beside figures that may be outdated.
        (folder / "claims.csv").unlink(missing_ok=True)
        return
    if contents(folder):
        raise InputError(f"{folder} is not empty and holds no reproduction. Choose another folder.")
    write_atomically(marker, mode + "\n")
