"""What the service asks of an instrument in each role.

Every method owns its deadline and raises only `InstrumentError`. After any error except `CommandRefused`
the caller closes the driver and connects it again, which must leave nothing of an old exchange behind.
A call may be cancelled at any moment without a later call getting its answer.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntFlag, StrEnum
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict


class DriverSettings(BaseModel):
    """The base of each driver's settings, which stand in its table of `rig.toml`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    address: str


@dataclass(frozen=True)
class Identity:
    """What an instrument says of itself. A field that it does not tell is empty."""

    model: str
    serial: str = ""
    firmware: str = ""


class Instrument(Protocol):
    async def connect(self) -> Identity:
        """Open the link, drop old bytes, identify and set up. Never moves or enables anything."""

    async def close(self) -> None:
        """Release the link. Never raises, and may be called in any state."""


class BeamFault(IntFlag):
    """What a board saw wrong on one axis. After any of these the count is not to be trusted."""

    NONE = 0
    NO_REFERENCE = 1
    NO_SIGNAL = 2
    OVERSPEED = 4
    GLITCH = 8


@dataclass(frozen=True)
class Fineness:
    """How fine the count of one axis is at rest, in counts."""

    step: int = 1
    """The smallest change that it can show."""
    astray: int = 0
    """How far it can flicker or stay off although no cycle was lost."""

    @property
    def error(self) -> int:
        return max(self.step, self.astray)


_FINEST = Fineness()


@dataclass(frozen=True)
class CountBlock:
    """Consecutive samples. Samples that were lost show as a jump in `first` from one block to the next."""

    first: int
    """The number of the first sample. It only rises while the board stays connected."""
    rate_hz: float
    counts_per_cycle: int
    """Counts in one heterodyne cycle, interpolation included."""
    counts: NDArray[np.int64]
    """One row for each axis that was asked for, in that order; unwrapped."""
    faults: tuple[BeamFault, ...]
    """For each row, the faults seen anywhere in this block."""
    received_s: float
    """`time.monotonic()` when the last sample reached this computer."""
    polled_s: float | None = None
    """For a polled board, the earliest moment at which the first sample can have been taken.

    Its samples are at least `1 / rate_hz` apart, and unevenly, so no jump can be told from a move.
    The board must itself latch every fault between two polls.
    """
    fineness: tuple[Fineness, ...] = ()
    """For each row. A board whose every count is good leaves it empty."""
    coarse: NDArray[np.int64] | None = None
    """For a board that is coarser in motion, how far each of `counts` can be off; 0 where it is as at rest."""

    def fineness_of(self, row: int) -> Fineness:
        return self.fineness[row] if self.fineness else _FINEST


class LaserBoard(Instrument, Protocol):
    """Built as `Driver(settings, axes)`, with the board's own axis numbers.

    One that turns lengths into cycles names the wavelength that it uses in a class attribute `wavelength_nm`.
    """

    @property
    def latency_s(self) -> float:
        """The most by which a sample is older than its quickest possible arrival. Valid once connected."""

    async def read(self) -> CountBlock:
        """Wait for the next samples."""


class Sensor(Instrument, Protocol):
    """A weather station or a thermometer. Built as `Driver(settings, channels)`.

    Building it raises `ValueError` for a channel that the instrument cannot have.
    """

    def unit(self, channel: str) -> str:
        """One of `degC`, `Pa`, `%`, `ppm` and `ohm`."""

    async def read(self) -> Mapping[str, float | None]:
        """A fresh value for each channel, or None where the instrument flags it as bad or open."""


class StageFault(StrEnum):
    FOLLOWING_ERROR = "following_error"
    LIMIT_SWITCH = "limit_switch"
    STOPPED_ELSEWHERE = "stopped_elsewhere"
    CONTROLLER_ERROR = "controller_error"


@dataclass(frozen=True)
class StageStatus:
    position_mm: float
    moving: bool
    """Homing counts as moving."""
    on_target: bool
    """The controller's own word. After a stop it is true in the wrong place."""
    homed: bool
    enabled: bool
    fault: StageFault | None = None
    """Kept until `clear_fault`, even where the controller forgets it once it has been read."""
    detail: str = ""


class Stage(Instrument, Protocol):
    """One linear axis. Built as `Driver(settings)`. Its methods may be called from several tasks at once.

    One process at a time may drive it. An attribute `axis_name` says which of its controller's axes it is, and is
    empty if it needs the whole controller. If the address is only where to ask, `async locate()` gives the real one.
    """

    async def status(self) -> StageStatus: ...

    async def travel_mm(self) -> tuple[float, float]:
        """The controller's soft limits, the lower first."""

    async def enable(self) -> None:
        """Switch the servo on, where the stage stands."""

    async def start_home(self) -> None:
        """Return once homing has been accepted."""

    async def start_move(self, target_mm: float, speed_mm_s: float) -> None:
        """Return once the move has been accepted."""

    async def stop(self) -> None:
        """Send the stop at once, ahead of any call that is waiting.

        A `start_move` or `start_home` that was called before and has not yet gone out never does.
        """

    async def clear_fault(self) -> None:
        """Forget the fault. Does not enable or move."""


@runtime_checkable
class StopsFromThread(Protocol):
    """A stage may offer this too. It is then stopped even while the event loop is stalled."""

    def stop_from_thread(self) -> None:
        """Send the stop without the event loop, and return once it has gone out. Raises if it has not.

        The loop may be stuck anywhere, also in a call of this driver, and may wake at any moment. No motion that
        was asked for before goes out afterwards. This may be called again. Then the driver is closed, connected
        and given `stop`, and shows no fault for the motion that was cut short.
        """
