"""Fills a template and stores the page."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import cycle
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from cosim.errors import InputError
from cosim.results.files import write_atomically
from cosim.results.folder import REPORT

Data = dict[str, Any]  # goes into the page as JSON

MAX_BYTES = 9_500_000
HEADLINE = (
    "offloading_efficiency",
    "offloaded_share",
    "served_share",
    "i2d_mb",
    "enb_prbs_per_delivery",
    "energy_per_delivery_mj",
    "consumed_energy_per_delivery_mj",
    "consumed_power_w",
    "energy_per_d2d_delivery_mj",
    "prbs_per_delivery",
    "mean_delay_s",
)
_HERE = Path(__file__).parent
# Okabe and Ito's palette, a grey and a wine red. A built-in policy keeps its colour in all reports.
_COLOURS = {
    "cellular": "#000000",
    "immediate": "#E69F00",
    "optimal": "#0072B2",
    "joint": "#009E73",
    "cellular-timed": "#CC79A7",
    "cellular-dynamic": "#777777",
    "cellular-timed-dynamic": "#882255",
}
_SPARE_COLOURS = ("#D55E00", "#56B4E9")


def render(template: str, **context: Any) -> bytes:
    # "replace", because a file's name need not be valid Unicode.
    return _templates().get_template(template).render(context).encode(errors="replace")


def store(page: bytes, folder: Path) -> Path:
    """An earlier report stays until the new one is whole."""
    path = folder / REPORT
    write_atomically(path, page)
    return path


@contextmanager
def stored_files_of(folder: Path) -> Iterator[None]:
    """Files that can be read but lack a key or a column are bad input too."""
    try:
        yield
    except (KeyError, jinja2.UndefinedError, pl.exceptions.PolarsError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).split("\n")[0]
        raise InputError(f"The files in {folder} are not as cosim wrote them: {cause}.") from error


def policy_styles(names: Sequence[str]) -> list[Data]:
    unused = [colour for name, colour in _COLOURS.items() if name not in names]
    spare = cycle([*_SPARE_COLOURS, *unused])
    return [{"name": name, "colour": _COLOURS.get(name) or next(spare)} for name in names]


def compact(values: ArrayLike, digits: int = 4) -> list[float | None]:
    """Significant digits only, and None for what is undefined."""
    numbers = np.asarray(values, np.float64)
    return [
        float(f"{value:.{digits}g}") if finite else None
        for value, finite in zip(numbers.tolist(), np.isfinite(numbers).tolist(), strict=True)
    ]


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.globals["static"] = lambda name: (_HERE / "static" / name).read_text("utf-8")
    return templates
