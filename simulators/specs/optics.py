"""The simulated laser and its beams."""

from typing import Literal

from pydantic import Field
from pydantic import NonNegativeFloat as Size
from pydantic import PositiveFloat as Positive

from simulators.specs.table import BoardAxis, Fold, Sign, Table


class LaserSpec(Table):
    wavelength_nm: float = Field(default=632.991372, ge=300, le=1700)
    fold: Fold = 2
    sign: Sign = 1
    """+1 if the board's count rises as the measuring arm grows, whatever its firmware."""
    axis: BoardAxis = 1
    firmware: Literal[
        "umd1-57", "umd1-60", "umd2-209", "umd2-220", "umd2-247", "umd2-261", "umd2-264", "umd2-315"
    ] = "umd1-57"
    diagnostics: bool = False
    """uMD2 261.36 or 264.07 as published, which sends other data in place of axes 2 and 3."""
    split_mhz: Positive = 2.4
    noise_nm: Size = 0.5
    cyclic_first_nm: Size = 0.5
    cyclic_second_nm: Size = 0.2
    latency_s: Size | None = None
    """The age of a sample when it is sent; the firmware's own if left out."""
    burst_s: Positive = 0.02
    """A board that streams hands over its samples this often."""


class PhasemeterSpec(Table):
    rate_hz: float = Field(default=1000.0, ge=100, le=1e7)
    counts_per_cycle: int = Field(default=1024, ge=1)


class TrackerSpec(Table):
    axis: BoardAxis = 2
    length_mm: Positive = 70.0
    fold: Fold = 4
    sign: Sign = 1
    noise_nm: Size = 0.2


class BeamSpec(Table):
    """A further interferometer in the same air."""

    axis: BoardAxis = 3
    fold: Fold = 2
    sign: Sign = 1
    dead_path_mm: float = 0.0
    follows: float = 1.0
    """The share of the stage's motion that its mirror makes."""
    noise_nm: Size = 0.5
