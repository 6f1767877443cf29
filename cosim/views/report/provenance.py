"""What produced the results, as rows of a name and a value."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from cosim.scenario.model import Scenario

_MAX_ROWS = 500


def manifest_rows(manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    rows = [(key, _text(value)) for key, value in _flat(manifest) if key != "files"]
    if len(rows) > _MAX_ROWS:
        rows[_MAX_ROWS:] = [("…", f"{len(rows) - _MAX_ROWS:,} more in the folder")]
    return rows


def changed_settings(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Those that differ from the defaults. A default that a run resolves counts as changed."""
    defaults = dict(_flat(Scenario().model_dump(mode="json")))
    return [
        (key, json.dumps(value, ensure_ascii=False))
        for key, value in _flat(settings)
        if value != defaults.get(key)
    ]


def _flat(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
