"""One trial: the operator runs its plan while its mishaps strike."""

import asyncio
import signal
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from benchmarks.campaign.diary import Diary, Halt, Strike
from benchmarks.campaign.installation import Installation
from benchmarks.campaign.operator import Operator
from benchmarks.campaign.scenario import TRIPS, Mishap, Trial
from daq.config.rig import REFRACTOMETER
from daq.tasks import running

PATIENCE_S = 90.0
_TICK_S = 0.05
_HAND_S = 0.2


@asynccontextmanager
async def operating(lab: Installation) -> AsyncIterator[Operator]:
    def block_beam(name: str) -> None:
        channel = "tracker" if name == REFRACTOMETER else None
        lab.bench.inject(Mishap("beam_break", "laser", 0, _HAND_S, channel=channel).fault())

    operator = Operator(lab.rig.name, lab.site.mqtt, lab.bench.now, block_beam)
    async with running(operator.listen()):
        yield operator


async def play(lab: Installation, operator: Operator, trial: Trial) -> Diary:
    operator.diary = diary = Diary()
    try:
        async with asyncio.timeout(PATIENCE_S):
            await operator.start(trial.plan)
            async with asyncio.TaskGroup() as group:
                run = group.create_task(operator.see_through())
                saboteur = _Saboteur(lab, operator)
                for mishap in trial.mishaps:
                    if await saboteur.moment_of(mishap, run):
                        group.create_task(saboteur.strike(mishap))
            if not any(strike.mishap.kind == "swapped_identity" for strike in diary.strikes):
                await operator.settle()
    except TimeoutError:
        diary.complaints.append(f"the trial did not end in {PATIENCE_S:g} s; the state is {operator.state}")
    if lab.service.status is not None:
        diary.complaints.append(f"the service ended by itself, with status {lab.service.status}")
    return diary


class _Saboteur:
    def __init__(self, lab: Installation, operator: Operator) -> None:
        self._lab, self._operator, self._diary = lab, operator, operator.diary
        self._now = lab.bench.now
        self._one_restart = asyncio.Lock()

    async def moment_of(self, mishap: Mishap, run: asyncio.Task[None]) -> bool:
        """Wait for it. False if the run ends first."""
        left_s = mishap.after_s
        while left_s > 0 and not run.done():
            began_s = self._now()
            counts = mishap.overlaps or self._operator.under_way
            await asyncio.sleep(min(left_s, _TICK_S) if counts else _TICK_S)
            left_s -= (self._now() - began_s) * counts
        return not run.done()

    async def strike(self, mishap: Mishap) -> None:
        """Returns when the mishap is over, unless it is for good."""
        if mishap.subject == "service":
            async with self._one_restart:
                await self._restart_service(mishap)
            return
        self._diary.strikes.append(Strike(self._now(), mishap))
        if mishap.kind == "pause":
            await self._operator.pause()
        elif mishap.kind == "freeze":
            time.sleep(mishap.duration_s)  # on the virtual clock, only the instruments go on
        elif mishap.kind == "restart":
            await self._lab.servers.restart(mishap.subject, mishap.duration_s)
        else:
            self._lab.bench.inject(mishap.fault())
            if mishap.kind in TRIPS and self._leaves_a_trace():
                self._diary.halts.append(Halt(self._now(), mishap.kind))
            await asyncio.sleep(mishap.duration_s if mishap.duration_s < PATIENCE_S else 0)

    def _leaves_a_trace(self) -> bool:
        """A PI controller remembers every trip. Others show only one that ends a move short of its target."""
        stage, moves = self._lab.rig.stage, self._lab.bench.moves()
        if stage.driver == "pi-gcs":
            return True
        rest_mm = self._lab.bench.world.axis.carriage.leg.profile.rest_mm
        cut = bool(moves) and moves[-1].stopped and moves[-1].end_s >= self._now()
        return cut and abs(rest_mm - moves[-1].target_mm) * 1e3 > stage.arrival_um

    async def _restart_service(self, mishap: Mishap) -> None:
        number = signal.SIGKILL if mishap.kind == "kill" else signal.SIGTERM
        self._diary.strikes.append(Strike(self._now(), mishap))
        self._diary.halts.append(Halt(self._now(), mishap.kind))
        status = await self._lab.service.end(number)
        self._diary.halts.append(Halt(self._now(), "the end of the service", final=True))
        self._operator.service_ended()
        if status != (-number if mishap.kind == "kill" else 0):
            self._diary.complaints.append(f"after {number.name} the service ended with status {status}")
        await self._lab.service.start()
