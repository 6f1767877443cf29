"""Settings of the energy that is consumed rather than radiated."""

from typing import Literal, Self

from pydantic import model_validator

from cosim.scenario.fields import Number, Section, Switch, between


class EnergySettings(Section):
    """What eNBs, roadside units and devices draw. It changes no transmission."""

    enb_class: Literal["macro", "micro", "pico"] | None = None
    """The eNBs' class in the EARTH power model: `macro`, `micro` or `pico`. Default: none, and
    consumed energy is not reported."""
    # Below 0.44 mW, a device would draw less for more power than it radiates in addition.
    device_unit_mw: Number | None = between(None, 0.5, 1000)
    """One unit of TR 38.840's device model, in which light sleep takes 20. Default: none, and
    devices count only what they radiate, with `radio.device_circuit_power_w`."""
    scale_receiving: Switch = True
    """A receiving device draws by the width of the band. If false, it draws as for 100 MHz."""

    @model_validator(mode="after")
    def _has_effect(self) -> Self:
        if self.device_unit_mw is not None and self.enb_class is None:
            raise ValueError("energy.device_unit_mw has no effect without energy.enb_class.")
        return self
