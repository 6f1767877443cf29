"""Checks of a run's figures, and the words of what they find.

Each finding quotes the figures of the policies that it names, gives the cause, and advises only
what the run's input allows.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from cosim.core.transfers import LINK_KINDS
from cosim.errors import listed
from cosim.results.consumption import RSU_CLASS, STATION_CLASSES
from cosim.results.findings import Finding
from cosim.results.metrics import TOLERATED_WAITS, Figures, missed_share, needing_delivery
from cosim.scenario.demand import SHOT_NOISE
from cosim.scenario.model import Scenario
from cosim.scenario.stores import StoreRules

OVERLOADED = "overloaded"  # the code of that finding
_TOLERATED_SHARE = 0.1  # of requests that leave unserved, of errors, and of links that step down
_ADAPTED_SHARE = 0.3  # of links at a lower rate under `adaptive`, which uses some to pack them
_FORCED_DOWN_SHARE = 2 / 3
_PENDING_SHARE = 0.05
_NEARLY_ALL = 0.95
_BEYOND_CLASS_SHARE = 0.01
_QUEUED_SHARE = 0.03
_QUEUED_VEHICLES = 20

Details = Mapping[str, str]  # by policy, its figures in words
_RARE_EVICTIONS = 0.01  # per request that needed a delivery
_NOTABLE_DEATHS = 0.1  # of the contents that were alive at the start


class PolicyResult(NamedTuple):
    """What one policy did."""

    policy: str
    figures: Figures
    intervals: pl.DataFrame
    counts: Counter[str]  # those of Totals, some of which are no metrics

    def total(self, column: str) -> int:
        return int(self.intervals[column].sum())


class RunFacts(NamedTuple):
    """What holds under every policy."""

    scenario: Scenario  # resolved
    reuse_groups: int
    input_length_s: float
    queued_vehicles: int  # that could not enter by the end
    entered_vehicles: float
    follows_rate: bool  # demand.request_rate_per_s sets how many requests there are
    has_warm_copies: bool  # some vehicle brought one


def findings(policies: Sequence[PolicyResult], run: RunFacts) -> list[Finding]:
    return [
        *_no_requests(policies, run),
        *_overload(policies, run),
        *_coverage(policies, run),
        *_unserved(policies, run),
        *_errors(policies, run),
        *_lower_rates(policies, run),
        *_cold_start(policies, run),
        *_unasked(policies),
        *_store_findings(run.scenario, [result.figures for result in policies]),
        *_warm_stores(policies, run),
        *_beyond_class(policies, run),
        *_unread_parameters(run),
        *_full_roads(run),
    ]


def nothing_measured() -> Finding:
    return Finding(
        code="nothing-measured", policies=(), text="The run ended before anything was measured."
    )


def steering_findings(steered_steps: Mapping[str, int]) -> Iterator[Finding]:
    """A stored result must not pass for that of the policy whose name it has."""
    for policy, steps in steered_steps.items():
        text = (
            f"In {steps:,} intervals the calling program decided in place of the policy {policy}, "
            "so these are not that policy's figures, and scenario.toml does not repeat them."
        )
        yield Finding(code="steered", policies=(policy,), text=text)


def _no_requests(policies: Sequence[PolicyResult], run: RunFacts) -> Iterator[Finding]:
    if any(result.figures["requests"] for result in policies):
        return
    if policies[0].total("vehicles"):
        has_file = run.scenario.demand.file is not None
        advice = "Check demand.file" if has_file else "Raise demand.request_rate_per_s"
        yield Finding(code="no-requests", policies=(), text=f"No request was made. {advice}.")
        return
    mobility = run.scenario.mobility
    keys = []
    if mobility.device_share < 1:
        keys.append("mobility.device_share")
    if mobility.source != "poisson":
        keys.append("mobility.vehicle_classes")
    keys.append("mobility.arrival_rate_per_s" if mobility.file is None else "warmup_s")
    text = (
        "No request was made, because no vehicle with a device drove in the measured time. "
        f"Check {listed(keys)}."
    )
    yield Finding(code="no-vehicles", policies=(), text=text)


def _overload(policies: Sequence[PolicyResult], run: RunFacts) -> Iterator[Finding]:
    def details_of(result: PolicyResult) -> str:
        figures = result.figures
        wait_steps = figures["pruned"] / needing_delivery(figures)
        parts = [
            f"a mean wait for PRBs of {wait_steps:,.1f} intervals",
            f"{missed_share(result.counts):.0%} not served in time",
        ]
        if figures["max_backlog"]:
            parts.append(f"up to {figures['max_backlog']:,} overdue at once")
        if figures["late"]:
            parts.append(f"{figures['late']:,} delivered late")
        return ", ".join(parts)

    more_capacity = f"{_more_sites(run)}, or raise radio.bandwidth_prbs."
    advice = f"Make fewer requests, {more_capacity}"
    if run.follows_rate:
        advice = (
            f"Lower demand.request_rate_per_s or mobility.device_share, {more_capacity} "
            "`cosim capacity` finds the highest rate that meets the deadlines."
        )
    yield from _policy_finding(
        OVERLOADED,
        {result.policy: details_of(result) for result in policies if result.figures["overloaded"]},
        "The cells are overloaded under {policies}. Requests queue, and those never served are "
        "missing from the figures per delivery and from the hit ratio, so no saving is shown for "
        f"or against an overloaded policy. {advice}",
    )


def _coverage(policies: Sequence[PolicyResult], run: RunFacts) -> Iterator[Finding]:
    def waits(result: PolicyResult) -> dict[str, int]:
        wide = {"pool": result.total("wider_than_pool"), "grid": result.total("wider_than_grid")}
        return wide | {"reach": result.figures["uncovered"] - sum(wide.values())}

    def mean_wait_steps(result: PolicyResult, cause: str) -> float:
        return waits(result)[cause] / needing_delivery(result.figures)

    more_coverage = f"{_more_sites(run)}, or raise radio.enb_max_power_dbm"
    part = "third" if run.reuse_groups == 3 else f"1/{run.reuse_groups}"
    causes = {
        "reach": f"where no eNB can reach them at any rate. To cover them, {more_coverage}",
        "pool": "for a low rate that static reuse denies them: at that rate a content takes more "
        f"than an eNB's {part} of the PRBs. Compare with cellular-dynamic, which has them all, "
        f"set cdms.split_contents = true, raise cdms.control_interval_s, {more_coverage}",
        "grid": "for a low rate at which a content takes more PRBs than a control interval has. "
        f"Set cdms.split_contents = true, raise cdms.control_interval_s, {more_coverage}",
    }
    affected = [
        result
        for result in policies
        if result.figures["uncovered"] > TOLERATED_WAITS * needing_delivery(result.figures)
    ]
    for cause, text in causes.items():
        details = {
            result.policy: f"{mean_wait_steps(result, cause):,.1f} intervals on average"
            for result in affected
            if waits(result)[cause] > _TOLERATED_SHARE * result.figures["uncovered"]
        }
        yield from _policy_finding(
            f"uncovered-{cause}", details, f"Under {{policies}}, requests wait {text}."
        )


def _unserved(policies: Sequence[PolicyResult], run: RunFacts) -> Iterator[Finding]:
    longer = " or raise street.length_m" if run.scenario.mobility.file is None else ""
    causes = {
        "waiting": f"before their deadline. Lower cdms.content_timeout_s{longer}",
        "due": "because their transfer was due and had not got through by then",
    }
    details: dict[str, dict[str, str]] = {cause: {} for cause in causes}
    for result in policies:
        served_share = result.figures["served_share"]
        if served_share is not None and 1 - served_share > _TOLERATED_SHARE:
            cause = (
                "due" if 2 * result.counts["left_while_due"] > result.figures["left"] else "waiting"
            )
            details[cause][result.policy] = f"{1 - served_share:.0%}"
    for cause, text in causes.items():
        yield from _policy_finding(
            f"unserved-{cause}",
            details[cause],
            f"Requests leave unserved with their vehicles under {{policies}}, mostly {text}. "
            "Figures per delivery omit them, and spectrum occupancy falls with them: report "
            "served_share too.",
        )


def _errors(policies: Sequence[PolicyResult], run: RunFacts) -> Iterator[Finding]:
    algorithm = run.scenario.rrrm.algorithm
    channel = run.scenario.channel
    causes = {"fading": channel.fading, "shadowing": channel.shadowing, "interference": True}
    for kind, details in _by_kind(policies, "packet_error_rate", "errors", _TOLERATED_SHARE):
        key = "i2d" if kind == "i2d" else "d2d"
        margin = f"raise radio.{key}_margin_db"
        if algorithm == "reuse-sets":
            advice = [margin, f"raise rrrm.{key}_sinr_floor_db"]
        elif algorithm == "adaptive":
            advice = ["raise rrrm.sinr_margin_db and rrrm.busy_sinr_margin_db"]
        else:
            advice = [f"check the powers and the sharing of '{algorithm}'", margin]
        yield from _policy_finding(
            f"errors-{kind}",
            details,
            f"{kind.upper()} transmissions fail often under {{policies}}: their SINR leaves too "
            f"little room for {listed(cause for cause, is_on in causes.items() if is_on)}. Each "
            "failure costs energy and PRBs. To lessen them, "
            f"{listed([*advice, 'lower radio.code_rate'], 'or')}.",
        )


def _lower_rates(policies: Sequence[PolicyResult], run: RunFacts) -> Iterator[Finding]:
    algorithm = run.scenario.rrrm.algorithm
    if algorithm == "adaptive":
        tolerated = _ADAPTED_SHARE
        policies = [result for result in policies if _is_rate_forced_down(result)]
        lighter = "with fewer requests"
        if run.follows_rate:
            lighter = "at a lower demand.request_rate_per_s"
        explanations = dict.fromkeys(
            LINK_KINDS,
            "so that more of them fit or to stay within the power cap. They then take more PRBs "
            "and radiate less. Savings between policies at different rates mix that up with their "
            f"own effect: compare them {lighter} too",
        )
    else:
        tolerated = _TOLERATED_SHARE
        or_by_choice = "" if algorithm == "reuse-sets" else f" or because '{algorithm}' chose so"
        advice = {
            "i2d": f"{_more_sites(run)}, or raise radio.enb_max_power_dbm",
            "d2d": "lower cdms.d2d_range_m, or raise radio.device_max_power_dbm",
            "rsu": "lower rsus.range_m, or raise rsus.max_power_dbm",
        }
        explanations = {
            kind: f"because the full rate needs more than the sender's power cap{or_by_choice}. "
            f"They then take more PRBs and radiate less than at the full rate. "
            f"To avoid that, {text}"
            for kind, text in advice.items()
        }
    for kind, details in _by_kind(policies, "stepped_down_share", "stepped_down", tolerated):
        yield from _policy_finding(
            f"lower-rate-{kind}",
            details,
            f"{kind.upper()} links step down to a lower rate under {{policies}}, "
            f"{explanations[kind]}.",
        )


def _is_rate_forced_down(result: PolicyResult) -> bool:
    """With PRBs to spare, `adaptive` lowers some rates only to pack links, which is no finding."""
    return bool(
        result.figures["pruned"] or (result.figures["stepped_down_share"] or 0) > _FORCED_DOWN_SHARE
    )


def _cold_start(policies: Sequence[PolicyResult], run: RunFacts) -> Iterator[Finding]:
    """After a whole timeout of warm-up, the requests open at the start make up for the last."""

    def excess_share(result: PolicyResult) -> float:
        in_time = result.figures["pending"] - result.intervals["backlog"][-1]
        return float(in_time - result.figures["open_at_start"]) / max(
            needing_delivery(result.figures), 1
        )

    scenario = run.scenario
    timeout_s = scenario.cdms.content_timeout_s
    warmup_s = scenario.warmup_s or 0
    if warmup_s >= timeout_s:
        return
    advice = [f"set warmup_s to {timeout_s:g}"] if run.input_length_s > timeout_s else []
    if run.input_length_s > warmup_s + (scenario.duration_s or 0):
        advice.append("raise duration_s")
    else:
        advice += ["lower cdms.content_timeout_s", "use a longer input"]
    yield from _policy_finding(
        "cold-start",
        {
            result.policy: f"{result.figures['pending'] / needing_delivery(result.figures):.0%}"
            for result in policies
            if excess_share(result) > _PENDING_SHARE and not result.figures["overloaded"]
        },
        "Of the requests that needed a delivery, many were still open at the end under {policies}, "
        "and the run began with too few open ones to make up for them. That flatters a policy "
        f"that waits. To correct it, {listed(advice, 'or')}.",
    )


def _unasked(policies: Sequence[PolicyResult]) -> Iterator[Finding]:
    yield from _policy_finding(
        "unasked",
        {
            result.policy: f"{result.counts['unasked']:,} of {result.figures['attempts']:,}; "
            f"another {result.counts['unasked_unsent']:,} found no PRBs or no coverage"
            for result in policies
            if result.counts["unasked"] or result.counts["unasked_unsent"]
        },
        "Transmissions answered no request under {policies}. Their energy and PRBs count, but "
        "they are no deliveries, and a request that such a copy serves counts as repeated. So "
        "figures per delivery and the offloading efficiency have another denominator than "
        "other policies': compare the sums of transfers.parquet.",
    )
    yield from _policy_finding(
        "unasked-in-warmup",
        {
            result.policy: f"{result.counts['unasked_in_warmup']:,}"
            for result in policies
            if result.counts["unasked_in_warmup"]
        },
        "During the warm-up, transmissions answered no request under {policies}. What they "
        "cost is in no figure, while their copies serve the measured time. Unless the policy "
        "goes on pushing at that pace, this flatters it: set warmup_s to 0 to count them.",
    )


def _warm_stores(policies: Sequence[PolicyResult], run: RunFacts) -> Iterator[Finding]:
    share = min(
        result.counts["in_received_copy"] / max(result.figures["requests"], 1)
        for result in policies
    )
    if run.has_warm_copies and share >= _NEARLY_ALL:
        text = (
            f"The vehicles' own stores answer {share:.0%} of the requests, because each vehicle "
            "arrives with what its past requests left. Little or nothing is delivered, so the "
            "figures per delivery say little. Use more contents, or set demand.warm_caches = false."
        )
        yield Finding(code="warm-stores", policies=(), text=text)


def _beyond_class(policies: Sequence[PolicyResult], run: RunFacts) -> Iterator[Finding]:
    if (name := run.scenario.energy.enb_class) is None:
        return
    larger = "" if name == "macro" else ", or choose a larger energy.enb_class"
    for kind, station, sender, key, other_advice in (
        ("i2d", STATION_CLASSES[name], f"a {name} eNB", "radio.enb_max_power_dbm", larger),
        ("rsu", RSU_CLASS, "an RSU of the pico class", "rsus.max_power_dbm", ""),
    ):
        shares = {
            result.policy: result.counts[f"{kind}_beyond_class"]
            / max(result.total(f"{kind}_attempts"), 1)
            for result in policies
        }
        max_dbm = math.floor(10 * math.log10(1000 * station.max_radiated_w))
        yield from _policy_finding(
            f"beyond-class-{kind}",
            _above(shares, _BEYOND_CLASS_SHARE),
            f"{kind.upper()} transmissions radiate more than the {station.max_radiated_w:g} W "
            f"of {sender} under {{policies}}. Their consumed energy extends the class's line to a "
            f"power that it cannot send. Set {key} to {max_dbm}{other_advice}.",
        )


def _unread_parameters(run: RunFacts) -> Iterator[Finding]:
    if unread := list(run.scenario.parameters.unread()):
        keys = listed(unread)
        text = f"No plug-in ever read {keys}, which therefore had no effect. Check the spelling."
        yield Finding(code=f"unread-parameters: {keys}", policies=(), text=text)


def _full_roads(run: RunFacts) -> Iterator[Finding]:
    if run.queued_vehicles > max(_QUEUED_VEHICLES, _QUEUED_SHARE * run.entered_vehicles):
        advice = (
            "Lower mobility.arrival_rate_per_s"
            if run.scenario.mobility.file is None
            else "Lower the traffic in the SUMO configuration, for instance with its option scale"
        )
        text = (
            f"The roads are full: {run.queued_vehicles:,} vehicles were still waiting to enter, "
            f"so there was less traffic than asked for. {advice}."
        )
        yield Finding(code="full-roads", policies=(), text=text)


def _policy_finding(code: str, details: Details, text: str) -> Iterator[Finding]:
    """The finding, if any policy has details. They replace {policies} in the text."""
    if details:
        named = listed(f"{policy} ({detail})" for policy, detail in details.items())
        yield Finding(code=code, policies=tuple(details), text=text.replace("{policies}", named, 1))


def _by_kind(
    policies: Sequence[PolicyResult], metric: str, column: str, tolerated: float
) -> Iterator[tuple[str, Details]]:
    """Where a share of all transmissions is too high: the policies affected, by kind of link."""
    affected = [result for result in policies if (result.figures[metric] or 0) > tolerated]
    for kind in LINK_KINDS:
        shares = {
            result.policy: result.total(f"{kind}_{column}")
            / max(result.total(f"{kind}_attempts"), 1)
            for result in affected
        }
        yield kind, _above(shares, tolerated)


def _above(shares: Mapping[str, float], tolerated: float) -> Details:
    return {policy: f"{share:.0%}" for policy, share in shares.items() if share > tolerated}


def _more_sites(run: RunFacts) -> str:
    return "add sites to sites.file" if run.scenario.sites.file else "lower sites.spacing_m"


def _store_findings(scenario: Scenario, policies: Sequence[Figures]) -> Iterator[Finding]:
    for rules in (scenario.vehicle_stores, scenario.rsu_stores):
        if rules.replacement not in ("lru", "none") and (cause := _why_no_effect(scenario, rules)):
            text = f"{rules.section}.replacement '{rules.replacement}' has no effect {cause}."
            yield Finding(code=f"idle-replacement-{rules.section}", policies=(), text=text)
    yield from _never_full(scenario, policies)
    yield from _cold_rsus(scenario)
    yield from _stale_placement(scenario)


def _why_no_effect(scenario: Scenario, rules: StoreRules) -> str | None:
    if rules.section == "rsus" and not scenario.rsus.backhaul:
        return "without rsus.backhaul"
    if math.isinf(rules.capacity_bits):
        return f"without {rules.section}.capacity_mb"
    if 0 < rules.placed_bits == rules.capacity_bits:
        return f"because placement fills the stores. Lower {rules.section}.placed_share"
    return None


def _keeps_arrivals(rules: StoreRules) -> bool:
    return rules.replacement != "none" and rules.placed_bits < rules.capacity_bits


def _never_full(scenario: Scenario, policies: Sequence[Figures]) -> Iterator[Finding]:
    rules = scenario.vehicle_stores
    if math.isinf(rules.capacity_bits) or not _keeps_arrivals(rules):
        return
    if all(
        figures["evictions"] + 1 < _RARE_EVICTIONS * needing_delivery(figures)
        for figures in policies
    ):
        cold = "" if scenario.demand.warm_caches else ", and vehicles start with none"
        text = (
            "The vehicles' stores hardly ever fill, so a larger caches.capacity_mb would gain "
            "nothing: received copies expire after cdms.sharing_timeout_s "
            f"({scenario.cdms.sharing_timeout_s:g}){cold}. Raise that to study size alone, or to "
            "compare with placed copies, which never expire."
        )
        yield Finding(code="stores-never-full", policies=(), text=text)


def _cold_rsus(scenario: Scenario) -> Iterator[Finding]:
    timeout_s = scenario.cdms.sharing_timeout_s
    fills = _keeps_arrivals(scenario.rsu_stores)
    if scenario.rsus.backhaul and fills and (scenario.warmup_s or 0) < timeout_s:
        text = (
            "The RSUs start with none of what they fetch, so the hit ratio is too low and "
            "backhaul_mb too high until their stores have filled. For their steady state, set "
            f"warmup_s to {timeout_s:g} or more."
        )
        yield Finding(code="cold-rsus", policies=(), text=text)


def _stale_placement(scenario: Scenario) -> Iterator[Finding]:
    placed = {scenario.vehicle_stores.placement, scenario.rsu_stores.placement} != {"none"}
    span_s = (scenario.warmup_s or 0) + (scenario.duration_s or 0)
    died = min(span_s / scenario.demand.lifetime_s, 1)
    if placed and scenario.demand.popularity == SHOT_NOISE and died > _NOTABLE_DEATHS:
        text = (
            "Placement follows the popularity at the run's start, also for vehicles that enter "
            f"later. By the end, {died:.0%} of the contents alive then have died, so its gain "
            "falls with duration_s. Report that beside demand.lifetime_s."
        )
        yield Finding(code="stale-placement", policies=(), text=text)
