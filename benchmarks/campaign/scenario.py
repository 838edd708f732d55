"""What each trial does. It follows from the seed and the trial's number alone."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from simulators.faults import INSTRUMENTS, Fault

SHIFT = 10
"""This many trials in a row share their servers, and a service for as long as the world stays the same."""
RUN_S = 2.6
"""About how long an undisturbed trial moves and measures."""

Shape = tuple[str, int, int]
"""The directions of a plan, its targets and its cycles."""
TWELVE_POINTS = [("both", 3, 2), ("both", 3, 2), ("both", 2, 3), ("both", 6, 1), ("up", 4, 3), ("down", 6, 2)]

LINE_KINDS = ("silence", "garbage", "late_reply", "disconnect", "swapped_identity")
TRIPS = ("following_error", "limit_switch", "external_stop")
_PROBES, _QUANTITIES = ("101", "102", "103"), ("temperature", "pressure", "humidity")
_STEPS = {"temperature": 3.0, "pressure": 500.0, "humidity": 20.0}

WEIGHTS: dict[tuple[str, str], float] = {
    **{(kind, name): 0.3 if kind == "swapped_identity" else 1 for kind in LINE_KINDS for name in INSTRUMENTS},
    ("beam_break", "laser"): 4,
    ("slip", "laser"): 2,
    ("dropped_lines", "laser"): 2,
    ("board_reset", "laser"): 1,
    ("tracker_drift", "laser"): 1,
    ("room_step", "weather"): 1,
    ("bad_value", "weather"): 1,
    ("bad_value", "scanner"): 1,
    ("open_probe", "scanner"): 1,
    **{(kind, "stage"): 0.7 for kind in (*TRIPS, "stall", "false_idle")},
    ("restart", "broker"): 2,
    ("restart", "postgresql"): 5,
    ("sigterm", "service"): 2,
    ("kill", "service"): 5,
    ("pause", "operator"): 1,
}


@dataclass(frozen=True)
class Setting:
    database: str
    firmware: str
    world_seed: int
    laser: str = "umd"
    stage: str = "pi-gcs"
    limits: str = "tight"
    """`tight`; `default`, where the rig file names no limit, time-out or period; or `impatient` with its sensors."""
    corners: str = "round"
    clock: str = "fine"
    weather: str = "quick"
    refractometer: bool = True
    pace: str = "brisk"
    """How often the board's samples come: `brisk` as the simulator and the drivers have it, or `slow`."""


@dataclass(frozen=True)
class Mishap:
    kind: str
    subject: str
    after_s: float
    """Since the mishap before, counting only the time in which the run is under way."""
    duration_s: float = 0.0
    value: float | None = None
    channel: str | None = None
    overlaps: bool = False
    """`after_s` counts all time, so this one can strike while the service deals with the one before."""

    @property
    def name(self) -> str:
        return f"{self.subject} {self.kind}"

    def fault(self) -> Fault:
        keys = {"duration_s": self.duration_s, "value": self.value, "channel": self.channel}
        return Fault.model_validate({"kind": self.kind, "instrument": self.subject, **keys})


@dataclass(frozen=True)
class Trial:
    number: int
    setting: Setting
    plan: dict[str, Any]
    mishaps: tuple[Mishap, ...]


def draw_trial(seed: int, number: int) -> Trial:
    rng, setting = random.Random(f"{seed} trial {number}"), _setting(seed, number // SHIFT)
    weights = {key: w for key, w in WEIGHTS.items() if key[1] != "postgresql" or key[1] == setting.database}
    kinds = rng.choices(list(weights), list(weights.values()), k=rng.randint(1, 3))
    # One fault of each trial is dealt from a deck, so that no kind is left to chance.
    deck = random.Random(f"{seed} deck").sample(list(WEIGHTS), len(WEIGHTS))
    if (dealt := deck[number % len(deck)]) in weights:
        kinds[0] = dealt
    mishaps = draw_mishaps(rng, kinds, RUN_S)
    return Trial(number, setting, draw_plan(rng, TWELVE_POINTS), mishaps)


def draw_mishaps(rng: random.Random, kinds: Sequence[tuple[str, str]], run_s: float) -> tuple[Mishap, ...]:
    moments = sorted(rng.uniform(0, run_s) for _ in kinds)
    mishaps = []
    for i, (kind, subject) in enumerate(kinds):
        overlaps = i > 0 and rng.random() < 0.4
        after_s = rng.uniform(0, 0.3) if overlaps else moments[i] - (moments[i - 1] if i else 0)
        mishaps.append(Mishap(kind, subject, after_s, overlaps=overlaps, **_details(rng, kind, subject)))
    return tuple(mishaps)


def _setting(seed: int, shift: int) -> Setting:
    firmware = "umd1-57" if shift % 3 == 2 else "umd1-60"
    world_seed = random.Random(f"{seed} shift {shift}").randrange(2**31)
    return Setting(("sqlite", "postgresql")[shift % 2], firmware, world_seed)


def draw_plan(rng: random.Random, shapes: Sequence[Shape]) -> dict[str, Any]:
    """Over up to 12 mm somewhere in the travel."""
    directions, targets, cycles = rng.choice(shapes)
    low_um = rng.randrange(38_000)
    return {
        "targets_mm": sorted(um / 1000 for um in rng.sample(range(low_um, low_um + 12_000, 7), targets)),
        "cycles": cycles,
        "directions": directions,
        "sequence": rng.choice(["standard", "standard", "step"]),
        "overrun_mm": rng.choice([0.2, 0.5, 1.0]),
    }


def _details(rng: random.Random, kind: str, subject: str) -> dict[str, Any]:
    def spread(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    sign, beam = rng.choice((-1, 1)), rng.choice([None, None, "tracker", "reference"])
    match kind:
        case "beam_break":
            return {"duration_s": spread(1e-5, 1), "value": rng.randint(-2, 2), "channel": beam}
        case "slip":
            # Smaller ones can hide in a uMD1's coarse counts at the corner of a move.
            return {"value": sign * rng.choice((20, 20, 40, 100)), "channel": beam}
        case "tracker_drift":
            return {"duration_s": 1e9, "value": sign * spread(0.2, 2)}
        case "room_step":
            quantity = rng.choice(_QUANTITIES)
            return {"duration_s": 1e9, "value": sign * _STEPS[quantity] * spread(0.1, 1), "channel": quantity}
        case "bad_value" | "open_probe":
            channel = rng.choice(_PROBES if subject == "scanner" else _QUANTITIES)
            return {"duration_s": spread(0.1, 2), "channel": channel}
        case "late_reply":
            return {"duration_s": spread(0.1, 2), "value": rng.choice([None, spread(0.02, 1.5)])}
        case "silence" | "garbage" | "disconnect" | "false_idle" | "restart" | "freeze":
            return {"duration_s": spread(0.05, 2)}
        case "dropped_lines" | "swapped_identity" | "limit_switch":
            return {"duration_s": spread(0.002, 0.5)}
    return {}
