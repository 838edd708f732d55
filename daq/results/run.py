"""What the result document of every run holds, whatever its kind."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from daq.analysis.doubt import Doubt


class Record(BaseModel):
    """A part of a result document. Keys that a later version added are kept."""

    model_config = ConfigDict(extra="allow", frozen=True, defer_build=True)

    def document(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


class Remark(Record):
    code: str
    message: str


class TimedRemark(Remark):
    time: str


class Trace(Record):
    time_s: list[float]
    nm: list[float]

    @classmethod
    def of(cls, times_s: NDArray[np.float64], values_nm: NDArray[np.float64]) -> "Trace":
        return cls(time_s=times_s.round(7).tolist(), nm=values_nm.round(3).tolist())


class Result(Record):
    """The base of each kind's own part of the document."""

    departures: list[Remark] = Field([], description="Where the test departs from its method")
    doubts: list[Doubt] = Field(
        [], description="Why the result may be wrong, and what follows from each reason"
    )


class Truth(Record):
    """How far the demo's points are from the simulator's truth."""

    worst_error_nm: float | None = None
    worst_error_frozen_nm: float | None = None


class Compensation(Record):
    equation: str
    refractometer: bool
    wavelength_nm: float
    fold: int
    dead_path_mm: float
    loop_members: int
    scale_alpha_ppm_per_k: float | None
    scale_alpha_slope_ppm_per_k2: float = 0.0
    scale_compressibility_ppm_per_hpa: float = 0.0
    typed_in: list[str]
    cyclic: dict[str, Any] | None = None


class Reprocessed(Record):
    by: str
    why: str | None
    user: str | None
    host: str | None
    time: str


class Imported(Record):
    time: str
    by: str
    sha256: str


class RunRecord(Result):
    """The rest of the document. That of a file has little more than its `source`."""

    run_id: str | None = None
    source: str | None = None
    imported: Imported | None = None
    measured_on: str | None = None
    rig: str | None = None
    kind: str | None = None
    outcome: str | None = None
    reason: Remark | None = None
    started_at: str | None = None
    ended_at: str | None = None
    simulated: bool = False
    simulation: Truth | None = None
    revision: int | None = None
    reprocessed: Reprocessed | None = None
    software_version: str | None = None
    plan: dict[str, Any] = {}
    instruments: dict[str, dict[str, str]] = {}
    cautions: list[Remark] = []
    compensation: Compensation | None = None
    lost_samples: int = 0
    interruptions: list[TimedRemark] = []
    alarms: list[TimedRemark] = []
