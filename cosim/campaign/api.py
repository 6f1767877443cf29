"""`cosim.sweep`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim._io.forking import refuse_if_forked
from cosim.campaign import sweep as sweeping
from cosim.campaign.plan import make_plan
from cosim.campaign.spec import campaign_from, read_campaign
from cosim.errors import InputError
from cosim.views.campaign_results import CampaignResults
from cosim.views.progress import Activity, shown

if TYPE_CHECKING:
    from distributed import Client


def sweep(
    campaign: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: "str | Client | None" = None,
    progress: bool = True,
) -> CampaignResults:
    """Run a grid of settings times replications, or what is missing of it.

    It writes the same folder as `cosim sweep`. After an interrupt or a failure the finished runs
    are stored, and the same call goes on from there.

    Args:
        campaign: A campaign file, or a dict with its keys `replications`, `base` and `grid`. In a
            dict, `base` may be a `Scenario`, a list may be any sequence or array, a plug-in may
            be its class, and file names are relative to the working folder.
        out: The campaign folder: a new or empty one, or that of a campaign to resume.
        jobs: The number of local worker processes. By default one per usable core.
        scheduler: A Dask `Client`, which stays open, or the address of a Dask scheduler. The runs
            then go to that cluster.
        progress: Whether to show progress on standard error.

    Returns:
        The results of all runs.

    Raises:
        InputError: A setting, a file or an argument is wrong. No run has started.
        RunError: Runs failed, and the message has their causes; `load_campaign` opens the rest.
            Or the cluster cannot be reached.

    Warns:
        CosimWarning: Once for each kind of finding about the figures, also those of stored runs.
    """
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out must name the campaign's folder, not {out!r}.")
    if not isinstance(campaign, str | os.PathLike | Mapping):
        raise InputError(
            f"A campaign is a file name or a dict, not a {type(campaign).__name__}. "
            'A scenario goes under "base".'
        )
    refuse_if_forked("A sweep")
    executor = sweeping.choose_executor(jobs, scheduler, flag="")
    folder = Path(out).absolute()
    with shown(lambda: Activity("Checking every point"), progress):
        if isinstance(campaign, Mapping):
            plan = make_plan(campaign_from(campaign))
        else:
            plan = make_plan(read_campaign(Path(campaign)))
    (stored,) = sweeping.sweep({folder: plan}, executor, progress)
    sweeping.raise_failures([stored])
    return CampaignResults(stored)
