"""Named sets of settings, which lie under those that a user gives."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.errors import InputError, suggestion

PRESET_KEY = "preset"
_FOLDER = Path(__file__).parent.parent / "presets"


def preset_names(given: object) -> list[str]:
    """The value of the key `preset`, which is one name or a list of them."""
    names = list(given) if isinstance(given, list | tuple) else [given]
    known = sorted(path.stem for path in _FOLDER.glob("*.toml"))
    for name in names:
        if name not in known:
            shown = json.dumps(name, default=str, ensure_ascii=False)
            raise InputError(
                f"There is no preset {shown}.{suggestion(str(name), known)} "
                f"Known: {', '.join(known)}."
            )
    return list(map(str, names))


def over_presets(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings, with their presets spelled out under them. A later preset wins."""
    layered: dict[str, Any] = {}
    for name in preset_names(settings.get(PRESET_KEY, [])):
        layered = _layered(layered, tomllib.loads((_FOLDER / f"{name}.toml").read_text("utf-8")))
    own = {key: value for key, value in settings.items() if key != PRESET_KEY}
    return _layered(layered, own)


def _layered(lower: Mapping[str, Any], upper: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(lower)
    for key, value in upper.items():
        are_tables = isinstance(value, Mapping) and isinstance(lower.get(key), Mapping)
        merged[key] = _layered(lower[key], value) if are_tables else value
    return merged
