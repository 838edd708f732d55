"""One axis of a machine that runs Grbl 1.1 or grblHAL. Moves are jogs, which change no mode."""

import asyncio
import time
from contextlib import suppress
from typing import Literal

from pydantic import Field

from drivers.errors import InstrumentError
from drivers.links.address import Address, Baud, Timeout, link_for
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link
from drivers.links.serial_port import SerialLine
from drivers.roles import DriverSettings, Identity, StageFault, StageStatus
from drivers.stages.controller_setup import Facts
from drivers.stages.grbl_session import FEED_HOLD, JOG_CANCEL, RESET, GrblSession
from drivers.stages.grbl_setup import GrblSetup
from drivers.stages.guarded import GuardedStage

_EAGER_S, _LISTING_S = 1.0, 1.0
_STILL_LOCKED = (
    "it stays locked until all axes are homed; home the others, or set home_all_axes if that is safe"
)


class GrblSettings(DriverSettings):
    address: Address
    axis: Literal["X", "Y", "Z"] = Field(default="X", description="The axis letter.")
    machine_zero_mm: float = Field(default=0.0, description="The position that is given to machine zero.")
    home_all_axes: bool = Field(
        default=False, description="Allow $H, which moves every axis, where homing one alone does not do."
    )
    resets_on_open: bool = Field(
        default=True, description="Opening the port resets the board. If false, an unlocked Grbl is homed."
    )
    boot_s: float = Field(default=3.0, ge=0, le=60, description="How long the board may take to start.")
    poll_s: float = Field(default=0.2, ge=0, le=1, description="The least time between status requests.")
    baud: Baud = 115200
    timeout_s: Timeout = 1.0


class Grbl(GuardedStage):
    Settings = GrblSettings
    axis_name = ""
    """Connecting resets the board, so no other process can drive another of its axes."""
    limits: tuple[str, ...] = (
        "The position is a count of steps, shown to 0.001 mm; lost steps and a stalled motor are not seen.",
        "The motors cannot be switched on or off, and always count as enabled.",
        "While homing, Grbl tells no position, and can be stopped only by a reset, without a ramp.",
        "Connecting resets Grbl, which ends any job. The axis must be homed after that and after an alarm.",
    )

    def __init__(self, settings: GrblSettings) -> None:
        super().__init__(settings.address, settings.timeout_s)
        self._settings = settings
        self._index = "XYZ".index(settings.axis)
        self._session: GrblSession
        self._setup: GrblSetup
        self.facts: Facts = {}
        self.cautions: list[str] = []
        self._homing_alone = False
        self._homed = True
        """Until there is a reason for doubt. Only homing restores it."""
        self._polled_s = self._eager_until_s = 0.0

    async def status(self) -> StageStatus:
        if time.monotonic() > self._eager_until_s:
            await asyncio.sleep(self._polled_s + self._settings.poll_s - time.monotonic())
        async with self._turn():
            self._polled_s = time.monotonic()
            return await self._read_status()

    async def travel_mm(self) -> tuple[float, float]:
        self._connected()
        low, high = (round(end + self._settings.machine_zero_mm, 6) for end in self._setup.travel_mm())
        return low, high

    async def enable(self) -> None:
        """Grbl powers its motors itself. It is never unlocked with $X, which would pass for homing."""
        self._connected()

    async def stop(self) -> None:
        self._void_motion()
        self._eager_until_s = time.monotonic() + _EAGER_S
        link, session = self._connected().link, self._session
        if session.homing:
            session.send_reset()
        else:
            link.send(FEED_HOLD if session.last.state == "Run" else JOG_CANCEL)
        try:
            async with self._turn():
                report = await session.report()
                if report.state == "Jog":
                    link.send(JOG_CANCEL)  # The first may have overtaken the line that it was to cancel.
                elif report.moving or report.suspended:
                    await session.halt()
        except InstrumentError:
            # We cannot tell what it is doing. This ends any motion, and connecting again empties the queue.
            link.send(FEED_HOLD)
            raise

    def stop_from_thread(self) -> None:
        send = self._seize()
        send(RESET if self._session.homing else JOG_CANCEL)

    async def clear_fault(self) -> None:
        async with self._turn():
            if (await self._session.report()).state not in ("Idle", "Jog", "Run", "Home"):
                await self._session.halt()
            self._fault = self._target_mm = None

    async def _home(self, epoch: int) -> None:
        async with self._turn():
            setup, all_allowed = self._setup, self._settings.home_all_axes
            if not setup.can_home:
                raise self._refusal("homing is off ($22=0), so machine coordinates mean nothing")
            if not setup.homes_one_axis and not all_allowed:
                raise self._refusal("this Grbl homes all axes together; set home_all_axes if that is safe")
            await self._check_ready(epoch)
            wants_all = setup.is_hal and setup.locks_until_homed and self._session.last.state == "Alarm"
            self._homing_alone = alone = setup.homes_one_axis and not (wants_all and all_allowed)
            await self._session.start_homing(f"$H{self._settings.axis}" if alone else "$H")

    async def _move(self, epoch: int, target_mm: float, speed_mm_s: float) -> None:
        # Grbl checks the travel only if soft limits are on, and changes a feed without a word.
        self._check_order(target_mm, await self.travel_mm(), speed_mm_s, self._setup.fastest_mm_s)
        if speed_mm_s < self._setup.slowest_mm_s - 1e-12:
            raise self._refusal(f"Grbl moves this axis no slower than {self._setup.slowest_mm_s:.4g} mm/s")
        word = f"{self._settings.axis}{target_mm - self._settings.machine_zero_mm:z.4f}"
        async with self._turn():
            await self._check_ready(epoch)
            if not self._homed:
                raise self._refusal("the axis is not homed")
            await self._session.command(f"$J=G21 G90 G53 {word} F{speed_mm_s * 60:.3f}", moves=True)
            self._expect_arrival(epoch, target_mm)

    async def _check_ready(self, epoch: int) -> None:
        """A jog that is sent during another is queued behind it."""
        await self._read_status()
        self._check_may_move(epoch)
        if (state := self._session.last.state) not in ("Idle", "Alarm"):
            raise self._refusal(f"not started, because Grbl is in the state {state}")

    async def _read_status(self) -> StageStatus:
        epoch = self._epoch
        report = await self._session.report()
        if self._homing_alone and self._session.homing_succeeded:
            self._homing_alone = False
            if report.state == "Alarm":
                self._latch(StageFault.CONTROLLER_ERROR, _STILL_LOCKED)
        position_mm = round(report.positions_mm[self._index] + self._settings.machine_zero_mm, 6)
        if epoch == self._epoch and (report.suspended or report.state in ("Sleep", "Check", "Tool")):
            self._latch(StageFault.STOPPED_ELSEWHERE, f"Grbl is in the state {report.state}")
        if not report.moving:
            self._judge_arrival(position_mm, 1e-3 + self._setup.step_mm)
        return self._status(position_mm, report.moving, self._homed, enabled=True)

    def _set_homed(self, homed: bool) -> None:
        self._homed = homed

    def _new_link(self) -> Link:
        return link_for(self._address, SerialLine(self._settings.baud))

    async def _greet(self, dialogue: Dialogue) -> Identity:
        session = self._session = GrblSession(dialogue, self._latch, self._set_homed)
        self._homed &= not self._settings.resets_on_open
        await session.greet(self._settings.boot_s)
        build = "\n".join(await session.command("$I"))
        lines = await session.command("$$", extra_s=_LISTING_S)
        setup = self._setup = GrblSetup(self._address, self._index, build, lines)
        self.facts, self.cautions = setup.facts(), setup.cautions()
        self._homed &= setup.locks_until_homed
        return setup.identity

    async def _take_leave(self, dialogue: Dialogue) -> None:
        """Homing that nobody listens to could not be told from a dead board, so it ends with the link."""
        session = getattr(self, "_session", None)
        if session is not None and session.dialogue is dialogue and session.homing:
            with suppress(InstrumentError):
                session.send_reset()
