"""What the user asks of the window, checked before anything starts."""

import math
from typing import NamedTuple

from cosim.errors import InputError, suggestion
from cosim.mobility.sumo.display import display_fault
from cosim.scenario.fields import is_multiple
from cosim.scenario.model import Scenario

ANY_VEHICLE = "auto"
_SLOWEST = 0.01
_REPLAY = "run without --gui and open the replay in the run folder's report.html"


class Options(NamedTuple):
    policy: int  # its place among the scenario's policies
    follow: str | None
    seconds_per_interval: float  # on the wall clock
    screenshot_steps: int | None


def checked_options(
    scenario: Scenario,
    policy: str | None = None,
    follow: str | None = None,
    speed: float = 2.0,
    screenshots: float | None = None,
) -> Options:
    policies = scenario.policies
    interval_s = scenario.cdms.control_interval_s
    if scenario.mobility.source != "sumo":
        raise InputError(
            f"--gui shows traffic that SUMO moves, and mobility.source is "
            f'"{scenario.mobility.source}". To watch it, {_REPLAY}.'
        )
    if policy is not None and policy not in policies:
        raise InputError(
            f"--gui-policy: '{policy}' is not in this run.{suggestion(policy, policies)} "
            f"Its policies are {', '.join(policies)}."
        )
    if follow == "":
        raise InputError(f"--gui-follow needs a vehicle's id, or {ANY_VEHICLE}.")
    if not speed >= _SLOWEST:
        raise InputError(f"--gui-speed must be at least {_SLOWEST}, not {speed:g}.")
    if screenshots is not None and not (
        interval_s <= screenshots < math.inf and is_multiple(screenshots, interval_s)
    ):
        raise InputError(
            f"--gui-screenshots must be a positive multiple of cdms.control_interval_s "
            f"({interval_s:g}), not {screenshots:g}."
        )
    if fault := display_fault():
        raise InputError(
            f"--gui needs a display. {fault} Use a desktop or `ssh -X`; or save pictures with "
            f"`xvfb-run -a cosim run --gui --gui-screenshots 60`; or {_REPLAY}."
        )
    return Options(
        policy=len(policies) - 1 if policy is None else policies.index(policy),
        follow=follow,
        seconds_per_interval=interval_s / speed,
        screenshot_steps=None if screenshots is None else scenario.clock.steps(screenshots),
    )
