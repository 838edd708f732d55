"""The measuring side of `rig.toml`. It holds no secret, and a copy is stored with every run."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from daq.config.cyclic import FITTED_WITH, UNPHASED, CyclicTable
from daq.config.names import Name
from daq.config.section import Positive, Section
from daq.config.uncertainty import Day, Spread, Uncertainty
from daq.config.unconnected import Machine
from daq.metrology.air import Equation
from daq.metrology.cyclic import Cyclic

AIR = "air"
"""The probe name that stands for the air temperature."""
LASER, REFRACTOMETER, STAGE = "laser", "refractometer", "stage"


def _ascending(pair: list[float]) -> list[float]:
    if pair[0] >= pair[1]:
        raise ValueError("give [lowest, highest]")
    return pair


Range = Annotated[list[float], Field(min_length=2, max_length=2), AfterValidator(_ascending)]
Sign = Literal[1, -1]
Fold = Literal[1, 2, 4, 8, 16]
Speed = Annotated[float, Field(ge=1e-4, le=5000)]
Overrun = Annotated[float, Field(ge=1e-4, le=1000)]
Dwell = Annotated[float, Field(ge=0, le=3600)]
Average = Annotated[float, Field(ge=0.01, le=600)]


class Instrument(Section):
    """Keys that are not listed here belong to the driver, which checks them when the file is loaded."""

    model_config = ConfigDict(extra="allow")

    driver: str
    serial: str | None = None
    calibration_due: Day | None = None

    @property
    def driver_settings(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Laser(Instrument):
    wavelength_nm: float = Field(ge=300, le=1700)
    fold: Fold
    sign: Sign = 1
    axis: int = Field(1, ge=0)
    jump_limit_cycles: Positive = 0.4
    cyclic: CyclicTable | None = None
    wavelength_confirmed: bool | None = None

    @property
    def period_nm(self) -> float:
        """The move that makes one cycle, in vacuum."""
        return self.wavelength_nm / self.fold

    @property
    def cyclic_error(self) -> Cyclic | None:
        return self.cyclic.in_cycles(self.period_nm) if self.cyclic else None

    @model_validator(mode="after")
    def _cyclic_phase_holds(self) -> Self:
        if self.cyclic and self.driver in UNPHASED:
            raise ValueError(f"cyclic: a {self.driver} cannot be corrected, as {UNPHASED[self.driver]}")
        for key in FITTED_WITH if self.cyclic else ():
            if (then := getattr(self.cyclic, key)) != getattr(self, key):
                raise ValueError(f"cyclic: it was fitted with {key} = {then!r}; remove it and sweep again")
        return self


class Refractometer(Section):
    axis: int = Field(ge=0)
    length_mm: Positive
    fold: Fold = 4
    sign: Sign = 1
    period_s: float = Field(0.1, ge=0.02, le=60)


class FurtherAxis(Section):
    """Another interferometer on the board. It is recorded and compensated for the air, and enters no result."""

    axis: int = Field(ge=0)
    fold: Fold
    sign: Sign = 1
    dead_path_mm: float = 0.0
    """With the stage at `geometry.at_mm`."""
    follows_stage: bool = False
    """Whether its beam lengthens as the stage goes up, as the stage's own does."""


class Stage(Instrument):
    travel_mm: Range | None = None
    max_speed_mm_s: Speed = 100.0
    arrival_um: Positive = 2.0
    check_move_mm: Positive = 0.5
    home_timeout_s: Positive = 120.0

    @property
    def connected(self) -> bool:
        return self.driver != "none"

    @property
    def machine(self) -> Machine:
        """The keys of a stage with no connection."""
        return Machine.model_validate(self.driver_settings)

    @model_validator(mode="after")
    def _travel_is_known(self) -> Self:
        if not self.connected and self.travel_mm is None:
            raise ValueError("give travel_mm: with no connection there is no controller to ask")
        return self


class SensorInstrument(Instrument):
    period_s: float = Field(1.0, ge=0.02, le=600)
    max_age_s: Positive = 15.0

    @model_validator(mode="after")
    def _can_stay_fresh(self) -> Self:
        if self.max_age_s < 2 * self.period_s:
            raise ValueError("max_age_s must be at least twice period_s")
        return self


class Thermistor(Section):
    """Steinhart-Hart: 1/T = a + b ln R + c (ln R)³."""

    a: float
    b: float
    c: float


class Sensor(Section):
    """One quantity, read from an instrument's channel or typed in. It is used as gain · reading + offset."""

    instrument: str | None = None
    channel: str | None = None
    value: float | None = None
    thermistor: Thermistor | None = None
    gain: float = Field(1.0, gt=0.5, lt=2)
    offset: float = 0.0
    uncertainty: Spread | None = None
    change_uncertainty: Spread | None = None
    calibration: str | None = Field(None, min_length=1, max_length=200)
    """Sensors that name the same one have correlated errors."""
    calibration_due: Day | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, data: object) -> object:
        if isinstance(data, int | float):
            return {"value": data}
        if isinstance(data, dict) and type(data.get("channel")) is int:
            return {**data, "channel": str(data["channel"])}
        return data

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        read = (self.instrument is not None, self.channel is not None)
        if read != ((False, False) if self.value is not None else (True, True)):
            raise ValueError("give either instrument and channel, or a typed-in value")
        if self.value is not None and self.thermistor:
            raise ValueError("a typed-in value takes no thermistor coefficients")
        return self


class Air(Section):
    equation: Equation = "ciddor"
    temperature_c: Sensor
    pressure_pa: Sensor
    humidity_pct: Sensor
    co2_ppm: Sensor = Sensor(value=450.0)
    altitude_m: float | None = Field(None, ge=-500, le=6000)
    """Of the rig above the sea. The pressure is held against it."""


class Geometry(Section):
    """The dead path and the loop are stated for the stage standing at `at_mm`."""

    at_mm: float = 0.0
    dead_path_mm: float = 0.0


class Metal(Section):
    probe: str
    alpha_ppm_per_k: float = Field(ge=-50, le=300)
    alpha_uncertainty: Spread | None = None
    lag_s: float = Field(0.0, ge=0, le=36_000)
    """The time constant with which the metal follows its probe."""
    lag_uncertainty: Spread | None = None
    identified_from: str | None = Field(None, max_length=200)


class Scale(Metal):
    alpha_slope_ppm_per_k2: float = Field(0.0, ge=-1, le=1)
    """The coefficient at T is `alpha_ppm_per_k` plus this times (T − 20 °C)."""
    compressibility_ppm_per_hpa: float = Field(0.0, ge=-0.05, le=0)
    compressibility_uncertainty: Spread | None = None

    @property
    def refinements(self) -> dict[str, float]:
        """The keys beyond a constant coefficient that are in use."""
        return self.model_dump(
            include={"alpha_slope_ppm_per_k2", "compressibility_ppm_per_hpa"}, exclude_defaults=True
        )


class Member(Metal):
    name: str
    length_mm: Positive
    sign: Sign


class Defaults(Section):
    """What a plan takes where it is silent. `daq.config.travel` has other values for a short travel."""

    speed_mm_s: Speed = 5.0
    overrun_mm: Overrun = 1.0
    dwell_s: Dwell = 1.0
    average_s: Average = 0.5
    steady_nm: Positive = 200.0


class Limits(Section):
    retries: int = Field(5, ge=0, le=1000)
    agreement_um: Positive = 100.0
    agreement_ppm: float = Field(200.0, ge=0)
    agreement_um_per_h: float = Field(0.0, ge=0)
    least_overrun_mm: Overrun | None = None
    """How far the default overrun may be shortened for targets near the ends of the travel."""
    stall_s: float = Field(2.0, ge=0.1, le=3600)
    """How long the service may stall during a move before its watchdog stops the stage."""
    refractometer_ppm: Positive = 0.2
    probes_k: Positive = 2.0
    """How far a thermometer may be from all the others."""
    air_temperature_c: Range | None = None
    air_pressure_pa: Range | None = None
    air_humidity_pct: Range | None = None

    def allowed_um(self, from_datum_mm: float, datum_age_h: float = 0.0) -> float:
        """How far the laser and the controller may differ."""
        by_length_um = self.agreement_ppm * 1e-3 * abs(from_datum_mm)
        return self.agreement_um + by_length_um + self.agreement_um_per_h * datum_age_h


class Rig(Section):
    name: Name
    simulated: bool = False
    examples: list[Annotated[str, Field(max_length=100)]] | None = Field(None, max_length=50)
    """The keys that still hold a template's values."""
    laser: Laser
    refractometer: Refractometer | None = None
    axes: dict[Name, FurtherAxis] = {}
    stage: Stage
    instruments: dict[Name, SensorInstrument] = {}
    air: Air
    probes: dict[Name, Sensor] = {}
    geometry: Geometry = Geometry()
    loop: list[Member] = []
    scale: Scale | None = None
    defaults: Defaults = Defaults()
    limits: Limits = Limits()
    uncertainty: Uncertainty = Uncertainty()

    @property
    def further(self) -> list[tuple[str, FurtherAxis]]:
        """In the order of their rows, whatever the order in the file."""
        return sorted(self.axes.items(), key=lambda item: item[1].axis)

    @property
    def rows(self) -> list[tuple[str, int]]:
        """The name and the board's axis of each row of a block of counts."""
        parts = [(LASER, self.laser), (REFRACTOMETER, self.refractometer), *self.further]
        return [
            (name, part.axis) for name, part in parts if isinstance(part, Laser | Refractometer | FurtherAxis)
        ]

    @property
    def sensors(self) -> dict[str, Sensor]:
        """Every sensor, by the key under which it is stored and published."""
        air = {f"air_{name}": sensor for name, sensor in self.air if isinstance(sensor, Sensor)}
        return air | {probe_key(name): sensor for name, sensor in self.probes.items()}

    @property
    def needed(self) -> set[str]:
        """The keys of the sensors that the compensation uses. The others are only logged."""
        used = {probe_key(part.probe) for part in (*self.loop, self.scale) if part}
        return used | {"air_temperature_c", "air_pressure_pa", "air_humidity_pct", "air_co2_ppm"}

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        if taken := {LASER, REFRACTOMETER, STAGE} & self.instruments.keys():
            raise ValueError(f"instruments.{min(taken)}: that name is reserved")
        if taken := {LASER, REFRACTOMETER, STAGE, "position", "live_position"} & self.axes.keys():
            raise ValueError(f"axes.{min(taken)}: that name is reserved")
        if taken := {AIR, "air_temperature"} & self.probes.keys():
            raise ValueError(f"probes.{min(taken)}: that name is reserved for the air temperature")
        for key, sensor in self.sensors.items():
            if sensor.instrument is not None and sensor.instrument not in self.instruments:
                raise ValueError(
                    f"{sensor_path(key)}.instrument: there is no [instruments.{sensor.instrument}]"
                )
        users = {f"loop[{i + 1}]": member for i, member in enumerate(self.loop)}
        for place, part in {**users, "scale": self.scale}.items():
            if part and part.probe != AIR and part.probe not in self.probes:
                raise ValueError(f"{place}.probe: there is no [probes.{part.probe}]")
        return self

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if self.refractometer and self.refractometer.axis == self.laser.axis:
            raise ValueError("refractometer.axis: the stage is already measured on that axis")
        users: dict[int, str] = {}
        for name, axis in self.rows:
            if users.setdefault(axis, name) != name:
                raise ValueError(f"axes.{name}.axis: {users[axis]} is already measured on that axis")
        for key in ("expansion_ppm", "expansion_change_ppm"):
            if self.scale and getattr(self.uncertainty, key):
                raise ValueError(f"uncertainty.{key}: with a [scale], give scale.alpha_uncertainty instead")
        stated = "speed_mm_s" in self.defaults.model_fields_set
        if stated and self.defaults.speed_mm_s > self.stage.max_speed_mm_s:
            raise ValueError("defaults.speed_mm_s: it is above stage.max_speed_mm_s")
        return self


def probe_key(probe: str) -> str:
    return "air_temperature_c" if probe == AIR else f"{probe}_c"


def sensor_path(key: str) -> str:
    """Where the sensor with this key stands in `rig.toml`."""
    quantity = key.removeprefix("air_")
    return f"air.{quantity}" if quantity != key and quantity in Air.model_fields else f"probes.{key[:-2]}"
