"""A stand-in for a user's configuration that simulates the same and writes nothing.

SUMO writes each output beside the file that asks for it. So it gets links to the user's files,
and edited copies of those that name other files.
"""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import quoteattr

from cosim._io.compression import COMPRESSED_ENDING
from cosim._io.xml_stream import elements
from cosim.mobility.sumo.config import SumoConfig
from cosim.mobility.sumo.inputs import Inputs, Use, references
from cosim.mobility.sumo.options import DISCARD, DISCARDED


def stage(config: SumoConfig, folder: Path) -> Path:
    """Fill ``folder``; returns the configuration in it."""
    staged_config = folder.absolute() / "staged.sumocfg"
    if staged_config.exists():
        return staged_config
    folder.mkdir(parents=True, exist_ok=True)
    # Plain names, because SUMO splits lists at commas and decodes percent signs.
    names = {
        path: re.sub(r"[^\w.-]", "_", f"{number}-{path.name}", flags=re.ASCII)
        for number, path in enumerate(config.inputs.files)
    }
    edited = [path for path, edit in config.inputs.files.items() if edit]
    names |= {path: re.sub(f"{COMPRESSED_ENDING}$", "", names[path]) for path in edited}
    for path, name in names.items():
        if config.inputs.files[path]:
            _copy_edited(path, folder / name, config.inputs, names)
        else:
            _link(path, folder / name)
    options = config.options | {
        option: ",".join(names.get(path, f"{path}/") for path in paths)  # a folder has no name
        for option, paths in config.file_options.items()
    }
    options |= {option: DISCARD for option in DISCARDED if option in options}
    lines = [f"    <{option} value={quoteattr(value)}/>" for option, value in options.items()]
    staged_config.write_text("\n".join(["<configuration>", *lines, "</configuration>\n"]), "utf-8")
    return staged_config


def _link(path: Path, link: Path) -> None:
    try:
        link.symlink_to(path)
    except OSError:  # Windows needs a privilege for links
        shutil.copyfile(path, link)


def _copy_edited(path: Path, copy: Path, inputs: Inputs, names: Mapping[Path, str]) -> None:
    """Each element stays on its line, so that SUMO's messages fit the original."""
    open_tags: list[str] = []
    last_line = 1
    with copy.open("w", encoding="utf-8") as file:
        for tag, attributes, line, depth in elements(path):
            while len(open_tags) > depth:
                file.write(f"</{open_tags.pop()}>")
            if tag == "snapshot" and "file" in attributes:  # sumo-gui cannot discard a picture
                continue
            for name, use in list(references(tag, attributes)):
                if use is Use.OUTPUT:
                    attributes[name] = DISCARD
                elif staged := names.get(inputs.named(attributes[name], use, path)):
                    attributes[name] = str(copy.absolute().with_name(staged))
            listed = "".join(f" {name}={quoteattr(value)}" for name, value in attributes.items())
            file.write("\n" * (line - last_line) + f"<{tag}{listed}>")
            open_tags.append(tag)
            last_line = line
        file.writelines(f"</{tag}>" for tag in reversed(open_tags))
