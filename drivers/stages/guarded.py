"""What stage drivers share that judge a move by where it ends: a stop voids motion, and a fault bars it."""

from abc import abstractmethod
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any

from drivers.errors import CommandRefused, LinkError
from drivers.links.dialogue import Dialogue
from drivers.links.linked import LinkedDriver
from drivers.roles import Identity, StageFault, StageStatus


class GuardedStage(LinkedDriver):
    def __init__(self, address: str, timeout_s: float) -> None:
        super().__init__(address, timeout_s)
        self._fault: tuple[StageFault, str] | None = None
        self._epoch = 0
        """Rises with each stop and each connection. Motion that was asked for in an earlier one is void."""
        self._target_mm: float | None = None
        """Where our move must end, for as long as it is under way and we have not stopped it."""

    @abstractmethod
    async def _home(self, epoch: int) -> None: ...

    @abstractmethod
    async def _move(self, epoch: int, target_mm: float, speed_mm_s: float) -> None: ...

    def _seize(self) -> Callable[[bytes], None]:
        """For `stop_from_thread`. Choose the bytes afterwards, when the loop can send no further motion."""
        return self._connected().link.seize()

    async def connect(self) -> Identity:
        self._void_motion()
        return await super().connect()

    # These two are not `async def`, so that a stop also voids a call whose task has not yet begun to run.
    def start_home(self) -> Coroutine[Any, Any, None]:
        return self._home(self._epoch)

    def start_move(self, target_mm: float, speed_mm_s: float) -> Coroutine[Any, Any, None]:
        return self._move(self._epoch, target_mm, speed_mm_s)

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[Dialogue]:
        dialogue = self._connected()
        async with dialogue.turn():
            if dialogue is not self._dialogue:
                raise LinkError(f"{self._address}: the link has been closed")
            yield dialogue

    def _void_motion(self) -> None:
        self._epoch += 1
        self._target_mm = None

    def _expect_arrival(self, epoch: int, target_mm: float) -> None:
        if epoch == self._epoch:
            self._target_mm = target_mm

    def _judge_arrival(self, position_mm: float, within_mm: float) -> None:
        """For an axis that is idle. These controllers do not say that somebody else stopped it."""
        target_mm, self._target_mm = self._target_mm, None
        if target_mm is not None and abs(position_mm - target_mm) > within_mm:
            detail = f"the move to {target_mm:.4f} mm ended at {position_mm:.4f} mm"
            self._latch(StageFault.STOPPED_ELSEWHERE, detail)

    def _status(self, position_mm: float, moving: bool, homed: bool, enabled: bool) -> StageStatus:
        fault, detail = self._fault or (None, "")
        return StageStatus(position_mm, moving, enabled and not moving, homed, enabled, fault, detail)

    def _check_order(
        self, target_mm: float, travel_mm: tuple[float, float], speed_mm_s: float, top_mm_s: float
    ) -> None:
        if not travel_mm[0] <= target_mm <= travel_mm[1]:
            raise self._refusal(f"{target_mm:g} mm is outside {travel_mm[0]:g} to {travel_mm[1]:g} mm")
        if not 1e-4 <= speed_mm_s <= top_mm_s:
            raise self._refusal(f"{speed_mm_s:g} mm/s is outside 0.0001 to {top_mm_s:g} mm/s")

    def _check_may_move(self, epoch: int) -> None:
        if epoch != self._epoch:
            raise self._refusal("not started, because a stop or a reconnection came first")
        if self._fault is not None:
            raise self._refusal(f"not started, because of a fault: {self._fault[1]}")

    def _refusal(self, reason: str) -> CommandRefused:
        return CommandRefused(f"{self._address}: {reason}")

    def _latch(self, fault: StageFault, detail: str) -> None:
        """The first fault is the cause. What follows it is mostly its effect."""
        self._fault = self._fault or (fault, detail)
