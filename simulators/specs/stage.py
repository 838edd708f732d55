"""The mechanics of the simulated stage, and the PI controller that drives it by default."""

from typing import Any, Literal, Self

from pydantic import NonNegativeFloat as Size
from pydantic import PositiveFloat as Positive
from pydantic import model_validator

from simulators.specs.table import Table


class StageSpec(Table):
    travel_mm: tuple[float, float] = (-2.0, 52.0)
    start_mm: float = 0.0
    home_mm: float = 0.0
    homed: bool = True
    absolute_sensor: bool = False
    """It moves without having been homed, and homing is an autozero over the whole travel."""
    servo_on: bool = True
    speed_mm_s: Positive = 20.0
    """Until a client sets another."""
    home_speed_mm_s: Positive = 50.0
    max_speed_mm_s: Positive = 200.0
    acceleration_mm_s2: Positive = 4000.0
    smoothing_s: Positive = 0.01
    """The time over which each change of acceleration is spread."""
    settle_s: Positive = 0.03
    ringing_nm: Size = 50.0
    alpha_ppm_k: float = 23.6
    alpha_slope_ppm_k2: float = 0.0
    compressibility_ppm_hpa: float = 0.0
    scale_error_ppm: float = 4.0
    smooth_error_nm: Size = 80.0
    periodic_error_nm: Size = 15.0
    period_mm: Positive = 0.768
    reversal_nm: float = 40.0
    scatter_nm: Size = 8.0
    jitter_nm: Size = 1.5
    vibration_nm: Size = 0.0
    """The amplitude of one sine, on top of the jitter."""
    vibration_hz: Positive = 50.0
    smallest_step_nm: Size = 0.0
    """The carriage sticks until it is asked to be this far from where it last stopped."""
    speed_ripple_pct: Size = 0.0
    """The amplitude of a sine in the speed, as a share of the commanded speed."""
    speed_ripple_hz: Positive = 25.0
    self_heating_k: Size = 0.1
    """What the stage would warm by if it never rested."""
    self_heating_lag_s: Positive = 900.0
    heating_at_probe: Size = 1.0
    heating_in_beam: Size = 0.0
    """The shares of that warming which reach the stage's probe, and the air in the beam."""
    creep_nm: float = 0.0
    """What each move adds to the position for good."""
    pitch_um_per_m: float = 0.0
    """The angle through which the carriage turns over its travel, unevenly."""
    abbe_offset_mm: float = 0.0
    """From the line whose position is the truth to the beam."""
    serial: str = "120040681"

    @model_validator(mode="after")
    def _within_travel(self) -> Self:
        low, high = self.travel_mm
        if low >= high:
            raise ValueError("travel_mm must give the lower limit first")
        if not (low <= self.start_mm <= high and low <= self.home_mm <= high):
            raise ValueError("start_mm and home_mm must lie within travel_mm")
        return self


class PiSpec(Table):
    """Which PI controller is played."""

    model: Literal["C-891", "E-727"] = "C-891"
    """A motor controller, or a piezo controller, which has an autozero in place of reference moves."""
    unit: Literal["mm", "um", "nm", "deg"] | None = None
    """By default mm for the motor controller, and µm for the piezo controller."""
    without: tuple[str, ...] = ()
    """Commands that it lacks, such as VEL, #7 or SPA?."""
    tells_unit_by: Literal["SPA?", "PUN?"] = "SPA?"
    starts_offline: bool = False
    """As an E-517 does, which obeys no motion command before ONL."""


def piezo_stage(travel_mm: tuple[float, float] = (0.0, 0.1)) -> dict[str, Any]:
    """The keys of a `StageSpec` for a flexure stage with a strain gauge, just switched on."""
    low, high = travel_mm
    start_mm = min(max(0.0, low), high)
    return {
        **{"travel_mm": travel_mm, "start_mm": start_mm, "home_mm": start_mm},
        **{"absolute_sensor": True, "homed": False, "servo_on": False},
        **{"speed_mm_s": 1.0, "home_speed_mm_s": 0.5, "self_heating_k": 0.01},
        **{"scale_error_ppm": 1500.0, "smooth_error_nm": 1000 * abs(high - low), "periodic_error_nm": 0.0},
        **{"reversal_nm": 10.0, "scatter_nm": 2.0, "jitter_nm": 1.0, "ringing_nm": 20.0},
    }
