"""The stage: the only place that moves it, and the judge of whether it has arrived or stopped."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass

from daq.acquisition.supervisor import LinkSpent
from daq.acquisition.watchdog import Watchdog
from daq.alarms import Alarm, Alarms, Effect, Trouble
from daq.config.rig import STAGE
from daq.config.rig import Stage as StageSection
from drivers.errors import CommandRefused, InstrumentError
from drivers.links import threads
from drivers.links.deadline import Deadline
from drivers.roles import Stage, StageStatus, StopsFromThread

MOVING_POLL_S, ARMED_POLL_S, IDLE_POLL_S = 0.02, 0.05, 0.1
IDLE_GRACE_S = 2.0
"""How long a controller may say that it is idle, away from its target, before the move counts as failed."""
MOVE_MARGIN_S = 10.0
STOP_TIMEOUT_S, STOP_REPEAT_S = 5.0, 0.25
STALLED = "service_stalled"


@dataclass(frozen=True)
class Poll:
    asked_s: float
    answered_s: float
    status: StageStatus
    number: int = 0
    """Polls are ordered by this and never by their times, which a coarse clock makes equal."""


def stage_fault(code: str, message: str) -> Alarm:
    return Alarm(code, STAGE, f"{STAGE}: {message}", Effect.FAULT)


class Axis:
    def __init__(self, section: StageSection, driver: Stage, alarms: Alarms) -> None:
        self.section = section
        self._driver = driver
        self._alarms = alarms
        self.latest: Poll | None = None
        self.travel_mm = (0.0, 0.0)
        """The controller's soft limits, narrowed by those of `rig.toml` and by the room for its backlash move."""
        self.on_poll: list[Callable[[Poll], None]] = []
        self.armed = False
        """No motion command goes out unless this is set, and a stop clears it."""
        self.unrest_s = 0.0
        """When the stage was last seen anywhere but at rest on its target."""
        self.unrests = 0
        """How many polls have seen that. It tells what a coarse clock cannot."""
        self._target_mm: float | None = None
        self._stop_owed = self._stop_wanted = False
        self._failure: InstrumentError | None = None
        self._asked = 0
        """The number of the last poll that was begun."""
        self._polled, self._wake = asyncio.Event(), asyncio.Event()
        self._watchdog = Watchdog()
        self._left_moving_at: int | None = None
        """The last poll before a motion was given up. Only a later one can show that the stage stands."""
        self._stalled: Alarm | None = None
        """A stall since the last motion began. It spoils that motion even if the stage has reached its target."""

    def watched(self, limit_s: float) -> AbstractContextManager[None]:
        """Meanwhile a thread stops any motion of ours during which the event loop stalls for `limit_s`."""
        if not threads.REAL_TIME or not isinstance(self._driver, StopsFromThread):
            return nullcontext()

        def on_death(sentence: str) -> None:
            self._alarms.set(Alarm("watchdog_failed", STAGE, f"{sentence}; restart the service", Effect.FAIL))

        return self._watchdog.on_duty(limit_s, self._driver.stop_from_thread, self._heed_stall, on_death)

    async def refresh(self) -> None:
        await self._read_travel()
        await self._poll()

    async def _read_travel(self) -> None:
        low, high = await self._driver.travel_mm()
        own_low, own_high = self.section.travel_mm or (low, high)
        low, high = max(low, own_low), min(high, own_high)
        if detour_mm := getattr(self._driver, "detour_mm", 0.0):
            low, high = round(low - min(detour_mm, 0), 10), round(high - max(detour_mm, 0), 10)
        self.travel_mm = (low, high)

    async def follow(self) -> None:
        """Poll for as long as the link lasts."""
        self._failure = None
        try:
            if self._stop_owed:
                await self._driver.stop()
            await self.refresh()
            self._alarms.clear(STALLED, STAGE)
            while self._failure is None:
                self._wake.clear()
                if self._stop_wanted:
                    await self._driver.stop()
                    self._stop_wanted = False
                await self._poll()
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._poll_period_s()):
                        await self._wake.wait()
            raise self._failure
        except InstrumentError:
            self.latest = None
            if self._heed_stall():
                await self._watchdog.stand_down()
                raise LinkSpent from None
            if self.armed:
                # A controller that does not answer may still listen, and the link is about to be closed.
                await self.stop()
            raise

    async def next_poll(self) -> Poll:
        """A status that was asked for after this call began."""
        self._wake.set()
        return await self._poll_after(self._asked)

    def at_rest(self, status: StageStatus) -> bool:
        target_mm = status.position_mm if self._target_mm is None else self._target_mm
        near = abs(status.position_mm - target_mm) * 1e3 <= self.section.arrival_um
        return near and not status.moving and (status.on_target or self._target_mm is None)

    async def move_to(self, target_mm: float, speed_mm_s: float) -> None:
        """Return when the controller is idle, on target, without a fault, and near the place that we asked for."""
        low, high = self.travel_mm
        if not low <= target_mm <= high:
            raise Trouble(stage_fault("out_of_travel", f"{target_mm:g} mm is outside {low:g} to {high:g} mm"))
        status = (self.latest or await self.next_poll()).status
        if not status.enabled:
            await self._command(self._driver.enable)
        self._target_mm = target_mm
        allowed_s = 2 * abs(target_mm - status.position_mm) / speed_mm_s + MOVE_MARGIN_S
        with self._motion():
            await self._command(lambda: self._driver.start_move(target_mm, speed_mm_s))
            await self._wait(self.at_rest, allowed_s, f"its target of {target_mm:.6f} mm")

    async def home(self) -> None:
        self._target_mm = None
        await self._command(self._driver.enable)
        with self._motion():
            await self._command(self._driver.start_home)
            await self._wait(
                lambda status: status.homed and not status.moving, self.section.home_timeout_s, "home"
            )

    def release(self) -> None:
        self.armed, self._target_mm = False, None

    async def stop(self) -> None:
        """Send the stop now. If it cannot be confirmed, it is sent again first thing after reconnecting."""
        self.release()
        self._stop_owed = True
        with suppress(InstrumentError):
            await self._driver.stop()

    def stop_soon(self) -> None:
        """A stop for a stage that we are not moving."""
        self._stop_wanted = True
        self._wake.set()

    async def confirm_stop(self) -> None:
        """Wait until the motion has ended, repeating the stop while it has not."""
        reconnecting = Deadline(STOP_TIMEOUT_S)
        while self._alarms.is_active(STALLED, STAGE) and not reconnecting.expired():
            await asyncio.sleep(MOVING_POLL_S)
        since_s, before = time.monotonic(), self._asked
        while self.latest and time.monotonic() < since_s + STOP_TIMEOUT_S:
            with suppress(TimeoutError):
                async with asyncio.timeout(STOP_REPEAT_S):
                    self._wake.set()
                    # Any status since the first stop will do: one may take longer than the repeats are apart.
                    poll = await self._poll_after(before)
                    while poll.status.moving:
                        poll = await self._poll_after(poll.number)
                    self._stop_owed = False
                    return
            await self.stop()
        if self.latest:
            self._alarms.set(stage_fault("stop_failed", "it has not come to rest; use the emergency stop"))
        else:
            message = (
                "the stage cannot be reached, so it may finish its move; the stop is sent when it returns"
            )
            self._alarms.emit("warning", "stop_unconfirmed", message)

    async def clear_fault(self) -> None:
        await self._guarded(self._driver.clear_fault)
        await self._guarded(self._read_travel)  # what caused the fault may have moved the limits
        await self.next_poll()

    @contextmanager
    def _motion(self) -> Iterator[None]:
        """The watchdog covers a motion until it has arrived, or has been cut short and is seen to have ended."""
        self._left_moving_at = self._stalled = None
        self._watchdog.expect_motion(True)
        try:
            yield
        except BaseException:
            self._left_moving_at = self._asked
            raise
        self._watchdog.expect_motion(False)
        self._require_no_stall()

    def _heed_stall(self) -> Alarm | None:
        if (stall := self._watchdog.stall) is None:
            return None
        self._stalled = alarm = Alarm(STALLED, STAGE, stall.sentence(), Effect.PAUSE)
        self._stop_owed = True
        self._wake.set()
        if not self._alarms.is_active(STALLED, STAGE):
            self._alarms.set(alarm)
        return alarm

    def _require_no_stall(self) -> None:
        if alarm := self._heed_stall():
            raise Trouble(alarm)

    def _poll_period_s(self) -> float:
        if self.latest and not self.at_rest(self.latest.status):
            return MOVING_POLL_S
        return ARMED_POLL_S if self.armed else IDLE_POLL_S

    async def _poll(self) -> None:
        self._asked += 1
        asked_s, number = time.monotonic(), self._asked
        status = await self._driver.status()
        if self._watchdog.stall:
            raise LinkSpent
        self.latest = poll = Poll(asked_s, time.monotonic(), status, number)
        if self._left_moving_at is not None and number > self._left_moving_at and not status.moving:
            self._left_moving_at = None
            self._watchdog.expect_motion(False)
        if not self.at_rest(status):
            self.unrest_s, self.unrests = poll.answered_s, self.unrests + 1
        if status.fault:
            cause = status.fault.value.replace("_", " ")
            self._alarms.set(
                stage_fault(status.fault.value, f"{cause} ({status.detail})" if status.detail else cause)
            )
        for listener in self.on_poll:
            listener(poll)
        self._polled.set()

    async def _poll_after(self, number: int) -> Poll:
        while self.latest is None or self.latest.number <= number:
            self._polled.clear()
            await self._polled.wait()
        return self.latest

    async def _wait(self, arrived: Callable[[StageStatus], bool], allowed_s: float, goal: str) -> None:
        poll = await self.next_poll()
        started_s = moved_s = poll.asked_s
        moved_to_mm = poll.status.position_mm
        while not self._stalled and not arrived(poll.status):
            where = f"{poll.status.position_mm:.6f} mm"
            # A piezo controller may call itself idle all through a slow move.
            advance_um = abs(poll.status.position_mm - moved_to_mm) * 1e3
            if poll.status.moving or advance_um > self.section.arrival_um:
                moved_s, moved_to_mm = poll.asked_s, poll.status.position_mm
            elif poll.asked_s - moved_s > IDLE_GRACE_S:
                raise Trouble(stage_fault("not_arrived", f"it is idle at {where} and has not reached {goal}"))
            if poll.asked_s - started_s > allowed_s:
                message = f"it is at {where} and has not reached {goal} in {allowed_s:.0f} s"
                raise Trouble(stage_fault("move_timeout", message))
            poll = await self._poll_after(poll.number)
        if self._stalled:
            raise Trouble(self._stalled)
        self.unrest_s = poll.answered_s

    async def _command(self, send: Callable[[], Awaitable[None]]) -> None:
        self._require_no_stall()
        if not self.armed:
            raise Trouble(Alarm("stopped", STAGE, "the stage was stopped", Effect.PAUSE))
        self._stop_owed = self._stop_wanted = False
        await self._guarded(send)

    async def _guarded(self, send: Callable[[], Awaitable[None]]) -> None:
        try:
            await send()
        except CommandRefused as error:
            # A controller refuses moves after a fault, and the fault is the better explanation.
            await self.next_poll()
            raise Trouble(stage_fault("move_refused", str(error))) from None
        except InstrumentError as error:
            self._require_no_stall()
            self._failure = error
            raise Trouble(Alarm("instrument_lost", STAGE, f"{STAGE}: {error}", Effect.PAUSE)) from None
