"""Runs the paper's campaigns, draws its figures and judges its claims."""

from dataclasses import replace
from pathlib import Path

from cosim.bundled import bundled
from cosim.campaign.plan import Plan, make_plan
from cosim.campaign.spec import read_campaign
from cosim.campaign.sweep import raise_failures, sweep
from cosim.campaign.task import Executor
from cosim.errors import InputError
from cosim.reproduce.claims import Claim, claims, write_claims
from cosim.reproduce.metric_figures import FIGURES, draw_metric_figure
from cosim.reproduce.sweeps import DISTANCE_CAMPAIGN, SWEEPS
from cosim.reproduce.theory_figures import draw_closest_range, draw_distance
from cosim.results.files import write_atomically

QUICK_REPLICATIONS = 3
QUICK_DURATION_S = 600
_MODE_FILE = "reproduction.txt"


def reproduce(folder: Path, executor: Executor, quick: bool, sumo: bool) -> list[Claim]:
    names = [*SWEEPS, DISTANCE_CAMPAIGN]
    plans = {folder / "campaigns" / name: _plan(name, quick, sumo) for name in names}
    _claim_folder(folder, f"{'quick' if quick else 'full'}, {'SUMO' if sumo else 'Poisson'}")
    finished = sweep(plans, executor)
    raise_failures(finished)
    results = dict(zip(names, finished, strict=True))

    figures = folder / "figures"
    figures.mkdir(exist_ok=True)
    scenario = plans[folder / "campaigns" / DISTANCE_CAMPAIGN].runs[0].task.scenario
    draw_distance(results[DISTANCE_CAMPAIGN], scenario, figures)
    draw_closest_range(scenario, figures)
    for figure in FIGURES:
        draw_metric_figure(figure, results, figures)
    found = claims(results)
    write_claims(folder / "claims.csv", found)
    return found


def _plan(name: str, quick: bool, sumo: bool) -> Plan:
    campaign = read_campaign(bundled(f"runners/paper/{name}.toml"))
    if sumo:
        campaign = replace(campaign, base=campaign.base | {"mobility.source": "sumo"})
    if quick:
        base = campaign.base | {"duration_s": QUICK_DURATION_S}
        campaign = replace(campaign, base=base, replications=QUICK_REPLICATIONS)
    return make_plan(campaign)


def _claim_folder(folder: Path, mode: str) -> None:
    """A folder holds one kind of reproduction, so that a quick one never replaces a full one."""
    marker = folder / _MODE_FILE
    if marker.is_file():
        if (held := marker.read_text(errors="replace").strip()) != mode:
            raise InputError(f"{folder} holds another reproduction ({held}). Choose a new folder.")
        # Until it is written again, claims.csv would vouch for figures that may be outdated.
        (folder / "claims.csv").unlink(missing_ok=True)
        return
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not empty and holds no reproduction. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(marker, mode + "\n")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
