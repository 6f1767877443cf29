"""A finding: something that makes a run's figures easy to misread."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Finding(NamedTuple):
    """Programs go by its code and its policies. The text is for people."""

    code: str  # its kind, whatever the figures
    policies: tuple[str, ...]  # those that it is about; none if it is about the whole run
    text: str


def uncoded(text: str) -> Finding:
    """For bare text, as from a plug-in or an earlier release. Its kind is all but its numbers."""
    return Finding(code=re.sub(r"[\d,.]+", "", text), policies=(), text=text)


def stored_findings(findings: Sequence[Finding]) -> dict[str, list[Any]]:
    """The keys under which a run's manifest, or a campaign's record of it, holds them."""
    return {
        "findings": [finding.text for finding in findings],
        "finding_codes": [
            {"code": finding.code, "policies": list(finding.policies)} for finding in findings
        ],
    }


def read_findings(record: Mapping[str, Any]) -> list[Finding]:
    """The inverse of ``stored_findings``."""
    if "finding_codes" not in record:
        return list(map(uncoded, record["findings"]))
    return [
        Finding(code=coded["code"], policies=tuple(coded["policies"]), text=text)
        for coded, text in zip(record["finding_codes"], record["findings"], strict=True)
    ]
