"""Findings that make a run's figures easy to misread.

Each quotes the figures of the policies that it names, gives the cause, and advises only what the
run's input allows.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import polars as pl

from cosim.core.transfers import LINK_KINDS
from cosim.results.consumption import RSU_CLASS, STATION_CLASSES
from cosim.results.metrics import TOLERATED_WAITS, Figures, missed_share, needed
from cosim.results.relief import Bursts, Pressure, Relief, Saturation
from cosim.results.store_health import store_findings
from cosim.scenario.model import Scenario
from cosim.world.geo.sites import MAX_SITES, Sites

OVERLOADED = "The cells are overloaded"  # how that finding begins
_TOLERATED_SHARE = 0.1  # of requests that leave unserved, of errors, and of links that step down
_ADAPTED_SHARE = 0.3  # of links at a lower rate under `adaptive`, which uses some to pack them
_MOST_LINKS = 2 / 3
_PENDING_SHARE = 0.05
_NEARLY_ALL = 0.95
_LEAST_SPACING_M = 20  # that sites.spacing_m accepts
_BEYOND_CLASS_SHARE = 0.01
_QUEUED_SHARE, _QUEUED_VEHICLES = 0.03, 20


class Evidence(NamedTuple):
    """What one policy did."""

    policy: str
    figures: Figures
    intervals: pl.DataFrame
    counts: Counter[str]  # those of Totals, some of which are no metrics
    saturation: Saturation
    bursts: Bursts | None  # None where the requests are known to be Poisson

    def total(self, column: str) -> int:
        return int(self.intervals[column].sum())


class Circumstances(NamedTuple):
    scenario: Scenario  # resolved
    sites: Sites
    input_length_s: float
    queued_vehicles: int  # that could not enter by the end
    entered_vehicles: float
    busiest_cell_vehicles: float
    follows_rate: bool  # demand.request_rate_per_s sets how many requests there are
    has_warm_copies: bool  # some vehicle brought one


def findings(policies: Sequence[Evidence], run: Circumstances) -> list[str]:
    checks = (
        *(_no_requests, _overload, _coverage, _unserved, _errors, _lower_rates, _cold_start),
        *(_unasked, _stores, _warm_stores, _beyond_class, _unread_parameters),
    )
    return [*(finding for check in checks for finding in check(policies, run)), *_full_roads(run)]


def _no_requests(policies: Sequence[Evidence], run: Circumstances) -> Iterator[str]:
    if any(one.figures["requests"] for one in policies):
        return
    mobility = run.scenario.mobility
    if policies[0].total("vehicles"):
        demand = run.scenario.demand
        advice = "Check demand.file" if demand.file else "Raise demand.request_rate_per_s"
        yield f"No request was made. {advice}."
        return
    keys = ["mobility.device_share"] * (mobility.device_share < 1)
    keys += ["mobility.vehicle_classes"] * (mobility.source != "poisson")
    keys += ["mobility.arrival_rate_per_s"] if mobility.file is None else ["warmup_s"]
    yield (
        "No request was made, because no vehicle with a device drove in the measured time. "
        f"Check {_joined(keys, 'and')}."
    )


def _overload(policies: Sequence[Evidence], run: Circumstances) -> Iterator[str]:
    def symptoms(one: Evidence) -> str:
        figures = one.figures
        said = [f"a mean wait for PRBs of {figures['pruned'] / needed(figures):,.1f} intervals"]
        said.append(f"{missed_share(one.counts):.0%} not served in time")
        if figures["max_backlog"]:
            said.append(f"up to {figures['max_backlog']:,} overdue at once")
        if figures["late"]:
            said.append(f"{figures['late']:,} delivered late")
        return ", ".join(said)

    if troubled := [one for one in policies if one.figures["overloaded"]]:
        yield (
            f"{OVERLOADED} under {_quoted(troubled, symptoms)}. Requests queue, and those never "
            "served are missing from the figures per delivery and from the hit ratio, so no "
            f"saving is shown for or against an overloaded policy. {_remedies(troubled, run)}"
        )


def _remedies(troubled: Sequence[Evidence], run: Circumstances) -> str:
    scenario, reliefs = run.scenario, [_relief(one, run) for one in troubled]
    has_rate = run.follows_rate
    pointer = " `cosim capacity` finds the highest rate that meets the deadlines." * has_rate
    known = [relief for relief in reliefs if relief is not None]
    if len(known) < len(reliefs):
        less = "Lower demand.request_rate_per_s or mobility.device_share"
        less = less if has_rate else "Make fewer requests"
        return f"{less}, {_more_sites(run)}, or raise radio.bandwidth_prbs.{pointer}"
    of_rate, of_spacing = map(min, zip(*known, strict=True))
    fewer = f"keep a random {_rounded_down(100 * of_rate):g}% of the requests"
    also = "More radio.bandwidth_prbs"
    if has_rate:
        rate_per_s = _rounded_down(of_rate * scenario.demand.request_rate_per_s)
        fewer = f"lower demand.request_rate_per_s to {rate_per_s:g}"
        also = "A lower mobility.device_share or more radio.bandwidth_prbs"
    return (
        f"As estimated from what the busiest cells carried, it should do to {fewer}"
        f"{_denser(of_spacing, run)}. {also} would help too.{pointer}"
    )


def _denser(of_spacing: float, run: Circumstances) -> str:
    """Vehicles keep to roads, so a cell's load falls with its width and not with its area."""
    if run.scenario.sites.file and of_spacing:
        return (
            ", or to add sites to sites.file until those in the busiest area stand "
            f"{math.ceil(1 / of_spacing)} times as close"
        )
    spacing_m = of_spacing * run.scenario.sites.spacing_m
    if spacing_m < _LEAST_SPACING_M or len(run.sites.ids) > MAX_SITES * of_spacing**2:
        return ""  # that spacing, or so many sites, could be refused
    return f", or to lower sites.spacing_m to {_rounded_down(spacing_m):g}"


def _relief(one: Evidence, run: Circumstances) -> Relief | None:
    requests = one.figures["requests"]
    needed_share = needed(one.figures) / max(requests, 1)
    if one.bursts is not None:
        return one.saturation.relief(one.bursts.pressure, needed_share)
    per_vehicle = (requests - one.figures["open_at_start"]) / max(one.total("vehicles"), 1)
    own = per_vehicle * needed_share
    return one.saturation.relief(Pressure(run.busiest_cell_vehicles * own, own), needed_share)


def _rounded_down(value: float) -> float:
    """To two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / unit + 1e-9) * unit


def _coverage(policies: Sequence[Evidence], run: Circumstances) -> Iterator[str]:
    def waits(one: Evidence) -> dict[str, int]:
        wide = {"pool": one.total("wider_than_pool"), "grid": one.total("wider_than_grid")}
        return wide | {"reach": one.figures["uncovered"] - sum(wide.values())}

    stronger = f"{_more_sites(run)}, or raise radio.enb_max_power_dbm"
    causes = {
        "reach": f"where no eNB can reach them at any rate. To cover them, {stronger}",
        "pool": "for a low rate that static reuse denies them: at that rate a content takes more "
        f"than an eNB's {_part(run.sites.group_count)} of the PRBs. Compare with cellular-dynamic, "
        "which has them all, set cdms.split_contents = true, raise cdms.control_interval_s, "
        f"{stronger}",
        "grid": "for a low rate at which a content takes more PRBs than a control interval has. "
        f"Set cdms.split_contents = true, raise cdms.control_interval_s, {stronger}",
    }
    troubled = [
        one for one in policies if one.figures["uncovered"] > TOLERATED_WAITS * needed(one.figures)
    ]
    for cause, text in causes.items():
        quoted = _listed(
            f"{one.policy} ({waits(one)[cause] / needed(one.figures):,.1f} intervals on average)"
            for one in troubled
            if waits(one)[cause] > _TOLERATED_SHARE * one.figures["uncovered"]
        )
        if quoted:
            yield f"Under {quoted}, requests wait {text}."


def _unserved(policies: Sequence[Evidence], run: Circumstances) -> Iterator[str]:
    troubled = [one for one in policies if _unserved_share(one) > _TOLERATED_SHARE]
    held_up = [one for one in troubled if 2 * one.counts["left_while_due"] > one.figures["left"]]
    waiting = [one for one in troubled if 2 * one.counts["left_while_due"] <= one.figures["left"]]
    longer = " or raise street.length_m" if run.scenario.mobility.file is None else ""
    for group, cause in (
        (waiting, f"before their deadline. Lower cdms.content_timeout_s{longer}"),
        (held_up, "because their transfer was due and had not got through by then"),
    ):
        if quoted := _quoted(group, lambda one: f"{_unserved_share(one):.0%}"):
            yield (
                f"Requests leave unserved with their vehicles under {quoted}, mostly {cause}. "
                "Figures per delivery omit them, and spectrum occupancy falls with them: report "
                "served_share too."
            )


def _errors(policies: Sequence[Evidence], run: Circumstances) -> Iterator[str]:
    scenario = run.scenario
    for kind, troubled in _by_kind(policies, "packet_error_rate", "errors"):
        key = "i2d" if kind == "i2d" else "d2d"
        advice = [f"raise radio.{key}_margin_db", "lower radio.code_rate"]
        if scenario.rrrm.algorithm == "reuse-sets":
            advice.insert(1, f"raise rrrm.{key}_sinr_floor_db")
        elif scenario.rrrm.algorithm == "adaptive":
            advice[0] = "raise rrrm.sinr_margin_db and rrrm.busy_sinr_margin_db"
        else:
            advice.insert(0, f"check the powers and the sharing of '{scenario.rrrm.algorithm}'")
        causes = ["fading"] * scenario.channel.fading + ["shadowing"] * scenario.channel.shadowing
        yield (
            f"{kind.upper()} transmissions fail often under {troubled}: their SINR leaves too "
            f"little room for {_joined([*causes, 'interference'], 'and')}. Each failure costs "
            f"energy and PRBs. To lessen them, {_joined(advice, 'or')}."
        )


def _lower_rates(policies: Sequence[Evidence], run: Circumstances) -> Iterator[str]:
    advice = {
        "i2d": f"{_more_sites(run)}, or raise radio.enb_max_power_dbm",
        "d2d": "lower cdms.d2d_range_m, or raise radio.device_max_power_dbm",
        "rsu": "lower rsus.range_m, or raise rsus.max_power_dbm",
    }
    algorithm = run.scenario.rrrm.algorithm
    or_by_choice = "" if algorithm == "reuse-sets" else f" or because '{algorithm}' chose so"
    tolerated = _TOLERATED_SHARE
    if algorithm == "adaptive":
        tolerated = _ADAPTED_SHARE
        policies = [one for one in policies if _is_forced_down(one)]
    for kind, troubled in _by_kind(policies, "stepped_down_share", "stepped_down", tolerated):
        if algorithm == "adaptive":
            lighter = "at a lower demand.request_rate_per_s"
            lighter = lighter if run.follows_rate else "with fewer requests"
            yield (
                f"{kind.upper()} links step down to a lower rate under {troubled}, so that more of "
                "them fit or to stay within the power cap. They then take more PRBs and radiate "
                "less. Savings between policies at different rates mix that up with their own "
                f"effect: compare them {lighter} too."
            )
            continue
        yield (
            f"{kind.upper()} links step down to a lower rate under {troubled}, because the full "
            f"rate needs more than the sender's power cap{or_by_choice}. They then take more PRBs "
            f"and radiate less than at the full rate. To avoid that, {advice[kind]}."
        )


def _is_forced_down(one: Evidence) -> bool:
    """With PRBs to spare, `adaptive` lowers some rates only to pack links, which is no finding."""
    return bool(one.figures["pruned"] or (one.figures["stepped_down_share"] or 0) > _MOST_LINKS)


def _cold_start(policies: Sequence[Evidence], run: Circumstances) -> Iterator[str]:
    """After a whole timeout of warm-up, the requests open at the start make up for the last."""

    def excess_share(one: Evidence) -> float:
        in_time = one.figures["pending"] - one.intervals["backlog"][-1]
        return float(in_time - one.figures["open_at_start"]) / max(needed(one.figures), 1)

    scenario = run.scenario
    timeout_s, warmup_s = scenario.cdms.content_timeout_s, scenario.warmup_s or 0
    quoted = _quoted(
        [
            one
            for one in policies
            if excess_share(one) > _PENDING_SHARE and not one.figures["overloaded"]
        ],
        lambda one: f"{one.figures['pending'] / needed(one.figures):.0%}",
    )
    if warmup_s >= timeout_s or not quoted:
        return
    advice = [f"set warmup_s to {timeout_s:g}"] * (run.input_length_s > timeout_s)
    if run.input_length_s > warmup_s + (scenario.duration_s or 0):
        advice.append("raise duration_s")
    else:
        advice += ["lower cdms.content_timeout_s", "use a longer input"]
    yield (
        f"Of the requests that needed a delivery, many were still open at the end under {quoted}, "
        "and the run began with too few open ones to make up for them. That flatters a policy "
        f"that waits. To correct it, {_joined(advice, 'or')}."
    )


def _unasked(policies: Sequence[Evidence], run: Circumstances) -> Iterator[str]:
    quoted = _quoted(
        [one for one in policies if one.counts["unasked"] or one.counts["unasked_unsent"]],
        lambda one: (
            f"{one.counts['unasked']:,} of {one.figures['attempts']:,}; another "
            f"{one.counts['unasked_unsent']:,} found no PRBs or no coverage"
        ),
    )
    if quoted:
        yield (
            f"Transmissions answered no request under {quoted}. Their energy and PRBs count, but "
            "they are no deliveries, and a request that such a copy serves counts as repeated. So "
            "figures per delivery and the offloading efficiency have another denominator than "
            "other policies': compare the sums of transfers.parquet."
        )
    early = [one for one in policies if one.counts["unasked_in_warmup"]]
    if quoted := _quoted(early, lambda one: f"{one.counts['unasked_in_warmup']:,}"):
        yield (
            f"During the warm-up, transmissions answered no request under {quoted}. What they "
            "cost is in no figure, while their copies serve the measured time. Unless the policy "
            "goes on pushing at that pace, this flatters it: set warmup_s to 0 to count them."
        )


def _stores(policies: Sequence[Evidence], run: Circumstances) -> Iterator[str]:
    return store_findings(run.scenario, [one.figures for one in policies])


def _warm_stores(policies: Sequence[Evidence], run: Circumstances) -> Iterator[str]:
    share = min(
        one.counts["in_received_copy"] / max(one.figures["requests"], 1) for one in policies
    )
    if run.has_warm_copies and share >= _NEARLY_ALL:
        yield (
            f"The vehicles' own stores answer {share:.0%} of the requests, because each vehicle "
            "arrives with what its past requests left. Little or nothing is delivered, so the "
            "figures per delivery say little. Use more contents, or set demand.warm_caches = false."
        )


def _beyond_class(policies: Sequence[Evidence], run: Circumstances) -> Iterator[str]:
    if (name := run.scenario.energy.enb_class) is None:
        return
    larger = ", or choose a larger energy.enb_class" * (name != "macro")
    for kind, station, sender, key, other_advice in (
        ("i2d", STATION_CLASSES[name], f"a {name} eNB", "radio.enb_max_power_dbm", larger),
        ("rsu", RSU_CLASS, "an RSU of the pico class", "rsus.max_power_dbm", ""),
    ):
        shares = {
            one.policy: one.counts[f"{kind}_beyond_class"] / max(one.total(f"{kind}_attempts"), 1)
            for one in policies
        }
        quoted = _listed(
            f"{policy} ({share:.0%})"
            for policy, share in shares.items()
            if share > _BEYOND_CLASS_SHARE
        )
        if quoted:
            most_dbm = math.floor(10 * math.log10(1000 * station.max_radiated_w))
            yield (
                f"{kind.upper()} transmissions radiate more than the {station.max_radiated_w:g} W "
                f"of {sender} under {quoted}. Their consumed energy extends the class's line to a "
                f"power that it cannot send. Set {key} to {most_dbm}{other_advice}."
            )


def _unread_parameters(policies: Sequence[Evidence], run: Circumstances) -> Iterator[str]:
    if keys := _listed(run.scenario.parameters.unread()):
        yield f"No plug-in ever read {keys}, which therefore had no effect. Check the spelling."


def _full_roads(run: Circumstances) -> Iterator[str]:
    if run.queued_vehicles > max(_QUEUED_VEHICLES, _QUEUED_SHARE * run.entered_vehicles):
        advice = (
            "Lower mobility.arrival_rate_per_s"
            if run.scenario.mobility.file is None
            else "Lower the traffic in the SUMO configuration, for instance with its option scale"
        )
        yield (
            f"The roads are full: {run.queued_vehicles:,} vehicles were still waiting to enter, "
            f"so there was less traffic than asked for. {advice}."
        )


def _by_kind(
    policies: Sequence[Evidence], metric: str, column: str, tolerated: float = _TOLERATED_SHARE
) -> Iterator[tuple[str, str]]:
    """Where a share of all transmissions is too high: each kind of link to blame, with quotes."""
    troubled = [one for one in policies if (one.figures[metric] or 0) > tolerated]
    for kind in LINK_KINDS:
        shares = {
            one.policy: one.total(f"{kind}_{column}") / max(one.total(f"{kind}_attempts"), 1)
            for one in troubled
        }
        quoted = _listed(
            f"{name} ({share:.0%})" for name, share in shares.items() if share > tolerated
        )
        if quoted:
            yield kind, quoted


def _unserved_share(one: Evidence) -> float:
    served_share: float | None = one.figures["served_share"]
    return 0 if served_share is None else 1 - served_share


def _more_sites(run: Circumstances) -> str:
    return "add sites to sites.file" if run.scenario.sites.file else "lower sites.spacing_m"


def _part(groups: int) -> str:
    return "third" if groups == 3 else f"1/{groups}"


def _quoted(policies: Sequence[Evidence], figures: Callable[[Evidence], str]) -> str:
    return _listed(f"{one.policy} ({figures(one)})" for one in policies)


def _listed(items: Iterable[str]) -> str:
    return _joined(list(items), "and")


def _joined(items: Sequence[str], last_word: str) -> str:
    return f" {last_word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
