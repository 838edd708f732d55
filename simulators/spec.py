"""What a simulated world is made of. The defaults are the rig of the NIST paper."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic import NonNegativeFloat as Size
from pydantic import PositiveFloat as Positive

from simulators.faults import Fault

__all__ = ["Fault", "WorldSpec", "quickened"]

Body = Literal["stage", "sled"]
Sign = Literal[1, -1]
Fold = Literal[2, 4, 8]
BoardAxis = Literal[1, 2, 3]
Channel = Annotated[str, Field(pattern=r"^([123](0[1-9]|1[0-9]|20)|[1-4])$")]
"""A scanner's slot and channel, or an input of a Fluke 1529."""
CHUB_PERIODS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class LaserSpec(Table):
    wavelength_nm: float = Field(default=632.991372, ge=300, le=1700)
    fold: Fold = 2
    sign: Sign = 1
    """+1 if the board's count rises as the measuring arm grows, whatever its firmware."""
    axis: BoardAxis = 1
    firmware: Literal["umd2-264", "umd1-57", "umd2-220"] = "umd2-264"
    diagnostics: bool = False
    """uMD2 264.07 as published, which sends other data in place of axes 2 and 3."""
    split_mhz: Positive = 2.4
    noise_nm: Size = 0.5
    cyclic_first_nm: Size = 0.5
    cyclic_second_nm: Size = 0.2
    latency_s: Size | None = None
    """The age of a sample when it is sent; the firmware's own if left out."""


class PhasemeterSpec(Table):
    rate_hz: float = Field(default=1000.0, ge=100, le=1e7)
    counts_per_cycle: int = Field(default=1024, ge=1)


class ZmiSpec(Table):
    errors_latch: bool = True
    first_count: int = 0
    """Added to the position at a reset, so that a short move can wrap its 32 bits."""


class IdsSpec(Table):
    namespace: Literal["ids", "sen"] = "ids"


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


class StageSpec(Table):
    travel_mm: tuple[float, float] = (-2.0, 52.0)
    start_mm: float = 0.0
    home_mm: float = 0.0
    homed: bool = True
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
    serial: str = "120040681"

    @model_validator(mode="after")
    def _within_travel(self) -> Self:
        low, high = self.travel_mm
        if low >= high:
            raise ValueError("travel_mm must give the lower limit first")
        if not (low <= self.start_mm <= high and low <= self.home_mm <= high):
            raise ValueError("start_mm and home_mm must lie within travel_mm")
        return self


class AerotechSpec(Table):
    family: Literal["ensemble", "a3200"] = "ensemble"
    home_program: bool = True
    """Whether an Ensemble has HomeAsync.bcx installed."""


class ZaberSpec(Table):
    microstep_um: Positive = 0.047625


class GrblSpec(Table):
    steps_per_mm: Positive = 1000.0
    single_axis_homing: bool = True
    """The build option that allows $HX."""
    resets_on_open: bool = False
    """As an Arduino does on its own USB port, and does not behind a network bridge."""


class StageBodySpec(Table):
    lag_s: Size = 600.0
    """The time constant with which the body's surface, where its probe sits, follows the air."""
    core_lag_s: Size = 0.0
    """The time constant with which the metal follows its probe."""


class SledBodySpec(StageBodySpec):
    lag_s: Size = 1800.0


class BodiesSpec(Table):
    stage: StageBodySpec = StageBodySpec()
    sled: SledBodySpec = SledBodySpec()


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
    swing_k: Size = 0.0
    """The amplitude of a regular swing, which starts at its lowest."""
    swing_pa: Size = 0.0
    swing_period_s: Positive = 1200.0
    swing_shape: Literal["sine", "triangle"] = "sine"


class StationSpec(Table):
    model: Literal["PTU300", "PTB330", "HMT330"] = "PTU300"
    serial: str = "A1234567"
    mode: Literal["STOP", "RUN"] = "STOP"
    update_s: Positive = 1.0
    temperature_noise_k: Size = 0.001
    pressure_noise_pa: Size = 0.3
    humidity_noise_pct: Size = 0.02


class ProbeSpec(Table):
    """A thermistor: 1/T = a + b·ln R + c·(ln R)³. The defaults are those of a 10 kΩ part."""

    body: Literal["air", "stage", "sled"]
    a: Positive = 1.129241e-3
    b: Positive = 2.341077e-4
    c: Positive = 8.775468e-8


class ScannerSpec(Table):
    probes: dict[Channel, ProbeSpec] = {
        "101": ProbeSpec(body="air"),
        "102": ProbeSpec(body="stage"),
        "103": ProbeSpec(body="sled"),
    }
    noise_k: Size = 0.0001


class ReadoutSpec(Table):
    """What the owner has chosen on the front panel of a Fluke readout."""

    unit: Literal["C", "F", "K"] = "C"
    echo: bool = False
    linefeed: bool = False
    prints: bool = False
    """Whether it prints each measurement unasked."""
    stops_at_s: Size | None = None
    """From then on it measures nothing, and answers with its last reading."""


class ChubSpec(ReadoutSpec):
    period_s: float = Field(default=1.0, ge=0.1, le=3600)
    ohm_channels: tuple[Literal[1, 2, 3, 4], ...] = ()
    kilohm_unit: str = "KO"


class CalibrationSpec(Table):
    """What is wrong without the rig's owner knowing. A sensor reads the truth plus its error."""

    wavelength_ppm: float = 0.0
    """The true wavelength is longer than `laser.wavelength_nm` by this."""
    temperature_k: float = 0.0
    pressure_pa: float = 0.0
    humidity_pct: float = 0.0
    probes_k: dict[Channel, float] = {}
    misalignment_mrad: float = 0.0


class WorldSpec(Table):
    seed: int = Field(default=0, ge=0)
    laser: LaserSpec = LaserSpec()
    phasemeter: PhasemeterSpec = PhasemeterSpec()
    zmi: ZmiSpec = ZmiSpec()
    ids: IdsSpec = IdsSpec()
    tracker: TrackerSpec | None = TrackerSpec()
    beams: tuple[BeamSpec, ...] = ()
    dead_path_mm: float = 40.0
    stage: StageSpec = StageSpec()
    aerotech: AerotechSpec = AerotechSpec()
    zaber: ZaberSpec = ZaberSpec()
    grbl: GrblSpec = GrblSpec()
    bodies: BodiesSpec = BodiesSpec()
    loop: tuple[LoopMember, ...] = (
        LoopMember(body="stage", length_mm=95.0, alpha_ppm_k=23.6, sign=1),
        LoopMember(body="sled", length_mm=100.0, alpha_ppm_k=1.3, sign=-1),
    )
    weather: WeatherSpec = WeatherSpec()
    station: StationSpec = StationSpec()
    scanner: ScannerSpec = ScannerSpec()
    fluke_1529: ChubSpec = ChubSpec()
    fluke_1620a: ReadoutSpec = ReadoutSpec()
    calibration: CalibrationSpec = CalibrationSpec()
    faults: tuple[Fault, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _tracker_switch(cls, data: object) -> object:
        """TOML has no null, so `tracker = false` leaves it out."""
        if isinstance(data, dict) and isinstance(data.get("tracker"), bool):
            return {**data, "tracker": TrackerSpec() if data["tracker"] else None}
        return data

    @property
    def lit_axes(self) -> list[int]:
        return [part.axis for part in (self.laser, self.tracker, *self.beams) if part]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.tracker and self.tracker.axis == self.laser.axis:
            raise ValueError("the tracker and the laser need different axes")
        if len(set(self.lit_axes)) < len(self.lit_axes):
            raise ValueError("each of the beams needs an axis of its own")
        if unknown := sorted(set(self.calibration.probes_k) - set(self.scanner.probes)):
            raise ValueError(f"calibration.probes_k names {', '.join(unknown)}, where there is no probe")
        for fault in self.faults:
            self.check_fault(fault)
        return self

    def check_fault(self, fault: Fault) -> None:
        """Refuse a fault on a part that this world lacks, since it would pass unnoticed."""
        if fault.kind == "tracker_drift" and self.tracker is None:
            raise ValueError("tracker_drift needs a tracker")
        axes = [*map(str, self.lit_axes), *(["tracker"] if self.tracker else [])]
        channels = {"laser": [*axes, "reference"], "scanner": list(self.scanner.probes)}
        known = channels.get(str(fault.instrument))
        if known is not None and fault.channel not in (None, *known):
            raise ValueError(
                f"the {fault.instrument} has the channels {', '.join(known)}, not {fault.channel!r}"
            )


def quickened(spec: WorldSpec) -> WorldSpec:
    """The same rig in weather so quick that every correction matters within any 20 s.

    A triangle gives the most change in the worst window for a given rate, and so the least error from
    readings that are a poll old.
    """
    swing = {"swing_k": 0.11, "swing_pa": 950.0, "swing_period_s": 80.0, "swing_shape": "triangle"}
    bodies = BodiesSpec(
        stage=spec.bodies.stage.model_copy(update={"lag_s": 0.5}),
        sled=spec.bodies.sled.model_copy(update={"lag_s": 3.0}),
    )
    return spec.model_copy(
        update={
            "weather": spec.weather.model_copy(update=swing),
            "bodies": bodies,
            "station": spec.station.model_copy(update={"update_s": 0.02}),
        }
    )
