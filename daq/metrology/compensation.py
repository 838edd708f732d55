"""The measurement model: from heterodyne cycles to a position at 20 °C and 101,325 Pa.

    Lv  = sign · (N − N0) · λ / F                    N in cycles; 0 marks the moment of zeroing
    n   = n0 + sign · (M − M0) · λ / (F · L_tracker)  or the equation's, without a refractometer
    L   = (Lv + n0 · D) / n − D
    g   = Σ sign · α · d · (T − T0)
    x20 = (L − g + x0 · k0) / k                      k = 1 + α·ΔT + α′·ΔT²/2 + κ·Δp of the scale

x20 and x0 count from the stage position for which the geometry is stated, so the laser may be zeroed anywhere.
"""

from collections.abc import Mapping
from dataclasses import dataclass

NM_PER_MM = 1e6
REFERENCE_C, REFERENCE_PA = 20.0, 101_325.0


@dataclass(frozen=True)
class Optics:
    wavelength_nm: float
    fold: int
    sign: int = 1

    @property
    def mm_per_cycle(self) -> float:
        """In vacuum, with the sign."""
        return self.sign * self.wavelength_nm / NM_PER_MM / self.fold


@dataclass(frozen=True)
class Tracker:
    optics: Optics
    length_mm: float


@dataclass(frozen=True)
class LoopMember:
    """A part of the metrology loop. Its length is negative if its growth lowers the reading."""

    sensor: str
    length_mm: float
    alpha_per_k: float


@dataclass(frozen=True)
class Setup:
    optics: Optics
    tracker: Tracker | None = None
    dead_path_mm: float = 0.0
    at_mm: float = 0.0
    loop: tuple[LoopMember, ...] = ()
    scale_sensor: str | None = None
    scale_alpha_per_k: float = 0.0
    """At 20 °C."""
    scale_alpha_slope_per_k2: float = 0.0
    pressure_sensor: str | None = None
    scale_compressibility_per_pa: float = 0.0
    """The relative change of length, which is negative."""


@dataclass(frozen=True)
class Conditions:
    """The state of the air and the metal at one moment."""

    equation_index: float
    sensors: Mapping[str, float]
    tracker_cycles: float = 0.0


@dataclass(frozen=True)
class Datum:
    """The moment of zeroing, when `cycles` was declared to be `position_mm`."""

    position_mm: float
    cycles: float
    conditions: Conditions


@dataclass(frozen=True)
class Breakdown:
    """A position, and what each correction added to the vacuum reading to reach it."""

    position_mm: float
    vacuum_mm: float
    index_nm: float
    dead_path_nm: float
    loop_nm: float
    scale_nm: float


@dataclass(frozen=True)
class Correction:
    """The model with its numbers filled in. It holds until the next sensor reading."""

    setup: Setup
    datum: Datum
    now: Conditions
    index: float
    dead_path_mm: float
    growth_mm: float
    expansion: float
    datum_expansion: float

    @property
    def mm_per_cycle(self) -> float:
        return self.setup.optics.mm_per_cycle / (self.index * self.expansion)

    def at(self, cycles: float) -> Breakdown:
        start_mm = self.datum.position_mm - self.setup.at_mm
        vacuum_mm = (cycles - self.datum.cycles) * self.setup.optics.mm_per_cycle
        in_air_mm = vacuum_mm / self.index
        dead_mm = self.dead_path_mm * (self.datum.conditions.equation_index - self.index) / self.index
        moved_mm = in_air_mm + dead_mm - self.growth_mm
        reduced_mm = (moved_mm + start_mm * self.datum_expansion) / self.expansion
        return Breakdown(
            position_mm=self.setup.at_mm + reduced_mm,
            vacuum_mm=vacuum_mm,
            index_nm=(in_air_mm - vacuum_mm) * NM_PER_MM,
            dead_path_nm=dead_mm * NM_PER_MM,
            loop_nm=-self.growth_mm * NM_PER_MM,
            scale_nm=(reduced_mm - start_mm - moved_mm) * NM_PER_MM,
        )


def correction(setup: Setup, datum: Datum, now: Conditions) -> Correction:
    then = datum.conditions
    return Correction(
        setup=setup,
        datum=datum,
        now=now,
        index=_index(setup.tracker, then, now),
        dead_path_mm=setup.dead_path_mm + datum.position_mm - setup.at_mm,
        growth_mm=sum(
            part.alpha_per_k * part.length_mm * (now.sensors[part.sensor] - then.sensors[part.sensor])
            for part in setup.loop
        ),
        expansion=_expansion(setup, now),
        datum_expansion=_expansion(setup, then),
    )


def _index(tracker: Tracker | None, then: Conditions, now: Conditions) -> float:
    if tracker is None:
        return now.equation_index
    path_mm = (now.tracker_cycles - then.tracker_cycles) * tracker.optics.mm_per_cycle
    return then.equation_index + path_mm / tracker.length_mm


def _expansion(setup: Setup, conditions: Conditions) -> float:
    if setup.scale_sensor is None:
        return 1.0
    warmer_k = conditions.sensors[setup.scale_sensor] - REFERENCE_C
    above_pa = conditions.sensors[setup.pressure_sensor] - REFERENCE_PA if setup.pressure_sensor else 0.0
    mean_alpha_per_k = setup.scale_alpha_per_k + setup.scale_alpha_slope_per_k2 * warmer_k / 2
    return 1 + mean_alpha_per_k * warmer_k + setup.scale_compressibility_per_pa * above_pa
