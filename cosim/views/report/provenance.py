"""What produced the results, as rows of a name and a value."""

import json
from collections.abc import Mapping
from typing import Any

from cosim.scenario.loading import flatten
from cosim.scenario.model import Scenario

Rows = list[tuple[str, str]]

_MAX_ROWS = 500


def manifest_rows(manifest: Mapping[str, Any]) -> Rows:
    rows = [
        (key, f"{value:.4g}" if isinstance(value, float) else str(value))
        for key, value in flatten(manifest).items()
        if key not in ("files", "finding_codes") and value != {}
    ]
    if len(rows) > _MAX_ROWS:
        rows[_MAX_ROWS:] = [("…", f"{len(rows) - _MAX_ROWS:,} more in the folder")]
    return rows


def setting_rows(settings: Mapping[str, Any]) -> Rows:
    return [(key, json.dumps(value, ensure_ascii=False)) for key, value in settings.items()]


def changed_settings(scenario: Scenario) -> Rows:
    """Those that differ from the defaults. A default that a run resolves counts as changed."""
    settings, defaults = (flatten(one.model_dump(mode="json")) for one in (scenario, Scenario()))
    return setting_rows(
        {key: value for key, value in settings.items() if value != defaults.get(key)}
    )
