"""One axis of a machine that runs Grbl 1.1. Moves are jogs, which change no mode and cannot be left on hold."""

import asyncio
import re
import time
from contextlib import suppress
from typing import Literal

from pydantic import Field

from drivers.errors import InstrumentError, ProtocolError
from drivers.links.address import Address, Baud, Timeout, link_for
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link, excerpt
from drivers.links.serial_port import SerialLine
from drivers.roles import DriverSettings, Identity, StageFault, StageStatus
from drivers.stages.grbl_session import FEED_HOLD, JOG_CANCEL, NUMBER, GrblSession
from drivers.stages.guarded import GuardedStage

_REPORT_MASK, _INCHES, _HOMING, _HOMING_DIRECTIONS = 10, 13, 22, 23
_STEPS_PER_MM, _TOP_FEED, _TRAVEL = 100, 110, 130
_EAGER_S = 1.0


class GrblSettings(DriverSettings):
    address: Address
    axis: Literal["X", "Y", "Z"] = Field(default="X", description="The axis letter.")
    machine_zero_mm: float = Field(default=0.0, description="The position that is given to machine zero.")
    home_all_axes: bool = Field(
        default=False, description="Allow $H, which moves every axis, on a build that cannot home one alone."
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
        self._parameters: dict[int, float] = {}
        self._options = ""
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
        zero_mm, length_mm = self._settings.machine_zero_mm, abs(self._parameter(_TRAVEL))
        # Build option Z puts machine zero at the home switch, at whichever end that is.
        if "Z" in self._options and int(self._parameters[_HOMING_DIRECTIONS]) >> self._index & 1:
            return zero_mm, zero_mm + length_mm
        return zero_mm - length_mm, zero_mm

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

    async def clear_fault(self) -> None:
        async with self._turn():
            if (await self._session.report()).state not in ("Idle", "Jog", "Run", "Home"):
                await self._session.halt()
            self._fault = self._target_mm = None

    async def _home(self, epoch: int) -> None:
        alone = "H" in self._options
        async with self._turn():
            if not self._parameters[_HOMING]:
                raise self._refusal("homing is off ($22=0), so machine coordinates mean nothing")
            if not alone and not self._settings.home_all_axes:
                raise self._refusal("this Grbl homes all axes together; set home_all_axes if that is safe")
            await self._check_ready(epoch)
            await self._session.start_homing(f"$H{self._settings.axis}" if alone else "$H")

    async def _move(self, epoch: int, target_mm: float, speed_mm_s: float) -> None:
        # Grbl checks the travel only if soft limits are on, and lowers a feed without a word.
        self._check_order(target_mm, await self.travel_mm(), speed_mm_s, self._parameter(_TOP_FEED) / 60)
        if speed_mm_s * 60 < 1:
            raise self._refusal("Grbl moves no slower than 1 mm/min")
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
        position_mm = round(report.positions_mm[self._index] + self._settings.machine_zero_mm, 6)
        if epoch == self._epoch and (report.suspended or report.state in ("Sleep", "Check")):
            self._latch(StageFault.STOPPED_ELSEWHERE, f"Grbl is in the state {report.state}")
        if not report.moving:
            self._judge_arrival(position_mm, 1e-3 + 1 / self._parameter(_STEPS_PER_MM))
        return self._status(position_mm, report.moving, self._homed, enabled=True)

    def _parameter(self, number_for_x: int) -> float:
        return self._parameters[number_for_x + self._index]

    def _set_homed(self, homed: bool) -> None:
        self._homed = homed

    def _new_link(self) -> Link:
        return link_for(self._address, SerialLine(self._settings.baud))

    async def _greet(self, dialogue: Dialogue) -> Identity:
        session = self._session = GrblSession(dialogue, self._latch, self._set_homed)
        self._homed &= not self._settings.resets_on_open
        await session.greet(self._settings.boot_s)
        build = "\n".join(await session.command("$I"))
        if not (version := re.search(r"\[VER:(1\.1[^:\n]*):(.*)\]", build)):
            raise ProtocolError(f"{self._address}: we need Grbl 1.1, and $I got {excerpt(build)}")
        self._options = "".join(re.findall(r"\[OPT:([^,\]]*)", build))
        self._adopt(await session.command("$$"))
        return Identity("Grbl", version[2], version[1])

    def _adopt(self, lines: list[str]) -> None:
        """Settings are never written: they are the machine owner's, and stay in its EEPROM."""
        matches = (re.fullmatch(rf"\$(\d{{1,3}})=({NUMBER})", line) for line in lines)
        found = self._parameters = {int(match[1]): float(match[2]) for match in matches if match}
        sizes = {number + self._index for number in (_STEPS_PER_MM, _TOP_FEED, _TRAVEL)}
        needed = {_REPORT_MASK, _INCHES, _HOMING, _HOMING_DIRECTIONS, *sizes}
        if bad := sorted(n for n in needed if n not in found or (n in sizes and not found[n])):
            raise ProtocolError(f"{self._address}: $$ gives no usable ${bad[0]}")
        if found[_INCHES]:
            raise self._refusal("reports inches; set $13=0")
        if not int(found[_REPORT_MASK]) & 1:
            raise self._refusal("reports work coordinates; set $10=1")
        self._homed &= bool(found[_HOMING]) and "L" not in self._options  # L: not locked at power-on.

    async def _take_leave(self, dialogue: Dialogue) -> None:
        """Homing that nobody listens to could not be told from a dead board, so it ends with the link."""
        session = getattr(self, "_session", None)
        if session is not None and session.dialogue is dialogue and session.homing:
            with suppress(InstrumentError):
                session.send_reset()
