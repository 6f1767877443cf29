"""From a file and KEY=VALUE overrides to a scenario."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim._io.text import is_folder, read_text, require_file
from cosim.errors import InputError, warn
from cosim.scenario.earlier_releases import earlier_release, unstated_settings
from cosim.scenario.mobility_file import implied_by, is_mobility_file
from cosim.scenario.model import Scenario
from cosim.scenario.presets import PRESET_KEY, over_presets, preset_names

FILE_KEYS = (
    "mobility.file",
    "mobility.recorded_on",
    "sites.file",
    "buildings.file",
    "rsus.file",
    "demand.file",
    "demand.catalogue_file",
)
_PATH_KEYS = (*FILE_KEYS, "plugin_folders")
PLUGIN_KEYS = (
    "policies",
    "cdms.predictor",
    "channel.i2d_model",
    "channel.d2d_model",
    "rrrm.algorithm",
    "caches.replacement",
    "caches.placement",
    "rsus.replacement",
    "rsus.placement",
    "demand.popularity",
)


def load_scenario(
    path: str | os.PathLike[str] | None = None, settings: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario TOML, a SUMO configuration or a trace; with none, the SUMO street.

    Args:
        path: The file, or a folder of traces.
        settings: Overrides the file by dotted key, as in `{"cdms.d2d_range_m": 50}`. A plug-in
            may be given as its class. Presets named here by `preset` follow those of the file,
            and like them lie under its other settings.

    Returns:
        The checked scenario.

    Raises:
        InputError: The file cannot be read, or a setting is wrong.
    """
    stored = {} if path is None else _stored_settings(Path(path))
    overrides = flatten(settings or {})
    given = _merged(stored, overrides)
    if PRESET_KEY in overrides:
        _warn_if_hidden(overrides[PRESET_KEY], stored, path)
        given[PRESET_KEY] = [
            *preset_names(stored.get(PRESET_KEY, [])),
            *preset_names(overrides[PRESET_KEY]),
        ]
    # An empty list counts as not given: `cosim init` and stored runs spell out the default.
    if given.get("plugin_folders", []) in ([], ()) and names_plugin(given):
        beside = [Path(path).absolute().parent] if path and not is_mobility_file(path) else []
        given["plugin_folders"] = list(dict.fromkeys([*beside, Path.cwd()]))
    try:
        return from_keys(given)
    except InputError as error:
        is_about_the_file = any(key in str(error) for key in stored.keys() - overrides.keys())
        if path is None or not is_about_the_file:
            raise
        raise InputError(f"{path}: {error}") from None


def with_settings(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    """A checked copy with some settings changed, by dotted key."""
    return from_keys(_merged(flatten(scenario.model_dump()), flatten(over_presets(settings))))


def from_keys(settings: Mapping[str, Any]) -> Scenario:
    """The scenario with these settings, by dotted key."""
    nested: dict[str, Any] = {}
    for key, value in settings.items():
        *sections, name = key.split(".")
        table = nested
        for section in sections:
            table = table.setdefault(section, {})
            if not isinstance(table, dict):
                raise InputError(f"'{key}' cannot be set, because '{section}' is not a table.")
        if isinstance(value, Mapping):  # an empty table changes nothing, but its name is checked
            table.setdefault(name, {})
        else:
            table[name] = value
    return Scenario(**nested)


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as one mapping with dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, Mapping) and value:
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat


def parse_override(text: str) -> tuple[str, Any]:
    """KEY=VALUE, where VALUE is TOML or else a bare string."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"--set {text}: expected KEY=VALUE, such as cdms.d2d_range_m=50.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        # A shell strips the quotes from ["a","b"].
        if bare_list := re.fullmatch(r"\[([^\[\]\"']*)\]", value):
            return key, [item.strip() for item in bare_list[1].split(",")]
        return key, value


def read_toml(path: Path, role: str) -> dict[str, Any]:
    """The file's tables. ``role`` is what an error calls the file."""
    text = read_text(path, role)
    if not text.strip():
        warn(f"{path} is empty, so every setting has its default.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_toml_hint(text, error)}") from None


def anchored(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Dotted settings with their file names taken relative to ``folder``."""

    def anchor(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return list(map(anchor, value))
        if isinstance(value, str):
            return str(folder.absolute() / os.path.expanduser(value))  # noqa: PTH111
        return value

    return {
        key: anchor(value)
        if key in _PATH_KEYS and (key, value) != ("buildings.file", "auto")
        else value
        for key, value in settings.items()
    }


def _merged(earlier: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """What only followed from an earlier mobility file follows from the new one."""
    merged = dict(earlier)
    if "mobility.file" in changes:
        before = implied_by(earlier.get("mobility.file"))
        now = implied_by(changes["mobility.file"])
        if now["source"] != "trace":
            now["recorded_on"] = None
        for name, value in now.items():
            if str(earlier.get(f"mobility.{name}")) == str(before.get(name)):
                merged[f"mobility.{name}"] = value
    return merged | dict(changes)


def _warn_if_hidden(presets: object, stored: Mapping[str, Any], path: object) -> None:
    """A file from `cosim init` or from a run states every setting, and so hides any preset."""
    for name in preset_names(presets):
        own = flatten(over_presets({PRESET_KEY: name}))
        hidden = [key for key, value in own.items() if stored.get(key, value) != value]
        if hidden and own.keys() <= stored.keys():
            warn(
                f"The preset {name} has no effect, because {path} lies over it. Delete "
                f"{', '.join(hidden)} from that file."
            )


def names_plugin(settings: Mapping[str, Any]) -> bool:
    """Whether any of these dotted settings names a part as `module:Class`."""
    return any(":" in str(settings.get(key, "")) for key in PLUGIN_KEYS)


def _stored_settings(path: Path) -> dict[str, Any]:
    if not is_folder(path):
        require_file(path, "Input")
    if is_mobility_file(path):
        return {"mobility.file": str(path)}
    settings = flatten(read_toml(path, "Input"))
    if unstated := unstated_settings(settings):
        added = ", ".join(f"{key} = {json.dumps(value)}" for key, value in unstated.items())
        warn(
            f"{path} was stored by cosim {earlier_release(settings)}, so it repeats that run with "
            f"{added}. Those are no longer the defaults: for corrected figures, name only the "
            "settings that you changed."
        )
    return anchored(settings | unstated, path.parent)


def _toml_hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if "\\" in line:
        return " Write a Windows path in single quotes or with forward slashes."
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return " Use straight quotes."
    if "\u00a0" in line:
        return " The line holds a no-break space; type a plain one."
    if re.search(r"=\s*-?\d+,\d", line):
        return " Write decimals with a point."
    return ""
