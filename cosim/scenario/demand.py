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
    size_unit: Literal["bytes", "kB", "MB", "GB", "KiB", "MiB", "GiB", "bits"] | None = None
    """Of the catalogue's sizes, if their header names none: `bytes`, `kB`, `MB`, `GB`, `KiB`,
    `MiB`, `GiB` or `bits`. Default: bytes, with a warning."""
    file: File | None = None
    """A table of requests to replay: time, vehicle and content; time and content; or contents in
    order, such as MovieLens ratings."""
    time_offset_s: Number = between(0.0, -1e11, 1e11)
    """Added to the times of `file`, to bring them onto the clock of the run."""
    skip_unknown_vehicles: Switch = False
    """Skip and count the rows of `file` whose vehicle is unknown, instead of stopping."""

    @property
    def content_bits(self) -> float:
        return self.content_size_kb * 8000

    def is_changed(self, name: str) -> bool:
        """From its default. A stored scenario states every setting, so being given is no sign."""
        return bool(getattr(self, name) != type(self).model_fields[name].default)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, file in (
            ("size_unit", "catalogue_file"),
            ("time_offset_s", "file"),
            ("skip_unknown_vehicles", "file"),
        ):
            if self.is_changed(name) and getattr(self, file) is None:
                raise ValueError(f"demand.{name} has no effect without demand.{file}.")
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
