"""What a contract suite needs to know about one driver."""

from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, auto
from typing import Any, Literal

from drivers.registry import Role
from drivers.roles import BeamFault, StageFault
from simulators.wire.catalogue import device_class
from simulators.wire.device import Device


class Limit(Enum):
    """Something that an instrument cannot do. Each changes what is asserted, so a false one fails too."""

    NO_SERIAL_NUMBER = auto()
    """Another unit of the same model has the same identity."""
    NO_STOP_WHILE_HOMING = auto()
    """Homing goes on after a stop, and the driver does not report the stage as at rest."""
    LOSES_REFERENCE_ON_RECONNECTION = auto()
    LOSES_REFERENCE_ON_STOP = auto()
    LOSES_REFERENCE_ON_FAULT = auto()
    ALWAYS_ENABLED = auto()
    """There is no servo to switch, so `enabled` is true from the start and after any fault."""
    NUMBERS_SAMPLES_FROM_CONNECTION = auto()
    """The board has no sample counter of its own."""
    NO_GAPS = auto()
    """The board is polled, so it has no stream from which samples could be dropped."""


@dataclass(frozen=True)
class Case:
    role: Role
    driver: str
    """The name that `rig.toml` gives it."""
    _: KW_ONLY
    wanted: tuple[Any, ...] = ()
    """The axes or channels to ask for. A laser's second axis, if it has one, is the tracker's."""
    simulator: str | type[Device] | None = None
    """A name in the simulators' catalogue, by default the driver's, or a class."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The driver's settings besides `address` and `timeout_s`."""
    world: Mapping[str, Any] = field(default_factory=dict)
    """Changes to the ideal world, as tables of a world file."""
    links: tuple[Literal["tcp", "pty"], ...] = ("tcp", "pty")
    """The whole suite runs on the first, and the basic test on all."""
    visa: bool = False
    """Write the address as a VISA resource name."""
    resolution: float = 0.0
    """The error allowed: mm for a stage, cycles beyond one count for a laser, a sensor's own unit."""
    limits: Collection[Limit] = ()
    shows: Mapping[str, StageFault | BeamFault | None] = field(default_factory=dict)
    """What the driver reports for a kind of fault, where that is not the usual. None: it cannot see it."""
    truth: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    """A sensor channel's value and unit, where it is not `temperature`, `pressure` or `humidity`."""
    latency_s: float = 0.0
    """The least age of a laser's sample on arrival."""

    @property
    def device(self) -> type[Device]:
        simulator = self.simulator or self.driver
        return device_class(simulator) if isinstance(simulator, str) else simulator
