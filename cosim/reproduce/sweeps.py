"""The paper's four sweeps, and the figures that are read from them."""

from collections.abc import Mapping
from typing import NamedTuple

from cosim.results.campaign import StoredCampaign

Campaigns = Mapping[str, StoredCampaign]  # by campaign name
Samples = list[float | None]  # a value per replication

SPEED_LABEL = "Speed range (m/s)"
# By campaign name: the panel's title and its x axis.
SWEEPS = {
    "timeout": ("(a) Content timeout", "Content timeout (s)"),
    "range": ("(b) D2D range", "D2D range (m)"),
    "speed_20s": ("(c) Speeds, timeout 20 s", SPEED_LABEL),
    "speed_60s": ("(d) Speeds, timeout 60 s", SPEED_LABEL),
}
DISTANCE_CAMPAIGN = "distance"


class Series(NamedTuple):
    """One quantity of one policy; with a baseline, the share saved against it."""

    policy: str
    metric: str
    baseline: str | None = None

    def samples(self, campaign: StoredCampaign) -> dict[str, Samples]:
        """By the point's label: "20" for a timeout, "6-16" for a speed range.

        There is no saving for or against an overloaded policy.
        """
        return {
            "-".join(f"{value:g}" for value in point.values()): (
                [None] * campaign.replications
                if self.baseline and campaign.overloaded(number, self.policy, self.baseline)
                else campaign.samples[number, self.policy, self.metric, self.baseline]
            )
            for number, point in enumerate(campaign.points)
        }
