"""`[laser.cyclic]`: the cyclic error that is taken off every sample. A slow sweep prints the table."""

import math

from pydantic import Field

from daq.config.section import Section
from daq.metrology.cyclic import Cyclic

UNPHASED = {
    "zygo-zmi": "its count starts again from wherever the mirror stands at each reset",
    "attocube-ids": "it sends a length, and not the optical phase",
}
"""Drivers whose count does not tell the phase, and why. They are polled, too, so their samples are unevenly spaced."""
FITTED_WITH = ("driver", "axis", "fold")


class CyclicTable(Section):
    first_nm: float = Field(ge=0, le=25)
    first_deg: float = Field(ge=-360, le=360)
    second_nm: float = Field(0.0, ge=0, le=25)
    second_deg: float = Field(0.0, ge=-360, le=360)
    driver: str
    """This key and the next three say what the table was fitted with. Its phases hold for nothing else."""
    axis: int
    fold: int
    counts_per_cycle: int = Field(ge=1)
    identified_from: str | None = Field(None, max_length=200)

    def in_cycles(self, period_nm: float) -> Cyclic:
        first, second = math.radians(self.first_deg), math.radians(self.second_deg)
        return Cyclic(self.first_nm / period_nm, first, self.second_nm / period_nm, second)
