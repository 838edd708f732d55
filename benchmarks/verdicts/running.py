# mypy: allow-untyped-calls
"""One run of the whole service on the virtual clock, and the truth of what it measured."""

import asyncio
import gc
import logging
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.honesty.scoring import true_parameters
from daq.config.rig import Rig
from daq.kinds import plan_from
from daq.kinds.positioning.result import PositioningEvaluator
from daq.mqtt.messages import State
from daq.runs.recording import History
from daq.runs.result import result_document
from daq.simulation import run_virtually
from daq.store import writer
from daq.store.records import MeasuredPoint, Run
from daq.tasks import running
from simulators.axis import Move
from simulators.spec import Fault, WorldSpec
from tests.support.lab import Lab, open_lab, resume_when_ready

_INTO_THE_MOVE_S = 0.0005
_PATIENCE = 3


@dataclass(frozen=True)
class Mishaps:
    breaks_s: Sequence[float] = ()
    """When the beam is blocked for 0.2 s."""
    slips: Sequence[tuple[int, int]] = ()
    """The number of a move, and the cycles that are lost just as it begins."""
    away_s: float = 2.0
    """How long the operator takes to resume."""


@dataclass(frozen=True)
class Measured:
    result: dict[str, Any]
    run: Run
    points: list[MeasuredPoint]
    true_nm: list[float]
    """The true deviation of each point that counts, all from one origin."""

    @property
    def truth(self) -> dict[str, float]:
        return truth_of([point for point in self.points if point.counts], self.true_nm)

    def judged_again(self, rig: Rig) -> "Measured":
        """With the result that today's code gives for the same points."""
        evaluator = PositioningEvaluator()
        for point in self.points:
            evaluator.add(point)
        return replace(self, result=result_document(self.run, rig, 1, History(evaluator)))


def prepare_process() -> None:
    """Saves time in a worker. Raw samples are committed less often, which changes nothing that is measured."""
    logging.disable()
    gc.set_threshold(50_000)
    writer.GATHER_S = 5.0


def truth_of(steps: Sequence[Any], true_nm: Sequence[float]) -> dict[str, float]:
    """The parameters of true deviations, each of which belongs to a step or a point."""
    targets = sorted({one.target_mm for one in steps})
    table = np.full((2, len(targets), max(one.cycle for one in steps)), np.nan)
    for one, nm in zip(steps, true_nm, strict=True):
        table[int(one.direction == "down"), targets.index(one.target_mm), one.cycle - 1] = nm
    return true_parameters(table)


def measure(rig: Rig, world: WorldSpec, plan: Mapping[str, Any], mishaps: Mishaps | None = None) -> Measured:
    with tempfile.TemporaryDirectory(prefix="dmi-verdicts-") as folder:
        return run_virtually(_measure(Path(folder), rig, world, plan, mishaps or Mishaps()), world.seed)


async def _measure(
    folder: Path, rig: Rig, world: WorldSpec, plan: Mapping[str, Any], mishaps: Mishaps
) -> Measured:
    async with open_lab(folder, rig, world, mqtt={"position_hz": 0.2}) as lab:
        for at_s in mishaps.breaks_s:
            lab.inject("beam_break", at_s=at_s, duration_s=0.2)
        axis = lab.bench.world.axis
        axis.start_move = _slipping(lab, axis.start_move, dict(mishaps.slips))
        expected_s = plan_from(dict(plan), "plan").expected_on(rig)
        run_id = await lab.client.start(dict(plan))
        async with running(_attend(lab, mishaps.away_s)), asyncio.timeout(_PATIENCE * expected_s + 600):
            await lab.client.result(run_id)
        with lab.archive() as archive:
            run, points = archive.run(run_id), list(archive.each_point(run_id, closures=True))
            result = archive.result(run_id, 1)["document"]
        counted = [point for point in points if point.counts]
        starts_s = [lab.bench.time_of(run.time(point.time_s).timestamp()) for point in counted]
        true_nm = [
            1e6 * (lab.bench.true_mean_mm(start_s, start_s + point.duration_s) - point.target_mm)
            for start_s, point in zip(starts_s, counted, strict=True)
            if run.kind == "iso230-2"
        ]
        return Measured(result, run, points, true_nm)


def _slipping(lab: Lab, start_move: Callable[..., Move], cycles: dict[int, int]) -> Callable[..., Move]:
    def start(t: float, *arguments: float) -> Move:
        if lost := cycles.pop(len(lab.bench.world.moves), 0):
            lab.bench.world.inject(Fault(kind="slip", value=lost, at_s=t + _INTO_THE_MOVE_S), t)
        return start_move(t, *arguments)

    return start


async def _attend(lab: Lab, away_s: float) -> None:
    while True:
        await asyncio.sleep(0.5)
        if (state := lab.heard.of(State)[-1]).state == "paused" and not state.activity:
            await asyncio.sleep(away_s)
            await resume_when_ready(lab.client)
