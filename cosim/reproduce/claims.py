"""The paper's claims beside our figures.

A claim agrees if our mean is in the paper's range; judged by the interval, a noisier run would
agree more. The paper gives rounded numbers in prose, so a single one stands for a range: a tenth of
its distance from 0 or 100, whichever is nearer, and at least 0.5, either way.
"""

import math
from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

from cosim.reproduce.sweeps import SWEEPS, Campaigns, Samples, Series
from cosim.results.statistics import Estimate, estimate

Points = dict[tuple[str, str], Samples]  # by sweep and point label


class PaperValue(NamedTuple):
    text: str
    low: float
    high: float


class Claim(NamedTuple):
    text: str
    unit: str
    paper: PaperValue
    ours: Estimate
    counted: bool = True  # False for the claim that a calibration was made to meet

    @property
    def verdict(self) -> str:
        if not self.counted:
            return "not counted"
        if self.ours.mean is None:
            return "not measured"
        return "agrees" if self.paper.low <= self.ours.mean <= self.paper.high else "differs"


def claims(results: Campaigns, calibrated: bool = False) -> list[Claim]:
    def points(policy: str, metric: str, baseline: str | None = None) -> Points:
        return {
            (sweep, label): samples
            for sweep in SWEEPS
            for label, samples in Series(policy, metric, baseline).samples(results[sweep]).items()
        }

    efficiency = "offloading_efficiency"
    total = "energy_per_delivery_mj"
    gap = _difference(points("optimal", efficiency), points("immediate", efficiency))
    saved = points("optimal", total, "cellular")
    saved_mj = _difference(points("cellular", total), points("optimal", total))
    over_immediate = points("optimal", total, "immediate")
    d2d_saved = points("optimal", "energy_per_d2d_delivery_mj", "immediate")
    occupancy = points("cellular", "spectrum_occupancy")
    spectrum = points("optimal", "spectrum_occupancy", "cellular")
    spectrum_over_immediate = points("optimal", "spectrum_occupancy", "immediate")
    shares = [
        ("Best offloading efficiency", _about(80), _highest(points("optimal", efficiency))),
        ("Largest gap in efficiency to immediate", _within(-1, 1, "0"), _highest(gap, abs)),
        ("Energy saved against cellular, at worst", _within(30, 40), _lowest(saved)),
        ("  at 60 s and 15-40 m/s", _about(60), estimate(saved["speed_60s", "15-40"])),
        ("  at best", _about(77), _highest(saved)),
        (
            "Energy saved against immediate, least over timeouts",
            _about(2),
            _lowest(_in_sweep(over_immediate, "timeout")),
        ),
        ("  most over timeouts", _about(12), _highest(_in_sweep(over_immediate, "timeout"))),
        ("  most over ranges", _about(17), _highest(_in_sweep(over_immediate, "range"))),
        ("D2D energy saved against immediate, at worst", _over(80), _lowest(d2d_saved)),
        ("  at 120 s", _about(97), estimate(d2d_saved["timeout", "120"])),
        ("Occupancy of cellular at 6-16 m/s", _about(26), estimate(occupancy["speed_20s", "6-16"])),
        ("Spectrum saved against cellular, at worst", _over(30), _lowest(spectrum)),
        ("  on average", _about(40), _average(spectrum)),
        ("  at best", _about(50), _highest(spectrum)),
        (
            "Spectrum saved against immediate, on average",
            _within(4, 6),
            _average(spectrum_over_immediate),
        ),
    ]
    found = [
        Claim(
            text=text,
            unit="share",
            paper=PaperValue(paper.text, low=paper.low / 100, high=paper.high / 100),
            ours=ours,
        )
        for text, paper, ours in shares
    ]
    found[5:5] = [
        Claim(
            text="Energy saved against cellular in mJ, at worst",
            unit="mJ",
            paper=_about(13),
            ours=_lowest(saved_mj),
        ),
        Claim(
            text="  at best",
            unit="mJ",
            paper=_about(25),
            ours=_highest(saved_mj),
            counted=not calibrated,
        ),
    ]
    return found


def _about(value: float) -> PaperValue:
    slack = max(min(value, 100 - value) / 10, 0.5)
    return PaperValue(f"{value:g}", low=value - slack, high=value + slack)


def _within(low: float, high: float, text: str | None = None) -> PaperValue:
    return PaperValue(text or f"{low:g}-{high:g}", low=low, high=high)


def _over(low: float) -> PaperValue:
    return PaperValue(f"over {low:g}", low=low, high=math.inf)


def _in_sweep(points: Points, sweep: str) -> Points:
    return {key: samples for key, samples in points.items() if key[0] == sweep}


def _difference(first: Points, second: Points) -> Points:
    """Within each replication."""
    return {
        key: [
            None if a is None or b is None else a - b
            for a, b in zip(samples, second[key], strict=True)
        ]
        for key, samples in first.items()
    }


def _highest(points: Points, score: Callable[[float], float] = float) -> Estimate:
    """The estimate at the point whose mean scores highest."""
    scored = [(score(e.mean), e) for e in map(estimate, points.values()) if e.mean is not None]
    return max(scored, key=lambda pair: pair[0])[1] if scored else estimate([])


def _lowest(points: Points) -> Estimate:
    return _highest(points, lambda mean: -mean)


def _average(points: Points) -> Estimate:
    """Over every point of every panel, within each replication."""
    return estimate(
        None if None in values else fmean(values) for values in zip(*points.values(), strict=True)
    )
