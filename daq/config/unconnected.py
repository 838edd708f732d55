"""A stage that dmi-daq has no connection to: its keys in `[stage]`."""

from typing import Literal

from pydantic import Field

from daq.config.section import Positive, Section

CANNOT_STOP = "dmi-daq has no connection to this machine and cannot stop it; use the machine's own controls"


class Machine(Section):
    axis: Literal["X", "Y", "Z", "U", "V", "W"]
    dwell_word: Literal["P-seconds", "P-milliseconds", "X-seconds", "F-seconds"]
    """It has no default, because a control may take another's dwell for a move."""
    decimals: int = Field(3, ge=1, le=7)
    still_um: Positive = 2.0
    rest_s: float = Field(0.2, ge=0.05, le=60)
    overshoot_um: Positive = 10.0
    margin_s: float = Field(1.0, ge=0.1, le=600)
