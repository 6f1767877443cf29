"""Rewrites the table of docs/settings.md from the settings' own help texts."""

import json
from pathlib import Path

from pydantic.fields import FieldInfo

from cosim.scenario.fields import settings_of
from cosim.scenario.model import Scenario

HEADING = "## Every setting\n"


def row(key: str, field: FieldInfo) -> str:
    value = field.default
    default = f"{value:g}" if isinstance(value, float) else json.dumps(value)
    bounds = {
        name: f"{getattr(rule, name):,.10g}"
        for rule in field.metadata
        for name in ("gt", "ge", "le")
        if hasattr(rule, name)
    }
    lowest = f"over {bounds['gt']}" if "gt" in bounds else bounds.get("ge")
    limits = f"{lowest} to {bounds['le']}" if bounds else ""
    meaning = " ".join((field.description or "").split())
    return f"| `{key}` | {'' if value is None else f'`{default}`'} | {limits} | {meaning} |"


if __name__ == "__main__":
    page = Path(__file__).parent.parent / "docs" / "settings.md"
    rows = [row(key, field) for key, field in settings_of(Scenario).items()]
    table = "\n".join(["| Key | Default | Limits | Meaning |", "|---|---|---|---|", *rows])
    page.write_text(f"{page.read_text().partition(HEADING)[0]}{HEADING}\n{table}\n")
