"""What a policy saves: against the built-in baselines, and against the best one without D2D."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from cosim.results.metrics import Figures, is_overloaded
from cosim.results.statistics import Estimate, estimate

RunFigures = Mapping[str, Figures]  # by policy

BASELINES = (
    "cellular",
    "immediate",
    "cellular-timed",
    "cellular-dynamic",
    "cellular-timed-dynamic",
)
SAVED_METRICS = (
    "energy_per_delivery_mj",
    "energy_per_d2d_delivery_mj",
    "spectrum_occupancy",
    "prbs_per_delivery",
    "consumed_energy_per_delivery_mj",
    "enb_prbs_per_delivery",
    "i2d_mb",
    "consumed_power_w",
)
VERDICT_METRICS = (
    "i2d_mb",
    "enb_prbs_per_delivery",
    "energy_per_delivery_mj",
    "consumed_energy_per_delivery_mj",
)
# In served share. Whichever side serves far fewer requests would win by dropping them.
MAX_SHORTFALL_OF_BASELINE = 0.05
MAX_SHORTFALL_OF_POLICY = 0.10  # beyond it, a run warns of unserved requests too


class Saving(NamedTuple):
    """1 - policy / baseline, taken within each replication. A loss is negative."""

    baseline: str
    share: Estimate


class Verdict(NamedTuple):
    """On one policy that sent by D2D or from an RSU."""

    overloaded: bool
    served_share: float | None
    savings: dict[str, Saving]  # by metric; none if it is overloaded or has no baseline

    def as_dict(self) -> dict[str, Any]:
        """For summary.json."""
        return {
            metric: {"baseline": saved.baseline, "saving": saved.share.mean}
            for metric, saved in self.savings.items()
        }


def saving(value: float | None, baseline: float | None) -> float | None:
    return None if value is None or not baseline else 1 - value / baseline


def savings(policies: RunFigures) -> dict[str, dict[str, Figures]]:
    """[policy][baseline][metric]: 1 - policy / baseline, for the BASELINES that ran."""
    return {
        name: {
            baseline: {
                key: saving(figures[key], policies[baseline][key])
                for key in SAVED_METRICS
                if key in figures and key in policies[baseline]  # an earlier release stored fewer
            }
            for baseline in BASELINES
            if baseline in policies and name not in (baseline, "cellular")
        }
        for name, figures in policies.items()
    }


def fair_savings(policies: RunFigures) -> dict[str, dict[str, Figures]]:
    """Those of ``savings`` to show people.

    Neither side is overloaded, and one in ``prbs_per_delivery`` needs a pooled baseline in the run.
    """
    not_overloaded = {
        name: figures for name, figures in policies.items() if not is_overloaded(figures)
    }
    saved = savings(not_overloaded)
    fair = {name: saved.get(name, {}) for name in policies}
    if not has_pooled_baseline(policies):
        for by_baseline in fair.values():
            for shares in by_baseline.values():
                shares.pop("prbs_per_delivery", None)
    return fair


def has_pooled_baseline(policies: RunFigures) -> bool:
    """Without one, what pooling the PRBs saves cannot be told from what D2D does."""
    return any(
        figures.get("static_reuse") == 0 and not offloads(figures) for figures in policies.values()
    )


def offloads(figures: Figures) -> bool:
    """Whether a vehicle or an RSU sent anything. An error rate is undefined with no attempt."""
    return any(figures.get(f"{kind}_packet_error_rate") is not None for kind in ("d2d", "rsu"))


def verdicts(replications: Sequence[RunFigures]) -> dict[str, Verdict]:
    """For each policy that offloads, and each metric, the saving against its best baseline.

    A baseline offloads in no replication, is overloaded in none, and serves about as many
    requests. The best has the least mean of that metric.
    """
    by_policy = {name: [run[name] for run in replications] for name in replications[0]}
    offloading = [name for name, per_run in by_policy.items() if any(map(offloads, per_run))]
    overloaded = [name for name, per_run in by_policy.items() if any(map(is_overloaded, per_run))]
    served = {name: _mean(list(map(_served_share, per_run))) for name, per_run in by_policy.items()}
    found = {}
    for name in offloading:
        baselines = {
            other: figures
            for other, figures in by_policy.items()
            if other not in (*offloading, *overloaded)
            and _serve_about_as_many(policy_share=served[name], baseline_share=served[other])
        }
        found[name] = Verdict(
            overloaded=name in overloaded,
            served_share=served[name],
            savings={} if name in overloaded else _against_best(by_policy[name], baselines),
        )
    return found


def _against_best(
    per_run: Sequence[Figures], baselines: Mapping[str, Sequence[Figures]]
) -> dict[str, Saving]:
    def against(baseline: str, metric: str) -> Saving:
        pairs = zip(per_run, baselines[baseline], strict=True)
        shares = [
            saving(of_policy.get(metric), of_baseline.get(metric))
            for of_policy, of_baseline in pairs
        ]
        return Saving(baseline=baseline, share=estimate(shares))

    found = {}
    for metric in VERDICT_METRICS:
        means = {name: _mean([run.get(metric) for run in runs]) for name, runs in baselines.items()}
        defined = {name: mean for name, mean in means.items() if mean is not None}
        if defined:
            best = min(defined, key=defined.__getitem__)
            found[metric] = against(best, metric)
    if consumed := found.get("consumed_energy_per_delivery_mj"):
        found["consumed_power_w"] = against(consumed.baseline, "consumed_power_w")
    return {metric: saved for metric, saved in found.items() if saved.share.mean is not None}


def _serve_about_as_many(policy_share: float | None, baseline_share: float | None) -> bool:
    if policy_share is None or baseline_share is None:
        return False
    return -MAX_SHORTFALL_OF_BASELINE <= baseline_share - policy_share <= MAX_SHORTFALL_OF_POLICY


def _served_share(figures: Figures) -> float | None:
    """From the counts, because version 0.1.0 did not store the metric."""
    deliveries = figures["d2d"] + figures["i2d"] + (figures.get("rsu") or 0)
    ended = deliveries + figures["left"]
    return deliveries / ended if ended else None


def _mean(values: Sequence[float | None]) -> float | None:
    defined = [value for value in values if value is not None]
    return fmean(defined) if defined else None
