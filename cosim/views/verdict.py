"""The verdict in words: what each policy gains by D2D against the best one without it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from cosim.errors import listed
from cosim.results.campaign import StoredCampaign, describe
from cosim.results.savings import VERDICT_METRICS, RunFigures, Saving, Verdict, verdicts
from cosim.results.statistics import Estimate

_NOUNS = {
    "i2d_mb": "cellular load",
    "enb_prbs_per_delivery": "eNB PRBs",
    "energy_per_delivery_mj": "energy",
    "consumed_energy_per_delivery_mj": "consumed energy",
}
_STRONGEST_BASELINE = "cellular-timed-dynamic"
_NOTABLE_UNSERVED = 0.01


def run_verdict(policies: RunFigures) -> list[str]:
    """A sentence for each policy that offloads. Policies with the same figures share one."""
    return [*_sentences([policies]), *_advice([policies])]


def campaign_verdict(campaign: StoredCampaign, max_points: int = 3) -> list[list[str]]:
    """The same with 95% intervals, as a group of sentences for each of the grid's first points."""
    groups = []
    at_points = list(campaign.replications_at.items())
    for point, replications in at_points[:max_points]:
        settings = describe(campaign.points[point])
        heading = [f"At {settings}:"] if settings else []
        groups.append(heading + _sentences(replications))
    if len(at_points) > max_points:
        groups.append([f"These are the first {max_points} of {len(at_points):,} points."])
    if advice := _advice([run.policies for run in campaign.runs]):
        groups.append(advice)
    return groups


def _sentences(replications: Sequence[RunFigures]) -> list[str]:
    found = verdicts(replications)
    if not found:
        return ["No policy sent anything by D2D or from an RSU."]
    if len(found) == len(replications[0]):
        return ["No saving is shown, because every policy used D2D or an RSU."]
    by_predicate = defaultdict(list)
    for policy, verdict in found.items():
        by_predicate[_predicate(verdict, is_plural=True)].append(policy)
    return [
        f"{listed(policies)} {_predicate(found[policies[0]], is_plural=len(policies) > 1)}."
        for policies in by_predicate.values()
    ]


def _advice(runs: Sequence[RunFigures]) -> list[str]:
    """Against weaker baselines, D2D would be credited with what timing and pooling save."""
    if any(_STRONGEST_BASELINE in run for run in runs) or not any(verdicts([run]) for run in runs):
        return []
    return [f"For a stronger baseline, add {_STRONGEST_BASELINE} or use the preset compare."]


def _predicate(verdict: Verdict, is_plural: bool) -> str:
    ending = "" if is_plural else "s"
    if verdict.overloaded:
        return f"{'are' if is_plural else 'is'} overloaded, so no saving is shown"
    if not verdict.savings:
        served = "no" if verdict.served_share is None else f"{verdict.served_share:.0%} of the"
        return (
            f"serve{ending} {served} requests. No saving is shown, because no policy without D2D "
            "serves about as many and is not overloaded"
        )
    # By the words that name the baseline.
    gains = defaultdict[str, list[str]](list)
    ties = defaultdict[str, list[str]](list)
    losses = defaultdict[str, list[str]](list)
    for metric in VERDICT_METRICS:
        if metric not in verdict.savings:
            continue
        baseline, share = verdict.savings[metric]
        noun = _NOUNS[metric]
        mean = share.mean or 0
        if metric == "consumed_energy_per_delivery_mj":
            noun += _with_floor(verdict.savings)
        if _is_tie(share):
            ties[f"from {baseline}"].append(noun)
        elif mean > 0:
            gains[f"against {baseline}"].append(f"{_percent(share)} of the {noun}")
        elif mean > -1:
            losses[f"than {baseline}"].append(f"{_percent(share)} more {noun}")
        else:
            factor = _with_interval(1 - mean, share, scale=1, decimals=1)
            losses[f"of {baseline}"].append(f"{factor} times the {noun}")
    benefits = _clause(f"save{ending}", gains)
    benefits += _clause(f"show{ending} no clear difference in", ties)
    costs = _clause(f"take{ending}", losses)
    unserved = 1 - (verdict.served_share or 0)
    if unserved >= _NOTABLE_UNSERVED:
        costs.append(f"leave{ending} {unserved:.0%} unserved")
    return ", but ".join(listed(part) for part in (benefits, costs) if part)


def _clause(verb: str, by_baseline: Mapping[str, list[str]]) -> list[str]:
    """One clause, or none. The verb stands once, however many baselines follow."""
    parts = [f"{listed(items)} {baseline}" for baseline, items in by_baseline.items()]
    return [f"{verb} {', and '.join(parts)}"] if parts else []


def _with_floor(savings: Mapping[str, Saving]) -> str:
    share = savings["consumed_power_w"].share
    direction = ""
    if (share.mean or 0) < 0:
        direction = " more"
    elif (savings["consumed_energy_per_delivery_mj"].share.mean or 0) < 0:
        direction = " less"  # it stands in a clause about losses
    return f" ({_percent(share)}{direction} with the sleeping floor)"


def _is_tie(share: Estimate) -> bool:
    if share.ci_low is None or share.ci_high is None:
        return abs(share.mean or 0) < 0.0005
    return share.ci_low <= 0 <= share.ci_high


def _percent(share: Estimate) -> str:
    """Its size, without the sign. It has a decimal where a whole number would mislead."""
    size = 100 * abs(share.mean or 0)
    decimals = 1 if size < 10 or 99.5 <= size < 100 or _is_narrow(share) else 0
    return _with_interval(size, share, scale=100, decimals=decimals) + "%"


def _is_narrow(share: Estimate) -> bool:
    """Whether the interval is within a point of the mean."""
    if share.ci_low is None or share.ci_high is None:
        return False
    return share.ci_high - share.ci_low < 0.02


def _with_interval(value: float, share: Estimate, scale: float, decimals: int) -> str:
    if share.ci_low is None or share.ci_high is None:
        return f"{value:,.{decimals}f}"
    half_width = scale * (share.ci_high - share.ci_low) / 2
    if 0 < half_width < 0.05:  # which would show as 0.0
        decimals += 1
    return f"{value:,.{decimals}f} +- {half_width:,.{decimals}f}"
