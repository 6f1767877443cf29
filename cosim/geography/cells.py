"""Lists of cells, such as OpenCelliD's: one operator's radio is chosen, and grouped into eNBs."""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cosim.core.arrays import Floats, Ints
from cosim.errors import InputError
from cosim.geography.georeferencing import FAR_M, NEAR_M
from cosim.scenario.sites import SiteSettings

# As in OpenCelliD's downloads, then as in its API. Together they identify a cell.
CELL_KEYS = {
    "radio": ("radio", "radiotype", "rat"),
    "mcc": ("mcc",),
    "net": ("net", "mnc"),
    "area": ("area", "lac", "tac"),
    "cell": ("cell", "cellid", "eci", "nci", "ci", "cid"),
}
ENB_NAMES = ("enbid", "enb", "enodebid", "enodeb", "siteid", "site", "sitename")
_LTE_CELLS_PER_ENB = 256  # 3GPP TS 36.300, 8.2: the eNB's id, then 8 bits for the cell
_RADIO_OF = {"2G": "GSM", "3G": "UMTS", "WCDMA": "UMTS", "4G": "LTE", "5G": "NR"}
_SAME_ENB_M = 1000.0  # the error of a position that was estimated from phones' reports
_STRAY_FACTOR = 3.0
_OFF_EARTH_M = 1e9
_NETWORKS_SHOWN = 6
_EDIT_THE_FILE = "To choose, keep only the rows that you want."
_XY = ("x_m", "y_m")


class Enbs(NamedTuple):
    rows: Ints  # of each one's first cell
    xy_m: Floats
    ids: list[str | None]  # the file's own
    labels: list[str | None]  # composed, so not unique
    cell_rows: list[list[int]]  # of all its cells
    note: str = ""  # what the user must be told


def enbs_of(
    listed: pl.DataFrame, xy_m: Floats, gaps_m: Floats, settings: SiteSettings, file: str, node: str
) -> Enbs:
    """``listed`` has, as text, those of "id", "enb" and CELL_KEYS that the file has.

    ``gaps_m`` is each row's distance from the roads. Without cells, every row is an eNB.
    ``node`` is "eNB", or the name of another kind, for which no setting chooses among the cells.
    """
    grouping = settings.group_cells and "cell" in listed.columns
    _check_applicable(listed.columns, settings, file)
    x_m, y_m = np.where(np.isfinite(xy_m), xy_m, _OFF_EARTH_M).T  # which cannot be projected
    places = pl.DataFrame({"x_m": x_m, "y_m": y_m, "gap_m": gaps_m})
    cells = _tidied(places.hstack(listed.get_columns()), settings)
    cells, notes = _chosen(cells, settings, file, only_one=grouping)
    advice = "Choose with sites.operator and sites.radio." if node == "eNB" else _EDIT_THE_FILE
    notes = [f"{note} {advice}" for note in notes]
    if grouping:
        cells = _with_enb(cells, settings)
        nameless = cells.filter(pl.col("enb").is_null(), pl.col("gap_m") <= NEAR_M)
        count = len(cells)
        cells = _grouped(cells)
        if len(cells) < count:
            notes.insert(0, f"{count:,} cells are grouped into {_with_noun(len(cells), node)}.")
        if len(nameless) and {"radio", "mcc", "net"} & set(listed.columns):
            advice = _why_not_grouped(nameless, settings) if node == "eNB" else _EDIT_THE_FILE
            notes.append(
                f"{len(nameless):,} cells near the roads cannot be grouped and count as an {node} "
                f"each, which may be too many. {advice}"
            )
    return Enbs(
        rows=cells["row"].to_numpy().astype(np.int64),
        xy_m=cells.select(_XY).to_numpy(),
        ids=cells["id"].to_list(),
        labels=cells["label"].to_list(),
        cell_rows=cells["cell_rows"].to_list(),
        note=" ".join(notes),
    )


def _check_applicable(columns: list[str], settings: SiteSettings, file: str) -> None:
    needs = {"operator": {"net"}, "radio": {"radio", "cell"}, "cell_ids_per_enb": {"cell"}}
    for name, one_of in needs.items():
        if getattr(settings, name) is not None and one_of.isdisjoint(columns):
            raise InputError(f"sites.{name} is set, but {file} has no column '{max(one_of)}'.")


def _tidied(listed: pl.DataFrame, settings: SiteSettings) -> pl.DataFrame:
    """With every column, one spelling of each code, and the label of each cell."""
    absent = dict.fromkeys(("id", "enb", *CELL_KEYS)) | {"radio": settings.radio}
    table = listed.with_columns(
        pl.lit(value, pl.String).alias(name)
        for name, value in absent.items()
        if name not in listed.columns
    )
    label = pl.when(pl.col("cell").is_not_null()).then(_joined(*CELL_KEYS))
    return (
        table.with_row_index("row")
        .with_columns(
            pl.col("mcc", "net", "area", "cell")
            .str.replace(r"[.,]00?$", "")
            .str.replace_all(r"[.,' ](\d{3})", "$1")  # no code has a fraction
            .str.replace(r"^0+(\d+)$", "$1"),
            pl.col("radio").str.to_uppercase().replace(_RADIO_OF),
            label=label,
            cell_rows=pl.concat_list("row"),
        )
        .with_columns(operator=_joined("mcc", "net"))
        .with_columns(network=_joined("radio", "operator", by=" of operator "))
    )


def _joined(*names: str, by: str = "-") -> pl.Expr:
    return pl.concat_str(names, separator=by, ignore_nulls=True).replace("", None)


def _chosen(
    cells: pl.DataFrame, settings: SiteSettings, file: str, only_one: bool
) -> tuple[pl.DataFrame, list[str]]:
    """The cells that the settings ask for; of those, LTE before others, then the most cells."""
    asked = cells
    if settings.radio is not None:
        asked = asked.filter(pl.col("radio") == settings.radio)
    if settings.operator is not None:
        *mcc, net = (str(int(code)) for code in settings.operator.split("-"))
        asked = asked.filter(pl.col("net") == net)
        if mcc:
            asked = asked.filter(pl.col("mcc").fill_null(mcc[0]) == mcc[0])
    if not (asked["gap_m"] <= FAR_M).any():
        raise InputError(
            f"{file} has no cell near the roads that fits sites.operator and sites.radio. "
            f"It has {_describe_networks(cells)}."
        )
    if only_one:
        best = _networks(asked).sort(pl.col("radio").ne_missing("LTE"), maintain_order=True)
        asked = asked.filter(pl.col("network").eq_missing(pl.lit(best["network"][0], pl.String)))
    if len(asked) == len(cells):
        return asked, []
    left_out = cells.join(asked, "row", "anti")
    return asked, [f"Kept: {_describe_networks(asked)}. Left out: {_describe_networks(left_out)}."]


def _networks(cells: pl.DataFrame) -> pl.DataFrame:
    """Each operator's radios around the map, those with the most cells there first."""
    gap_m = pl.col("gap_m")
    around = cells.filter(gap_m <= pl.max_horizontal(gap_m.min(), NEAR_M))
    counts = around.group_by("network", "radio").len()
    return counts.sort("len", "network", descending=[True, False], nulls_last=True)


def _describe_networks(cells: pl.DataFrame) -> str:
    counts = cells.group_by("network").agg(near=(pl.col("gap_m") <= NEAR_M).sum(), all=pl.len())
    counts = counts.sort("near", "all", "network", descending=[True, True, False])
    shown = [
        f"{network or 'unlabelled'} ({_with_noun(count, 'cell')})"
        for network, _, count in counts.head(_NETWORKS_SHOWN).rows()
    ]
    more = counts["all"][_NETWORKS_SHOWN:].sum()
    return ", ".join(shown) + (f" and {more:,} cells of others" if more else "")


def _with_noun(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _cell_ids_per_enb(cells: pl.DataFrame, settings: SiteSettings) -> int | None:
    return settings.cell_ids_per_enb or (_LTE_CELLS_PER_ENB if cells["radio"][0] == "LTE" else None)


def _with_enb(cells: pl.DataFrame, settings: SiteSettings) -> pl.DataFrame:
    """Where the file does not name a cell's eNB, its id may."""
    per_enb = pl.lit(_cell_ids_per_enb(cells, settings), pl.Int64)
    number = pl.col("cell").cast(pl.Int64, strict=False) // per_enb
    # No eNB has the number 0: so small an id is a sector's, and would join unrelated cells.
    composed = pl.concat_str("radio", "operator", number, separator="-", ignore_nulls=True)
    return cells.with_columns(enb=pl.coalesce("enb", pl.when(number > 0).then(composed)))


def _why_not_grouped(cells: pl.DataFrame, settings: SiteSettings) -> str:
    advice = f"An id such as '{cells['cell'][0] or ''}' holds no number of an eNB."
    if cells["radio"][0] is None:
        advice = "The file names no radio: if it is LTE, set sites.radio."
    elif _cell_ids_per_enb(cells, settings) is None:
        advice = "Only LTE has a standard numbering: set sites.cell_ids_per_enb."
    return advice


def _grouped(cells: pl.DataFrame) -> pl.DataFrame:
    """One row for each eNB, in the file's order."""
    named = cells.filter(pl.col("enb").is_not_null())
    if named.is_empty():
        return cells
    # A cell that is misplaced by a whole region must not drag its eNB off the map.
    named = named.with_columns(
        part=pl.col("row").min().over("enb", "area", pl.col("gap_m") > 2 * FAR_M)
    )
    # An eNB keeps its number when its tracking area changes, but elsewhere a number may be reused.
    parts = _centres(named, "part")
    number = parts["enb"].rank("dense").to_numpy() * (2 * _SAME_ENB_M)
    places = np.column_stack([parts.select(_XY).to_numpy(), number])
    pairs = KDTree(places).query_pairs(_SAME_ENB_M, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(parts), len(parts)))
    wholes = parts.select("part", whole=pl.Series(connected_components(links, directed=False)[1]))
    enbs = _centres(named.join(wholes, "part"), "whole").select(
        "row", *_XY, "cell_rows", id=pl.lit(None, pl.String), label="enb"
    )
    return pl.concat([enbs, cells.filter(pl.col("enb").is_null()).select(enbs.columns)]).sort("row")


def _centres(cells: pl.DataFrame, group: str) -> pl.DataFrame:
    """The mean of each group, as sectors surround their mast, without cells that lie far apart."""
    dx_m, dy_m = (pl.col(axis) - pl.col(axis).median().over(group) for axis in _XY)
    off_m = pl.col("off_m")
    fits = off_m <= (_STRAY_FACTOR * off_m.median()).clip(_SAME_ENB_M)
    return (
        cells.with_columns(off_m=(dx_m**2 + dy_m**2).sqrt())
        .group_by(group)
        .agg(
            pl.col("row").min(),
            pl.col("enb").first(),
            pl.col(_XY).filter(fits).mean(),
            cell_rows="row",
        )
    )
