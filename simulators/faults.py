"""The faults that can be scheduled in a world file or injected into a running bench."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

InstrumentName = Literal["laser", "weather", "scanner", "stage"]
INSTRUMENTS: tuple[InstrumentName, ...] = get_args(InstrumentName)

FaultKind = Literal[
    "beam_break",
    "slip",
    "silence",
    "garbage",
    "late_reply",
    "disconnect",
    "swapped_identity",
    "dropped_lines",
    "board_reset",
    "open_probe",
    "bad_value",
    "tracker_drift",
    "room_step",
    "following_error",
    "limit_switch",
    "external_stop",
    "false_idle",
    "stall",
]

_STRIKES: dict[str, tuple[InstrumentName, ...]] = {
    **dict.fromkeys(("silence", "garbage", "late_reply", "disconnect", "swapped_identity"), INSTRUMENTS),
    **dict.fromkeys(("beam_break", "slip", "dropped_lines", "board_reset", "tracker_drift"), ("laser",)),
    **dict.fromkeys(("following_error", "limit_switch", "external_stop", "false_idle", "stall"), ("stage",)),
    "open_probe": ("scanner",),
    "bad_value": ("weather", "scanner"),
    "room_step": ("weather",),
}
_QUANTITIES = ("temperature", "pressure", "humidity")
_FOR_GOOD_S = 1e9


class Fault(BaseModel):
    """One fault. `instrument` may be left out where the kind can strike only one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: FaultKind
    instrument: InstrumentName | None = None
    duration_s: float = Field(default=1.0, ge=0)
    value: float | None = None
    channel: str | None = Field(default=None, coerce_numbers_to_str=True)
    at_s: float | None = Field(default=None, ge=0, description="World time; at once if left out.")

    @model_validator(mode="before")
    @classmethod
    def _usual_for_kind(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if data.get("kind") in ("room_step", "tracker_drift"):
            data = {"duration_s": _FOR_GOOD_S, **data}
        choices = _STRIKES.get(str(data.get("kind")), INSTRUMENTS)
        if data.get("instrument") is None and choices != INSTRUMENTS:
            on_scanner = "scanner" in choices and str(data.get("channel")).isdigit()
            data = {**data, "instrument": "scanner" if on_scanner else choices[0]}
        return data

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.instrument not in _STRIKES[self.kind]:
            raise ValueError(f"{self.kind} needs one of the instruments {', '.join(_STRIKES[self.kind])}")
        if self.instrument == "weather" and self.channel not in (None, *_QUANTITIES):
            raise ValueError(f"the weather has the channels {', '.join(_QUANTITIES)}, not {self.channel!r}")
        if self.kind == "late_reply" and self.value is not None and self.value < 0:
            raise ValueError("a reply cannot be late by a negative time")
        return self


@dataclass(frozen=True)
class Episode:
    """A fault with its time fixed, and its channel and value too where the kind needs them."""

    start_s: float
    end_s: float
    channel: str | None
    value: float | None


class FaultLog:
    """Every fault of one world, past and to come."""

    def __init__(self) -> None:
        self._episodes: dict[tuple[str, str | None], tuple[Episode, ...]] = defaultdict(tuple)

    def add(self, fault: Fault, episode: Episode) -> None:
        self._episodes[fault.kind, fault.instrument] += (episode,)

    def of(self, kind: FaultKind, instrument: InstrumentName) -> Sequence[Episode]:
        return self._episodes.get((kind, instrument), ())

    def active(self, kind: FaultKind, instrument: InstrumentName, t: float) -> Episode | None:
        for each in self.of(kind, instrument):
            if each.start_s <= t < each.end_s:
                return each
        return None
