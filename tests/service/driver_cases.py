"""How each driver is put into the built-in rig: changes to the rig file, and to the simulated world."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Case:
    instrument: str
    """The name by which the simulator's faults find it."""
    rig: dict = field(default_factory=dict)
    world: dict = field(default_factory=dict)
    serial: bool = False
    """Whether it is run over a pseudo-terminal."""
    faults: tuple[str, ...] = ()
    """For a stage, the faults that its controller can show."""


CASES = {
    # Laser boards
    "umd": Case("laser", serial=True),
    # Sensors
    "vaisala": Case("weather", {"instruments": {"weather": {"max_age_s": 1.5}}}),
    "keysight-34970a": Case("scanner", {"instruments": {"scanner": {"max_age_s": 1.5}}}),
    # Stages
    "pi-gcs": Case("stage", serial=True, faults=("limit_switch",)),
}
