"""Reads and checks a user's SUMO configuration before SUMO starts."""

import math
from dataclasses import dataclass
from pathlib import Path

from cosim._io.text import first_text, require_file
from cosim._io.xml_stream import elements
from cosim.errors import InputError, warn
from cosim.mobility.sumo.inputs import Inputs, Use, expanded, locate
from cosim.mobility.sumo.options import (
    GUI_INPUTS,
    INPUTS,
    NAMING_INPUTS,
    is_dropped,
    read_options,
)
from cosim.scenario.mobility_file import root_tag

_TO_RUN = "mobility.file"
_EMISSION_FOLDERS = ("PHEMlight", "${PHEMLIGHT_PATH}")  # where SUMO looks unless it is told


@dataclass(frozen=True)
class SumoConfig:
    path: Path
    begin_s: float
    end_s: float | None
    step_s: float
    max_teleports: int | None  # with one more, SUMO stops
    options: dict[str, str]  # those that are passed on, with their variables filled in
    file_options: dict[str, list[Path]]
    inputs: Inputs

    @property
    def network(self) -> Path:
        return self.file_options["net-file"][0]

    @property
    def input_files(self) -> tuple[Path, ...]:
        return (self.path, *self.inputs.files)


def read_config(path: Path, role: str = _TO_RUN) -> SumoConfig:
    require_file(path, role)
    if root_tag(first_text(path)) == "fcd-export":
        raise InputError(f'{path} is a trace. Set mobility.source = "trace".')
    written = read_options(path, to_run=role == _TO_RUN)
    if "net-file" not in written:
        raise InputError(f"{path} names no net-file, so it is not a SUMO configuration.")
    for name in _EMISSION_FOLDERS:
        if expanded(name) and locate(name, path.parent).is_dir():
            written.setdefault("phemlight-path", name)
    inputs = Inputs(path.parent)
    options = {}
    file_options = {}
    for option, text in written.items():
        if option in INPUTS:
            if files := _note_files(option, text, path, inputs):
                file_options[option] = files
        elif not is_dropped(option):
            options[option] = text

    begin_s = _begin_s(options, file_options.get("load-state", []), path)
    end_s = _seconds(options.get("end", "-1"), "end", path)
    step_s = _seconds(options.get("step-length", "1"), "step-length", path)
    if step_s <= 0:
        raise InputError(f"{path}: step-length must be at least 0.001 s.")
    if 0 <= end_s <= begin_s:
        raise InputError(f"{path}: end ({end_s:g} s) is not after begin ({begin_s:g} s).")
    options = {option: expanded(text) for option, text in options.items()}
    teleports = int(options.pop("max-num-teleports", None) or -1)
    return SumoConfig(
        path=path,
        begin_s=begin_s,
        end_s=end_s if end_s >= 0 else None,
        step_s=step_s,
        max_teleports=teleports if teleports >= 0 else None,
        options=options,
        file_options=file_options,
        inputs=inputs,
    )


def _note_files(option: str, text: str, path: Path, inputs: Inputs) -> list[Path]:
    """The files or folders that an option lists."""
    named_in = f"{path}, {option}" + (f" '{text}'" if "${" in text else "")
    files = [locate(name, path.parent) for name in expanded(text).split(",") if name.strip()]
    if option in GUI_INPUTS:  # SUMO itself runs without them
        files = [file for file in files if file.is_file()]
    elif not files and option != "route-files":
        raise InputError(f"{named_in} names no file.{_unset_hint(text)}")
    use = Use.XML if option in NAMING_INPUTS else Use.DATA
    for file in files:
        folder = option == "phemlight-path"
        for each in sorted(filter(Path.is_file, file.rglob("*"))) if folder else [file]:
            inputs.add(each, use, named_in)
    return files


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
        time_s = float(parseTime(expanded(text)))
    except (TypeError, ValueError):
        time_s = math.nan
    if not math.isfinite(time_s):
        raise InputError(
            f"{path}: {option} '{text}' is neither seconds nor a time like 14:17:00."
            + _unset_hint(text)
        )
    return round(time_s, 3)


def _unset_hint(text: str) -> str:
    return "" if expanded(text) else " Set the environment variable."
