"""The classes of vehicles, from the words in the type column of a log."""

from collections import Counter
from collections.abc import Collection, Mapping

import polars as pl

from cosim._io.headings import plain_name
from cosim._io.table import ROW
from cosim.errors import warn
from cosim.geography.georeferencing import Where
from cosim.scenario.traffic import VEHICLE_CLASSES

_WORDS = {
    "pedestrian": "ped person people human walk walker walking foot onfoot run running hiking",
    "bicycle": "bike biking biker cycle cyclist cycling bicyclist ebike pedelec ride tricycle",
    "scooter": "escooter",
    "passenger": "car auto automobile passengercar sedan suv driving",
    "delivery": "van",
    "truck": "lorry hgv truckbus",
    "motorcycle": "motorbike motorcyclist",
    "rail": "train",
}
_CLASS_OF_WORD = {plain_name(name): name for name in VEHICLE_CLASSES} | {
    word: name for name, words in _WORDS.items() for word in words.split()
}


class VehicleClasses:
    """Row by row, because a person's log may go from walking to driving."""

    def __init__(self, known_types: Mapping[str, str], wanted: Collection[str]) -> None:
        self.of_type = dict(known_types)
        self._wanted = wanted
        self._left_out: dict[str, str] = {}  # the class by id
        self._first_row = 0

    def wanted_rows(self, batch: pl.DataFrame) -> pl.DataFrame:
        """With the better of the two columns that may tell a class as ``type``."""
        names = [name for name in ("type", "class") if name in batch.columns]
        if not names:
            return batch
        for name in names:
            for word in batch[name].drop_nulls().unique():
                if word not in self.of_type and (found := _class_of(word)):
                    self.of_type[word] = found
        known = pl.Series(list(self.of_type), dtype=pl.String).implode()
        candidates: list[pl.Expr] = [
            pl.when(pl.col(name).is_in(known)).then(name) for name in names
        ]
        if "type" in names:
            candidates.append(pl.col("type"))
        batch = batch.with_columns(type=pl.coalesce(candidates))
        unwanted = {word: name for word, name in self.of_type.items() if name not in self._wanted}
        is_out = batch["type"].is_in(list(unwanted)).fill_null(False)
        if len(out := batch.filter(is_out).unique("id", keep="first", maintain_order=True)):
            self._first_row = self._first_row or out[ROW][0]
            self._left_out |= {name: unwanted[word] for name, word in out["id", "type"].rows()}
        return batch.filter(~is_out)

    @property
    def left_out_ids(self) -> Collection[str]:
        return self._left_out.keys()

    def left_out(self) -> str:
        """In words; empty if nobody is."""
        counts = Counter(self._left_out.values())
        return ", ".join(f"{count:,} {name}" for name, count in counts.most_common())

    def warn_of_left_out(self, where: Where) -> None:
        if self._left_out:
            warn(
                f"{where(self._first_row)}: by their type, {len(self._left_out):,} of the ids "
                f"carry no device ({self.left_out()}). mobility.vehicle_classes names the classes "
                "that do."
            )


def _class_of(type_name: str) -> str | None:
    """Data sets also write TYPE_CYCLIST, pedestrian/bicycle or human.pedestrian.adult."""
    first = type_name.replace("/", ".").partition(".")[0]
    last = type_name.rpartition(".")[2]
    for text in (type_name, first, last):
        word = plain_name(text).removeprefix("type")
        if found := _CLASS_OF_WORD.get(word) or _CLASS_OF_WORD.get(word.removesuffix("s")):
            return found
    return None
