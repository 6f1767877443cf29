"""Reads and checks a user's SUMO configuration before SUMO starts."""

import math
import xml.etree.ElementTree as ET
from dataclasses import dataclass
from pathlib import Path

from cosim.errors import InputError, warn
from cosim.mobility.sumo.inputs import Inputs, Use, locate
from cosim.mobility.sumo.options import GUI_INPUTS, INPUTS, NAMING_INPUTS, SYNONYMS, is_dropped
from cosim.scenario.mobility_file import root_tag
from cosim.text import first_text, open_text, require_file
from cosim.xml_stream import elements


@dataclass(frozen=True)
class SumoConfig:
    path: Path
    begin_s: float
    end_s: float | None
    step_s: float
    options: dict[str, str]  # those that are passed on as they are
    file_options: dict[str, list[Path]]
    inputs: Inputs

    @property
    def network(self) -> Path:
        return self.file_options["net-file"][0]

    @property
    def input_files(self) -> tuple[Path, ...]:
        return (self.path, *self.inputs.files)


def read_config(path: Path, role: str = "mobility.file") -> SumoConfig:
    require_file(path, role)
    options = {name: value for name, value in _options(path).items() if not is_dropped(name)}
    if "net-file" not in options:
        raise InputError(f"{path} names no net-file, so it is not a SUMO configuration.")
    inputs, file_options = Inputs(path.parent), {}
    for option in [name for name in options if name in INPUTS]:
        files = [locate(name, path.parent) for name in options.pop(option).split(",") if name]
        if option in GUI_INPUTS:  # SUMO itself runs without them
            files = [file for file in files if file.is_file()]
        use = Use.XML if option in NAMING_INPUTS else Use.DATA
        for file in files:
            folder = option == "phemlight-path"
            for each in sorted(filter(Path.is_file, file.rglob("*"))) if folder else [file]:
                inputs.add(each, use, f"{path}, {option}")
        if files:
            file_options[option] = files

    begin_s = _begin_s(options, file_options.get("load-state", []), path)
    end_s = _seconds(options.get("end", "-1"), "end", path)
    step_s = _seconds(options.get("step-length", "1"), "step-length", path)
    if step_s <= 0:
        raise InputError(f"{path}: step-length must be at least 0.001 s.")
    if 0 <= end_s <= begin_s:
        raise InputError(f"{path}: end ({end_s:g} s) is not after begin ({begin_s:g} s).")
    end = end_s if end_s >= 0 else None
    return SumoConfig(path, begin_s, end, step_s, options, file_options, inputs)


def _options(path: Path) -> dict[str, str]:
    if root_tag(first_text(path)) == "fcd-export":
        raise InputError(f'{path} is a trace. Set mobility.source = "trace".')
    try:
        with open_text(path) as text:
            root = ET.fromstring(text.read().lstrip())
    except ET.ParseError as error:
        raise InputError(f"{path} is not a SUMO configuration in valid XML: {error}.") from None
    options = {}
    for node in root.iter():
        value = (node.get("value") or node.get("v") or node.text or "").strip()
        if value.strip(",") and len(node) == 0:
            options[SYNONYMS.get(node.tag, node.tag)] = value
    return options


def _begin_s(options: dict[str, str], states: list[Path], path: Path) -> float:
    """SUMO starts no earlier than a loaded state was saved, unless it has an offset and a begin."""
    begin_s = _seconds(options.get("begin", "0"), "begin", path)
    if not states or {"begin", "load-state.offset"} <= options.keys():
        return begin_s
    saved_s = _seconds(next(elements(states[0]))[1].get("time", "0"), "time", states[0])
    if "begin" in options and begin_s < saved_s:
        warn(
            f"{path}: begin ({begin_s:g} s) is before the time of the loaded state. As in SUMO, "
            f"the run begins at {saved_s:g} s."
        )
    return max(begin_s, saved_s)


def _seconds(text: str, option: str, path: Path) -> float:
    from sumolib.miscutils import parseTime  # slow to import

    try:
        time_s = float(parseTime(text))
    except (TypeError, ValueError):
        time_s = math.nan
    if not math.isfinite(time_s):
        raise InputError(f"{path}: {option} '{text}' is neither seconds nor a time like 14:17:00.")
    return round(time_s, 3)
