"""Stored positioning runs, checked for being whole and for being of one stage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from daq.analysis.doubt_list import INCOMPLETE_RUN, NOT_EVALUATED, doubts_of
from daq.analysis.points import DIRECTIONS, Direction, Point, target_key
from daq.errors import InputError
from daq.kinds.positioning.result import kept_points
from daq.runs.stored import StoredRun, not_measured_here
from daq.store.records import MeasuredPoint

Note = dict[str, str]


@dataclass(frozen=True)
class Measured:
    stored: StoredRun
    measured: list[MeasuredPoint]
    points: list[Point]

    @property
    def name(self) -> str:
        return self.stored.run.run_id

    @property
    def rig(self) -> str:
        """Two laboratories may give their rigs one name, but not one laser board."""
        serial = self.stored.run.instruments.get("laser", {}).get("serial")
        return self.stored.run.rig + (f" (board {serial})" if serial else "")

    def describe(self) -> dict[str, object]:
        result = self.stored.result
        keys = ("run_id", "rig", "started_at", "revision", "simulated")
        return {key: result[key] for key in keys} | {
            key: result["plan"].get(key) for key in ("stage_name", "stage_serial")
        }


@dataclass(frozen=True)
class Runs:
    """`targets_mm` and `directions` are those that all of them have."""

    each: list[Measured]
    targets_mm: list[float]
    directions: list[Direction]
    notes: list[Note]


def runs_of_one_stage(stored: Sequence[StoredRun]) -> Runs:
    each = [_whole(one) for one in stored]
    names = [one.name for one in each]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"run {twice[0]} is given twice")
    plans = [one.run.plan for one in stored]
    if len(serials := sorted({plan["stage_serial"] for plan in plans if plan.get("stage_serial")})) > 1:
        raise InputError(
            f"these runs are of different stages, with the serial numbers {serials[0]!r} and {serials[1]!r}"
        )
    if any(plan.get("table") != plans[0].get("table") for plan in plans):
        raise InputError(
            "these runs did not all apply the same compensation table, so they measured different things"
        )
    targets_mm = sorted(set.intersection(*({target_key(p.target_mm) for p in one.points} for one in each)))
    directions = [
        way for way in DIRECTIONS if all(any(p.direction == way for p in one.points) for one in each)
    ]
    if len(targets_mm) < 2 or not directions:
        raise InputError(
            "the runs need at least two targets and one direction in common; use the same plan for all"
        )
    return Runs(each, targets_mm, directions, [*_notes(each, targets_mm, directions)])


def _whole(stored: StoredRun) -> Measured:
    run = stored.run
    if run.imported:
        raise not_measured_here(run)
    if run.kind != "iso230-2":
        raise InputError(f"run {run.run_id} is a {run.kind} test; only positioning tests can be compared")
    for doubt in doubts_of(stored.result):
        unknown = doubt.effect in ("voids", "incomplete") and doubt.code != NOT_EVALUATED
        if unknown or doubt.code == INCOMPLETE_RUN.code:
            raise InputError(
                f"run {run.run_id} cannot be used: {doubt.message[:1].lower()}{doubt.message[1:]}"
            )
    measured = [point for point in stored.points() if point.counts]
    return Measured(stored, measured, kept_points(measured))


def _notes(each: Sequence[Measured], targets_mm: list[float], directions: list[Direction]) -> Iterator[Note]:
    if len(names := sorted({name for one in each if (name := one.stored.run.plan.get("stage_name"))})) > 1:
        yield {"code": "stage_names_differ", "message": f"the runs name different stages: {', '.join(names)}"}
    if any(target_key(point.target_mm) not in targets_mm for one in each for point in one.points):
        yield {
            "code": "targets_differ",
            "message": f"only the {len(targets_mm)} targets that all runs have are used",
        }
    if len(directions) == 1:
        yield {"code": "one_direction", "message": f"only the approaches {directions[0]} are used"}
