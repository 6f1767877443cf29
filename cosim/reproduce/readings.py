"""The three ways in which the paper's claims are tested: the columns of their table."""

import math
from collections.abc import Mapping
from typing import Any

from cosim.errors import RunError
from cosim.reproduce.sweeps import Campaigns, Series
from cosim.results.statistics import estimate

DEFAULTS = "defaults"
LITERAL = "literal"
CALIBRATED = "calibrated"
# Where the paper's text, taken at its word, differs from our defaults.
LITERAL_SETTINGS = {
    "demand.request_rate_per_s": 0.1,  # its table of parameters: 6 a minute
    "cdms.refresh_on_repeat": False,  # the sharing timeout starts at reception
    "cdms.predictor": "perfect",
    "cdms.replan": False,  # Algorithm 1 plans once
    "street.whole_cell_regions": True,  # inferred from "an area equal to" a reuse region
}
# The paper's best saving is both 25 mJ and 77%.
IMPLIED_CELLULAR_MJ = 33.0
_LEVEL_KEY = "channel.i2d_offset_db"


def calibrated_settings(literal: Mapping[str, Any], results: Campaigns) -> dict[str, Any]:
    """The literal reading, with the I2D loss shifted so that `cellular` costs what is implied.

    Power is set in proportion to the loss, so x dB more of it cost 10^(x / 10) times the energy.
    """
    energy_mj = cellular_energy_mj(results)
    if not energy_mj:
        raise RunError(
            "There is nothing to calibrate with: cellular delivered nothing at the paper's "
            "default point. Check the settings given with --set."
        )
    offset_db = literal.get(_LEVEL_KEY, 0) + 10 * math.log10(IMPLIED_CELLULAR_MJ / energy_mj)
    return {**literal, _LEVEL_KEY: round(offset_db, 2)}


def cellular_energy_mj(results: Campaigns) -> float | None:
    """Per delivery, at the paper's default point."""
    by_timeout = Series("cellular", "energy_per_delivery_mj").samples(results["timeout"])
    return estimate(by_timeout["20"]).mean
