"""Findings that make a run's figures easy to misread."""

from collections.abc import Mapping

from cosim.results.metrics import Figures

_WAITS_PER_REQUEST = 0.5  # mean intervals spent pruned or uncovered, above which we warn
_PENDING_SHARE = 0.05
_QUEUED_SHARE, _QUEUED_VEHICLES = 0.03, 20


def findings(policies: Mapping[str, Figures], queued: int, entered: float) -> list[str]:
    """Each says what to change. ``queued`` vehicles could not enter; ``entered`` ones did."""

    def troubled(key: str) -> str:
        return ", ".join(
            name
            for name, figures in policies.items()
            if figures[key] > _WAITS_PER_REQUEST * (figures["requests"] - figures["repeated"])
        )

    found = []
    if not any(figures["requests"] for figures in policies.values()):
        found.append(
            "No request was made. Check that vehicles drive in the measured time, and "
            "mobility.vehicle_classes, mobility.device_share and demand.request_rate_per_s."
        )
    if names := troubled("pruned"):
        backlog = max(figures["max_backlog"] for figures in policies.values())
        late = max(figures["late"] for figures in policies.values())
        found.append(
            f"The cells are overloaded under {names}: requests queue for PRBs (up to {backlog:,} "
            f"overdue at once, and {late:,} delivered late), and those never served are missing "
            "from the figures per delivery. Lower demand.request_rate_per_s or "
            "mobility.device_share, add sites (sites.spacing_m), or raise radio.bandwidth_prbs."
        )
    if names := troubled("uncovered"):
        found.append(
            f"Under {names}, requests wait where no eNB can reach them at any rate. Add sites or "
            "raise radio.enb_max_power_dbm."
        )
    pending = max(
        figures["pending"] / max(figures["requests"] - figures["repeated"], 1)
        for figures in policies.values()
    )
    if pending > _PENDING_SHARE:
        found.append(
            f"Up to {pending:.0%} of the requests that needed a delivery were still open at the "
            "end. The figures omit them, which flatters the policies that wait. Raise duration_s."
        )
    if queued > max(_QUEUED_VEHICLES, _QUEUED_SHARE * entered):
        found.append(
            f"The roads are full: {queued:,} vehicles were still waiting to enter, so there was "
            "less traffic than asked for. On the street, lower mobility.arrival_rate_per_s."
        )
    return found
