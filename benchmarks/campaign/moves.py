"""Finds the moves that no operator asked for."""

from collections.abc import Iterator

from benchmarks.campaign.diary import Halt, Permit
from benchmarks.campaign.evidence import Evidence
from daq.alarms import Event
from simulators.axis import Move

IN_FLIGHT_S = 0.1
"""A move command may already be on its way when a halt comes. One point takes twice as long."""
_SAME_PLACE_MM = 1e-6
_STAGE_ERROR_MM = 1e-3
_ENDINGS = {"run_paused", "run_interrupted", "run_aborted", "run_failed", "run_completed"}


def unasked_moves(evidence: Evidence) -> Iterator[str]:
    halts = [*evidence.diary.halts, *filter(None, (_halt(*dated) for dated in evidence.stored.events))]
    used: set[Permit] = set()
    for from_mm, move in evidence.moves:
        what = f"a {move.kind} to {move.target_mm:.4f} mm at {move.start_s:.3f} s"
        permits = [permit for permit in evidence.diary.permits if permit.sent_s <= move.start_s]
        if not permits:
            yield f"{what}, before any command"
        elif halt := _halt_between(permits[-1], move, halts):
            yield f"{what}, {move.start_s - halt.time_s:.3f} s after {halt.cause}"
        elif permits[-1].homes:
            if move.kind != "home":
                yield f"{what}, after a command to home"
        elif not _in_plan(evidence, from_mm, move, first=permits[-1] not in used):
            yield f"{what}, which is not in the plan"
        used.update(permits)


def _halt(time_s: float, event: Event) -> Halt | None:
    """An alarm counts by what it is about, whatever the service then made of it."""
    if event.code in _ENDINGS:
        # The end of a killed run is dated at its last stored sample. The diary has the kill itself.
        return None if event.data.get("cause") == "service_died" else Halt(time_s, event.code, final=True)
    needed = event.data.get("subject") in ("laser", "refractometer", "stage") or event.code == "reading_stale"
    if event.level == "alarm" and needed and event.code != "refractometer_disagrees":
        return Halt(time_s, event.code)
    return None


def _halt_between(permit: Permit, move: Move, halts: list[Halt]) -> Halt | None:
    for halt in sorted(halts, key=lambda halt: halt.time_s):
        if (permit.sent_s if halt.final else permit.answered_s) < halt.time_s < move.start_s - IN_FLIGHT_S:
            return halt
    return None


def _in_plan(evidence: Evidence, from_mm: float, move: Move, first: bool) -> bool:
    """A target, its run-up, or as a command's first move the short one towards them that checks the optics."""
    plan = evidence.trial.plan
    sides = {"up": (0, -1), "down": (0, 1), "both": (0, -1, 1)}[plan["directions"]]
    places = [target + side * plan["overrun_mm"] for target in plan["targets_mm"] for side in sides]
    if move.kind != "move":
        return False
    if any(abs(move.target_mm - place) <= _SAME_PLACE_MM for place in places):
        return True
    short = abs(move.target_mm - from_mm) <= evidence.rig.stage.check_move_mm + _STAGE_ERROR_MM
    return first and short and min(*places, from_mm) <= move.target_mm <= max(*places, from_mm)
