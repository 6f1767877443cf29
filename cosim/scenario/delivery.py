"""Settings of the demand and of the CDMS."""

from cosim.core.clock import Clock
from cosim.scenario.fields import Count, Number, Section, Switch, between, positive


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
    """Each vehicle arrives holding what it requested during its last sharing timeout."""

    @property
    def content_bits(self) -> float:
        return self.content_size_kb * 8000


class CdmsSettings(Section):
    """The content delivery management system."""

    control_interval_s: Number = between(1.0, 0.01, 60)
    """Time between decisions."""
    content_timeout_s: Number = between(20.0, 0, 3600)
    """How long a request waits for D2D before it falls back to I2D."""
    sharing_timeout_s: Number = positive(600.0, at_most=1_000_000)
    """How long a vehicle keeps and shares a content."""
    refresh_on_repeat: Switch = True
    """A request for a held content restarts its sharing timeout."""
    d2d_range_m: Number = positive(100.0, at_most=10_000)
    """Longest D2D link."""
    predictor: str = "auto"
    """`route`, `constant-velocity` or `perfect`. `auto` is `route`, or on a trace
    `constant-velocity`."""
    position_noise_m: Number = between(0.0, 0, 1000)
    """Standard deviation, per axis, of the Gaussian error in each reported position."""
    report_delay_s: Number = between(0.0, 0, 600)
    """Age of the reports from which the CDMS predicts."""
    replan: Switch = True
    """Plan anew in every interval; otherwise only when a better holder appears."""

    @property
    def clock(self) -> Clock:
        return Clock(self.control_interval_s)
