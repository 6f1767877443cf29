"""The claims under each reading of the paper, side by side, as text and as claims.csv."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cosim.reproduce.claims import Claim
from cosim.reproduce.readings import CALIBRATED, DEFAULTS, IMPLIED_CELLULAR_MJ, LITERAL
from cosim.results.files import write_csv
from cosim.results.statistics import Estimate
from cosim.views.text import aligned, shown, shown_estimate, shown_unit


class Column(NamedTuple):
    settings: Mapping[str, Any]  # those that differ from the defaults
    claims: list[Claim]
    cellular_mj: float | None


Columns = Mapping[str, Column]  # by reading


def claims_table(columns: Columns) -> str:
    header = ["Claim", "Unit", "Paper"]
    energy = ["Energy per delivery of cellular (no claim)", "mJ", f"{IMPLIED_CELLULAR_MJ:g}"]
    score = ["Claims that agree", "", ""]
    for reading, (_, claims, cellular_mj) in columns.items():
        verdicts = [claim.verdict for claim in claims if claim.counted]
        header += [reading.capitalize(), "Verdict"]
        energy += [shown(cellular_mj, "mJ"), ""]
        score += ["", f"{verdicts.count('agrees')} of {len(verdicts)}"]
    rows = []
    for by_reading in _by_claim(columns):
        rows.append([by_reading[0].text, shown_unit(by_reading[0].unit), by_reading[0].paper.text])
        for claim in by_reading:
            ours = claim.ours
            text = shown_estimate(ours.mean, ours.ci_low, ours.ci_high, claim.unit)
            rows[-1] += [text, claim.verdict]
    table = aligned([header, *rows, score, energy], text_columns=2)
    return "\n".join([table, "", *_notes(columns)])


def write_claims(path: Path, columns: Columns) -> None:
    """The columns of the defaults have plain names, and the others their reading's as a prefix."""
    header = ["claim", "unit", "paper_low", "paper_high"]
    rows = []
    topic = ""
    for reading in columns:
        prefix = "" if reading == DEFAULTS else f"{reading}_"
        header += [prefix + name for name in (*Estimate._fields, "verdict")]
    for by_reading in _by_claim(columns):
        first = by_reading[0]
        continued = first.text.startswith(" ")
        topic = topic if continued else first.text.partition(",")[0]
        text = f"{topic}, {first.text.strip()}" if continued else first.text
        figures = [value for claim in by_reading for value in (*claim.ours, claim.verdict)]
        rows.append([text, first.unit, first.paper.low, first.paper.high, *figures])
    write_csv(path, header, rows)


def _by_claim(columns: Columns) -> list[tuple[Claim, ...]]:
    return list(zip(*(column.claims for column in columns.values()), strict=True))


def _notes(columns: Columns) -> list[str]:
    def added(reading: str, before: Mapping[str, Any]) -> str:
        return ", ".join(
            f"{key} = {json.dumps(value)}"
            for key, value in columns[reading].settings.items()
            if key not in before or before[key] != value
        )

    given = columns[DEFAULTS].settings
    literal = columns[LITERAL].settings
    common = [f"In every column: {added(DEFAULTS, {})}."] if given else []
    return [
        *common,
        f"Literal: the paper's text taken at its word, with {added(LITERAL, given) or 'the same'}.",
        f"Calibrated: the same with {added(CALIBRATED, literal) or 'no change'}, a number fitted "
        f"so that cellular costs the {IMPLIED_CELLULAR_MJ:g} mJ that the paper implies.",
        "Spectrum is occupancy, the paper's metric, which also falls when requests leave unserved.",
    ]
