"""All that the judge needs of one trial: the diary, the database and the simulator's truth."""

import time
from contextlib import suppress
from dataclasses import dataclass, field

from benchmarks.campaign.diary import Diary
from benchmarks.campaign.installation import Installation
from benchmarks.campaign.scenario import Trial
from benchmarks.campaign.truth import parameters_of
from daq.alarms import Event
from daq.config.rig import Rig
from daq.errors import DmiError, InputError
from daq.runs.replay import replay
from daq.simulation import errors_nm
from daq.store.queries import Archive, open_archive
from daq.store.records import MeasuredPoint, Run
from simulators.axis import Move

_CATCH_UP_S = 20.0


@dataclass(frozen=True)
class Stored:
    """The run in the database. Times are the world's."""

    run: Run | None = None
    points: list[MeasuredPoint] = field(default_factory=list)
    errors_nm: list[float] = field(default_factory=list)
    replayed: list[MeasuredPoint] | str = field(default_factory=list)
    """Or why there is no replay."""
    events: list[tuple[float, Event]] = field(default_factory=list)
    block_ends_s: list[float] = field(default_factory=list)
    truth_nm: dict[str, float] = field(default_factory=dict)
    """The true parameters of a completed run, from one origin whatever became of the datum."""
    astray: list[str] = field(default_factory=list)
    """The kept points that were not taken at rest, after a move to their target."""


@dataclass(frozen=True)
class Evidence:
    trial: Trial
    diary: Diary
    stored: Stored
    moves: list[tuple[float, Move]]
    """Each with the position that it began at, since the trial before or the start of the service."""
    rig: Rig
    log: str


def gather(lab: Installation, trial: Trial, diary: Diary) -> Evidence:
    with open_archive(lab.site.database) as archive:
        run = _caught_up(archive, diary)
        stored = _stored(lab, archive, run) if run else Stored()
    moves = [
        (float(lab.bench.world.true_position_mm(move.start_s)), move)
        for move in lab.bench.moves()[lab.moves_judged :]
    ]
    return Evidence(trial, diary, stored, moves, lab.rig, lab.service.new_log())


def _caught_up(archive: Archive, diary: Diary) -> Run | None:
    """After an outage the spool takes a moment. It keeps its order, so the run's ending comes last."""
    run, deadline_s = None, time.monotonic() + _CATCH_UP_S
    while diary.run_id and time.monotonic() < deadline_s:
        with suppress(InputError):
            run = archive.run(diary.run_id)
        if diary.result is None or (run and run.outcome == diary.result.outcome):
            break
        time.sleep(0.05)
    return run


def _stored(lab: Installation, archive: Archive, run: Run) -> Stored:
    points, began_s = archive.points(run.run_id), lab.bench.time_of(run.started_at.timestamp())
    replayed: list[MeasuredPoint] | str
    try:
        replayed = replay(archive, run.run_id, Rig.model_validate(run.config))
    except DmiError as error:
        replayed = str(error)
    kept = [point for point in points if point.counts]
    true_nm = [
        1e6
        * (lab.bench.true_mean_mm(start_s := began_s + one.time_s, start_s + one.duration_s) - one.target_mm)
        for one in kept
    ]
    return Stored(
        run,
        points,
        errors_nm(lab.bench, archive, run, points),
        replayed,
        [(lab.bench.time_of(event.time.timestamp()), event) for event in archive.events(run.run_id)],
        [began_s + float(block.times_s()[-1]) for block in archive.blocks(run.run_id)],
        parameters_of(kept, true_nm) if run.outcome == "completed" else {},
        [f"step {one.step}" for one in kept if not _at_rest_on_target(lab, began_s, one)],
    )


def _at_rest_on_target(lab: Installation, began_s: float, point: MeasuredPoint) -> bool:
    start_s = began_s + point.time_s
    move = [move for move in lab.bench.moves() if move.start_s < start_s + point.duration_s][-1]
    arrived_mm = float(lab.bench.world.true_position_mm(start_s))
    return move.end_s <= start_s and abs(arrived_mm - point.target_mm) * 1e3 < 2 * lab.rig.stage.arrival_um
