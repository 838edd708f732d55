"""The simulated room, the metal in it, and the errors of its sensors."""

from typing import Literal

from pydantic import Field
from pydantic import NonNegativeFloat as Size
from pydantic import PositiveFloat as Positive

from simulators.specs.table import Body, Channel, Sign, Table


class StageBodySpec(Table):
    lag_s: Size = 600.0
    """The time constant with which the body's surface, where its probe sits, follows the air."""
    core_lag_s: Size = 0.0
    """The time constant with which the metal follows its probe."""
    deep_share: float = Field(default=0.0, ge=0, le=1)
    deep_lag_s: Size = 300.0
    """That share of the metal follows the rest with this further time constant."""
    probe_offset_k: float = 0.0
    """How much warmer it is at the probe than in the metal."""


class SledBodySpec(StageBodySpec):
    lag_s: Size = 1800.0


class BodiesSpec(Table):
    stage: StageBodySpec = StageBodySpec()
    sled: SledBodySpec = SledBodySpec()
    bracket: StageBodySpec = StageBodySpec(lag_s=120.0)
    """No probe can sit on it."""


class LoopMember(Table):
    body: Body
    length_mm: Size
    alpha_ppm_k: float
    sign: Sign = 1


class WeatherSpec(Table):
    temperature_c: float = Field(default=20.3, ge=0, le=50)
    pressure_pa: float = Field(default=100_500.0, ge=50_000, le=130_000)
    humidity_pct: float = Field(default=45.0, ge=0, le=100)
    temperature_drift_k: Size = 0.05
    """Each drift is a standard deviation over many days."""
    pressure_drift_pa: Size = 300.0
    humidity_drift_pct: Size = 2.0
    turbulence_ppm: Size = 0.003
    beam_offset_k: float = 0.0
    """How much warmer the air is in the beam than at its sensor and in the refractometer."""
    swing_k: Size = 0.0
    """The amplitude of a regular swing, which starts at its lowest."""
    swing_pa: Size = 0.0
    swing_period_s: Positive = 1200.0
    swing_shape: Literal["sine", "triangle"] = "sine"


class CalibrationSpec(Table):
    """What is wrong without the rig's owner knowing. A sensor reads the truth plus its error."""

    wavelength_ppm: float = 0.0
    """The true wavelength is longer than `laser.wavelength_nm` by this."""
    temperature_k: float = 0.0
    pressure_pa: float = 0.0
    humidity_pct: float = 0.0
    probes_k: dict[Channel, float] = {}
    misalignment_mrad: float = 0.0
