"""Settings of what vehicles ask for."""

from cosim.scenario.fields import Count, File, Number, Section, Switch, between, positive


class DemandSettings(Section):
    """What vehicles ask for."""

    request_rate_per_s: Number = between(1 / 6, 0, 100)
    """Poisson requests per vehicle."""
    library_size: Count = between(10_000, 1, 1_000_000)
    """Number of contents."""
    zipf_exponent: Number = between(1.1, 0, 10)
    """Popularity falls with rank to this power."""
    content_size_kb: Number = positive(432.0, at_most=1e6)
    """Payload of one content; 1 kB is 1000 bytes."""
    warm_caches: Switch = True
    """Each vehicle arrives with the store that its own past requests leave."""
    popularity: str = "zipf"
    """`zipf`, `shot-noise`, or a plug-in."""
    catalogue_file: File | None = None
    """A table with each content's id, size and popularity."""
    file: File | None = None
    """A table of requests to replay."""

    @property
    def content_bits(self) -> float:
        return self.content_size_kb * 8000
