"""Settings of the CDMS."""

from cosim.core.clock import Clock
from cosim.scenario.fields import Number, PartName, Section, Switch, between, positive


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
    predictor: PartName = "auto"
    """`route`, `constant-velocity` or `perfect`. `auto` is `route`, or on a trace
    `constant-velocity`."""
    position_noise_m: Number = between(0.0, 0, 1000)
    """Standard deviation, per axis, of the Gaussian error in each reported position."""
    report_delay_s: Number = between(0.0, 0, 600)
    """Age of the reports from which the CDMS predicts."""
    replan: Switch = True
    """Plan anew in every interval; otherwise only when a better holder appears."""
    split_contents: Switch | None = None
    """Send as much of a content as an interval has room for, and the rest later. Default: with
    `demand.catalogue_file` or `demand.sizes_from_log`, or if a content is too large for one
    interval at the full rate."""
    awaited_parts_expire: Switch = False
    """The parts of a content expire with the sharing timeout even while the rest is awaited, and
    are then sent again."""
    overload_late_share: Number = between(0.05, 0, 1)
    """A policy whose requests queue for PRBs counts as overloaded if at least this share of them
    misses its deadline. With 0, the queue alone decides."""

    @property
    def clock(self) -> Clock:
        return Clock(self.control_interval_s)
