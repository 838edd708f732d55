"""What the service publishes. Later versions may add keys, so these models keep those that they do not know."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field


class Message(BaseModel):
    model_config = ConfigDict(extra="allow", frozen=True)


class Reason(Message):
    code: str
    message: str


class Reply(Message):
    """The answer to a command: it was accepted, or it was refused and nothing changed."""

    id: str | None = Field(description="Null if the command's own id could not be read")
    ok: bool
    error: Reason | None = None
    run_id: str | None = None
    points_total: int | None = None
    warning: str | None = Field(None, description="That a stage with no connection has not been stopped")


class Status(Message):
    """Whether the service is there. The other retained topics are only current while it is."""

    online: bool
    boot_id: str | None = Field(None, description="Changes with every start of the service")
    started_at: datetime | None = None
    version: str | None = None
    features: list[str] = Field([], description="With `sender`, a command may hold that key")
    simulated: bool | None = None
    instruments: dict[str, dict[str, str]] = {}
    travel_mm: tuple[float, float] | None = None
    max_speed_mm_s: float | None = None
    defaults: dict[str, float] = Field({}, description="What a plan takes where it is silent")
    configuration: dict[str, Any] = Field(
        {}, description="The measuring side of rig.toml; it holds no secret"
    )


class ActiveAlarm(Reason):
    subject: str
    effect: Literal["none", "pause", "fail", "fault"]


class State(Message):
    """What the rig is doing, and how far the run has come."""

    state: Literal["idle", "preparing", "running", "paused", "fault"]
    run_id: str | None
    kind: str | None = None
    activity: str | None = None
    reason: Reason | None = Field(
        None, description="Why the rig paused, faulted, or ended its last work early"
    )
    resumable_run_id: str | None = None
    result_due: str | None = Field(
        None,
        description="The run whose result is still to come. A retained result of that run is out of date",
    )
    alarms: list[ActiveAlarm] = []
    points_done: int | None = None
    points_total: int | None = None
    progress: float | None = Field(None, description="From 0 to 1")
    remaining_s: float | None = None
    cycle: int | None = None
    target_mm: float | None = None
    instruction: str | None = Field(None, description="What a run on an unconnected stage is waiting for")


class Position(Message):
    """The latest sample, and what each correction added to it. Each further axis adds its name and `_mm`."""

    time: datetime
    sample: int
    position_mm: float | None = Field(description="Null unless valid")
    valid: bool
    signal: bool
    zeroed: bool
    index_nm: float | None
    dead_path_nm: float | None
    loop_nm: float | None
    scale_nm: float | None
    stage_mm: float | None = Field(description="What the controller reports")
    moving: bool | None
    homed: bool | None


class Environment(Message):
    """Calibrated readings, null while stale or bad. Each probe adds a key, its name followed by `_c`."""

    time: datetime
    air_temperature_c: float | None
    air_pressure_pa: float | None
    air_humidity_pct: float | None
    air_co2_ppm: float | None
    index: float | None = Field(description="The refractive index in use")
    equation_index: float | None


class Health(Message):
    """The service's heartbeat."""

    time: datetime = Field(description="By the clock that `expires_at` is compared with")
    connected: dict[str, bool] = Field(description="For each instrument, whether it answers")
    storage: dict[str, Any] | None = Field(
        None, description="The database's size, its growth and the days left"
    )


class Point(Message):
    """One measured point, published once it is stored."""

    run_id: str
    time: datetime
    target_mm: float
    cycle: int
    direction: Literal["up", "down"]
    deviation_nm: float = Field(description="Actual minus target")
    step: int = Field(description="Its place in the plan. A point replaces an earlier one of the same step")
    time_s: float
    duration_s: float
    first_sample: int
    samples: int
    range_nm: float
    index_nm: float
    dead_path_nm: float
    loop_nm: float
    scale_nm: float
    alarms: list[str] = Field(description="The codes of the alarms that were active")
    superseded: bool


class Event(Message):
    """An alarm or a notice. Some codes add keys of their own."""

    time: datetime
    level: Literal["info", "warning", "alarm"]
    code: str
    message: str
    run_id: str | None


class Result(Message):
    """The result document of the last run."""

    run_id: str
    rig: str
    kind: str
    outcome: Literal["completed", "aborted", "failed", "interrupted"]
    reason: Reason | None = Field(description="Why it did not complete")
    started_at: str
    ended_at: str
    simulated: bool
    revision: int
    software_version: str
    iso230_2: dict[str, float | None] | None = None
    vdi3441: dict[str, Any] | None = Field(None, description="By formulas that are unconfirmed")
    outliers: list[dict[str, Any]] = Field([], description="Suspect readings, which every parameter includes")
    notes: list[Reason] = Field([], description="What to know when reading the figures")
    targets: list[dict[str, Any]] = []
    departures: list[Reason] = Field([], description="Where the test departs from the standard")
    doubts: list[dict[str, Any]] = Field(
        [], description="Why the result may be wrong: code, message and effect"
    )
    sampling: dict[str, list[float] | None] = Field(
        {}, description="For each R, what few approaches leave open"
    )
    uncertainty: dict[str, Any] | None = Field(None, description="Expanded to 95 %, and its contributions")
    verdict: dict[str, Any] | None = Field(None, description="Where the plan has a specification")
    drift_corrected: dict[str, Any] | None = Field(
        None, description="Where the plan asks for drift correction"
    )
    verification: dict[str, Any] | None = Field(
        None, description="Before and after, where the plan has a table"
    )
    drift: dict[str, Any] | None = Field(None, description="The result of a drift test")
    jitter: dict[str, Any] | None = Field(None, description="The result of an in-position jitter test")
    settle: dict[str, Any] | None = Field(None, description="The result of a move-and-settle test")
    step: dict[str, Any] | None = Field(None, description="The result of a minimum incremental step test")
    sweep: dict[str, Any] | None = Field(None, description="The result of a constant-speed sweep")
    plan: dict[str, Any]
    instruments: dict[str, dict[str, str]]
    cautions: list[Reason] = Field([], description="Settings of the instruments that bear on the result")
    compensation: dict[str, Any]
    lost_samples: int = Field(0, description="Raw samples of each axis that are missing from the record")
    interruptions: list[dict[str, str]]
    alarms: list[dict[str, str]]


PUBLISHED: dict[str, type[Message]] = {
    "reply": Reply,
    "status": Status,
    "state": State,
    "position": Position,
    "environment": Environment,
    "health": Health,
    "point": Point,
    "event": Event,
    "result": Result,
}
RETAINED = ("status", "state", "result")


def topic(rig: str, name: str) -> str:
    return f"dmi/{rig}/{name}"
