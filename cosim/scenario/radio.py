"""Settings of the radio, the channel and the RRRM."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from cosim.scenario.fields import Count, Number, PartName, Section, Switch, between, positive

DEFAULT_BITS_PER_SYMBOL = 6
DEFAULT_CODE_RATE = 0.8
REUSE_SETS = "reuse-sets"
ADAPTIVE = "adaptive"
_OWN_SETTINGS = {
    REUSE_SETS: {
        "i2d_sinr_floor_db",
        "d2d_sinr_floor_db",
        "floors_follow_rate",
        "reuse_distance_m",
    },
    ADAPTIVE: {"sinr_margin_db", "busy_sinr_margin_db"},
}


class RadioSettings(Section):
    """The OFDM grid and power control."""

    link: Literal["full", "ideal"] = "full"
    """`ideal` skips the RRRM and the fading: every link succeeds at once, at nominal power."""
    measured_gain: Switch | None = None
    """A vehicle's eNB, and each link's rate and power, follow the link's own shadowing. Default:
    only under the `adaptive` RRRM, and not on the ideal link."""
    carrier_ghz: Number = between(2.3, 0.4, 100)
    """Centre frequency."""
    bandwidth_prbs: Count = between(60, 1, 1000)
    """Physical resource blocks (PRBs, 180 kHz by 0.5 ms) side by side in the band."""
    bits_per_symbol: Count = between(DEFAULT_BITS_PER_SYMBOL, 1, 12)
    """Highest modulation order. A link at its power cap steps down from it."""
    code_rate: Number = between(DEFAULT_CODE_RATE, 0.01, 1)
    """Share of the sent bits that is payload."""
    snr_gap_db: Number = between(0.0, 0, 20)
    """What real codes need beyond Shannon's SINR; 1.1 to 2.4 dB in NR. The paper's power control
    and `reuse-sets` do not allow for it."""
    noise_figure_db: Number = between(10.0, 0, 50)
    """Of every receiver."""
    i2d_margin_db: Number = between(10.0, -20, 60)
    """Power added to I2D links against fading and interference."""
    d2d_margin_db: Number = between(13.0, -20, 60)
    """The same for D2D links."""
    enb_max_power_dbm: Number = between(46.0, -50, 200)
    """Power cap of an eNB, over the whole band."""
    device_max_power_dbm: Number = between(23.0, -50, 200)
    """Power cap of a device, over the whole band."""
    enb_circuit_power_w: Number = between(0.0, 0, 100_000)
    """Drawn by an eNB while it sends, on top of what it radiates."""
    device_circuit_power_w: Number = between(0.0, 0, 1000)
    """The same for a device."""
    device_height_m: Number = between(1.5, 1.1, 20)
    """Antenna height of a vehicle."""

    def nominal_snr_db(self, margin_db: float) -> float:
        """M (2^e - 1) in dB: the SNR at which power control aims (the paper's appendix B)."""
        return margin_db + 10 * math.log10(2**self.bits_per_symbol - 1)


class LogDistanceSettings(Section):
    """Parameters of the `log-distance` path-loss model."""

    intercept_db: Number | None = between(None, 0, 200)
    """Loss at 1 m. Required by this model."""
    exponent: Number | None = positive(None, at_most=10)
    """The loss grows by 10 times this many dB per decade. Required by this model."""
    breakpoint_m: Number | None = between(None, 3, 1e6)
    """Distance at which the slope changes. Default: none."""
    far_exponent: Number = positive(4.0, at_most=10)
    """Exponent beyond the breakpoint."""
    nlos_extra_db: Number = between(20.0, 0, 200)
    """Added when a building is in the way."""


class ChannelSettings(Section):
    """Propagation."""

    i2d_model: PartName = "metis-umi"
    """Path loss from an eNB: `metis-umi`, `m2135-umi`, `tr38901-umi`, `tr38901-uma`,
    `tr38901-rma`, `tr37885-urban`, `tr37885-urban-ground`, `tr37885-highway` or `log-distance`."""
    d2d_model: PartName = "tr37885-urban-ground"
    """Path loss between vehicles, from the same list."""
    i2d_offset_db: Number = between(0.0, -50, 50)
    """Added to every path loss from an eNB, to match a measured level."""
    i2d_los: Literal["map", "statistical"] = "map"
    """Line of sight to an eNB: by the buildings, and always if there are none; or drawn with the
    probability that goes with `channel.i2d_model`."""
    blockers: Literal["none", "geometric", "statistical"] = "none"
    """Vehicles in the way of links from vehicles and RSUs: by their outlines, which needs SUMO; or
    drawn with the probability of TR 37.885."""
    all_vehicles_block: Switch = False
    """For `geometric` blockers: two-wheelers block too, and elevation is ignored."""
    shadowing: Switch = True
    """Spatially correlated log-normal shadowing."""
    fading: Switch = True
    """Frequency-selective fading."""
    weak_interferer_share: Number = between(0.1, 0, 1)
    """An interferer with less than this share of a link's nominal noise and interference counts
    with its mean power, without shadowing or fading. 0 turns this approximation off."""
    i2d_log_distance: LogDistanceSettings = Field(default_factory=LogDistanceSettings)
    d2d_log_distance: LogDistanceSettings = Field(default_factory=LogDistanceSettings)

    @model_validator(mode="after")
    def _log_distance_is_given(self) -> Self:
        for kind, model, given in (
            ("i2d", self.i2d_model, self.i2d_log_distance),
            ("d2d", self.d2d_model, self.d2d_log_distance),
        ):
            table = f"channel.{kind}_log_distance"
            if model == "log-distance" and None in (given.intercept_db, given.exponent):
                raise ValueError(
                    f'channel.{kind}_model = "log-distance" needs {table}.intercept_db '
                    f"and {table}.exponent."
                )
            if model != "log-distance" and given != LogDistanceSettings():
                raise ValueError(
                    f'{table} has no effect unless channel.{kind}_model = "log-distance".'
                )
        return self


class RrrmSettings(Section):
    """The radio resource reuse manager."""

    algorithm: PartName = "auto"
    """`reuse-sets`, `adaptive`, or a plug-in. `auto` is the one whose settings are given; failing
    that, `reuse-sets` on the built-in streets and `adaptive` elsewhere."""
    i2d_sinr_floor_db: Number = between(21.0, -30, 100)
    """For `reuse-sets`, as are the next three: the least nominal SINR of an I2D link that shares
    its PRBs, at 6 bits per symbol and a code rate of 0.8."""
    d2d_sinr_floor_db: Number = between(23.0, -30, 100)
    """The same for a D2D link."""
    floors_follow_rate: Switch = True
    """At another rate, the floors move with the SNR that it needs. Otherwise they hold as given
    at `radio.bits_per_symbol`, whatever the code rate."""
    reuse_distance_m: Literal["pattern"] | Annotated[Number, Field(ge=0, le=1e7)] | None = None
    """eNBs nearer than this never share PRBs; `pattern` is the distance of the static reuse
    pattern. Default: they share wherever the floors allow."""

    sinr_margin_db: Number = between(9.0, -20, 60)
    """For `adaptive`: how far an I2D link's nominal SINR stays above what its rate needs. Other
    links get 2 dB more."""
    busy_sinr_margin_db: Number = between(5.5, -20, 60)
    """For `adaptive`: the least that this falls to in a cell whose links are being pruned."""
    tie_tolerance: Number = between(1e-6, 0, 0.5)
    """For `adaptive` under load: a link takes the first of the sets to which it adds the same
    power, within this share. At 0 rounding decides, so results depend on the processor."""

    @model_validator(mode="before")
    @classmethod
    def _follow_the_settings(cls, given: Any) -> Any:
        """One that is given at its default counts too, so that a sweep over it has one RRRM."""
        if not isinstance(given, dict) or "algorithm" in given:
            return given
        named = [name for name, keys in _OWN_SETTINGS.items() if given.keys() & keys]
        return given | {"algorithm": named[0]} if len(named) == 1 else given

    def resolved_algorithm(self, on_the_street: bool) -> str:
        if self.algorithm != "auto":
            return self.algorithm
        fields = type(self).model_fields
        for name, keys in _OWN_SETTINGS.items():
            if any(getattr(self, key) != fields[key].default for key in keys):
                return name
        return REUSE_SETS if on_the_street else ADAPTIVE

    def floor_shift_db(self, radio: RadioSettings, bits_per_symbol: int) -> float:
        """What is added to both floors for a link that sends ``bits_per_symbol``.

        By Shannon, a payload of e beta bits per symbol needs an SNR of 2^(e beta) - 1. The shift
        is that SNR over the one of the rate at which the floors are given.
        """
        if self.floors_follow_rate:
            bits = bits_per_symbol * radio.code_rate
            given_at_bits = DEFAULT_BITS_PER_SYMBOL * DEFAULT_CODE_RATE
        else:
            bits = bits_per_symbol
            given_at_bits = radio.bits_per_symbol
        return 10 * math.log10((2**bits - 1) / (2**given_at_bits - 1))
