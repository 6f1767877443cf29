"""Settings of what vehicles ask for."""

from typing import Literal, Self

from pydantic import model_validator

from cosim.scenario.fields import Count, File, Number, PartName, Section, Switch, between, positive

SHOT_NOISE = "shot-noise"


class DemandSettings(Section):
    """What vehicles ask for."""

    request_rate_per_s: Number = between(1 / 6, 0, 100)
    """Poisson requests per vehicle."""
    library_size: Count = between(10_000, 1, 1_000_000)
    """Number of contents; with `shot-noise`, the mean number alive."""
    zipf_exponent: Number = between(1.1, 0, 10)
    """Popularity falls with rank to this power."""
    content_size_kb: Number = positive(432.0, at_most=1e6)
    """Payload of one content; 1 kB is 1000 bytes."""
    warm_caches: Switch = True
    """Each vehicle arrives with the store that its own past requests leave."""
    popularity: PartName = "zipf"
    """`zipf`, `shot-noise`, or a plug-in."""
    lifetime_s: Number = positive(3600.0, at_most=1e9)
    """For `shot-noise`: how long a content is requested after its birth."""
    catalogue_file: File | None = None
    """A table with each content's id, size and popularity."""
    catalogue_columns: tuple[str, ...] | None = None
    """What the columns of `catalogue_file` hold, in order, such as `["content", "", "size_mb"]`;
    `""` skips one. Default: told by the header or the format."""
    size_unit: Literal["bytes", "kB", "MB", "GB", "KiB", "MiB", "GiB", "bits"] | None = None
    """Of the sizes in either file, if their heading names none: `bytes`, `kB`, `MB`, `GB`, `KiB`,
    `MiB`, `GiB` or `bits`. Default: bytes, with a warning."""
    file: File | None = None
    """A table of requests to replay: time, vehicle and content; time and content; or contents in
    order, such as MovieLens ratings."""
    columns: tuple[str, ...] | None = None
    """What the columns of `file` hold, in order, such as `["time", "content", "size_bytes"]`; `""`
    skips one. Default: told by the header or the format."""
    sizes_from_log: Switch = False
    """Give each content the largest size that `file` logs for it, in place of a catalogue."""
    time_offset_s: Number = between(0.0, -1e11, 1e11)
    """Added to the times of `file`, to bring them onto the clock of the run."""
    skip_unknown_vehicles: Switch = False
    """Skip and count the rows of `file` whose vehicle is unknown, instead of stopping."""

    @property
    def content_bits(self) -> float:
        return self.content_size_kb * 8000

    @property
    def sizes_come_from_file(self) -> bool:
        return self.catalogue_file is not None or self.sizes_from_log

    def is_changed(self, name: str) -> bool:
        """From its default. A stored scenario states every setting, so being given is no sign."""
        return bool(getattr(self, name) != type(self).model_fields[name].default)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, file in (
            ("catalogue_columns", "catalogue_file"),
            ("columns", "file"),
            ("sizes_from_log", "file"),
            ("time_offset_s", "file"),
            ("skip_unknown_vehicles", "file"),
        ):
            if self.is_changed(name) and getattr(self, file) is None:
                raise ValueError(f"demand.{name} has no effect without demand.{file}.")
        if self.size_unit is not None and not self.sizes_come_from_file:
            raise ValueError(
                "demand.size_unit has no effect without demand.catalogue_file or "
                "demand.sizes_from_log."
            )
        if self.sizes_from_log and self.catalogue_file is not None:
            raise ValueError(
                "demand.sizes_from_log cannot be used with demand.catalogue_file, which gives the "
                "contents itself."
            )
        if self.file is not None and self.is_changed("popularity"):
            raise ValueError(
                f"demand.popularity '{self.popularity}' cannot be used with demand.file, which "
                "gives the requests itself."
            )
        if self.catalogue_file is not None and self.popularity == SHOT_NOISE:
            raise ValueError(
                f"demand.popularity '{SHOT_NOISE}' cannot be used with demand.catalogue_file, "
                "because it makes its own contents. Set their size with demand.content_size_kb."
            )
        return self
