"""What the options of a SUMO configuration do with files. A test compares this with SUMO."""

SYNONYMS = {
    **dict.fromkeys(("n", "net"), "net-file"),
    **dict.fromkeys(("r", "routes"), "route-files"),
    **dict.fromkeys(("a", "additional"), "additional-files"),
    **dict.fromkeys(("w", "weights"), "weight-files"),
    **dict.fromkeys(("m", "data-files"), "edgedata-files"),
    "device.fcd-replay.file": "device.fcd-replay.files",
    "g": "gui-settings-file",
    "N": "alternative-net-file",
    "b": "begin",
    "e": "end",
}
# XML that can name further files, to read or to write.
NAMING_INPUTS = ("net-file", "route-files", "additional-files", "load-state", "gui-settings-file")
GUI_INPUTS = ("gui-settings-file", "edgedata-files", "alternative-net-file", "selection-file")
INPUTS = (
    *NAMING_INPUTS,
    *GUI_INPUTS,
    *("weight-files", "astar.all-distances", "astar.landmark-distances", "phemlight-path"),
    *("device.fcd-replay.files", "fcd-output.filter-edges.input-file"),
    "device.ssm.filter-edges.input-file",
)
_DROPPED = (
    *("netstate-dump", "ndump", "netstate", "person-fcd", "summary", "tripinfo", "personinfo"),
    *("vehroutes", "personroutes", "l", "log", "log-file", "message-log", "error-log"),
    *("device.ssm.file", "device.toc.file", "pedestrian.jupedsim.wkt", "pedestrian.jupedsim.py"),
    *("output-prefix", "output-suffix", "c", "C", "configuration", "configuration-file"),
    *("remote-port", "num-clients"),  # cosim is the only client, and chooses the port
)


def is_dropped(option: str) -> bool:
    """Whether the option makes SUMO write something, or wait for another program."""
    return (
        option in _DROPPED or option.endswith(("-output", ".output")) or option.startswith("save-")
    )
