"""One linear axis of a LinuxCNC machine, through its remote shell linuxcncrsh."""

import asyncio
import os
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Literal

from pydantic import Field

from drivers.errors import CommandRefused
from drivers.links.address import Timeout, link_for
from drivers.links.deadline import Deadline
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link, excerpt
from drivers.links.serial_port import SerialLine
from drivers.roles import DriverSettings, Identity, StageFault, StageStatus
from drivers.stages.controller_setup import Facts
from drivers.stages.guarded import GuardedStage
from drivers.stages.rsh_session import RshSession

_NUMBER = r"-?\d{1,9}\.\d{1,9}"
_MODES = "G21 G90 G94 G40 G8"
"""Millimetres, absolute, feed per minute, no cutter compensation, and X as a radius on a lathe."""
_MM_PER_UNIT = {"MM": 1.0, "CM": 10.0, "INCH": 25.4}
_LOOK_S, _STILL_S, _UNHOMING_S = 0.005, 0.05, 0.5
_FLICKER_MM = 0.01
"""While the machine is off its commanded position follows the encoder, and a change within this is no motion."""


class LinuxCncSettings(DriverSettings):
    address: str = Field(min_length=1, description="tcp://host:port; linuxcncrsh listens on 5007.")
    axis: Literal["X", "Y", "Z"] = Field(default="X", description="The axis letter.")
    joint: int | None = Field(
        default=None, ge=0, le=15, description="The axis's joint. Without it, 0 for X, 1 for Y and 2 for Z."
    )
    soft_limits_mm: tuple[float, float] = Field(
        default=(-1e6, 1e6), description="MIN_LIMIT and MAX_LIMIT of the axis, in mm."
    )
    top_speed_mm_s: float = Field(default=1e4, gt=0, le=1e4, description="Its MAX_VELOCITY, in mm/s.")
    # Settings are stored with every run, so they say only where a password is kept.
    password_env: str | None = Field(
        default=None, description="The environment variable with the password for connecting."
    )
    enable_password_env: str | None = Field(
        default=None, description="The environment variable with the password for taking control."
    )
    timeout_s: Timeout = 2.0


class LinuxCnc(GuardedStage):
    Settings = LinuxCncSettings
    limits: tuple[str, ...] = (
        "Travel and top speed cannot be read; give them as soft_limits_mm and top_speed_mm_s.",
        "LinuxCNC tells no serial number, so another machine of the same name is not noticed.",
        "BACKLASH and COMP_FILE cannot be read, and hide the errors that they correct.",
        "A move goes on if the connection is lost.",
        "Homing that is started or aborted from elsewhere is not seen as such.",
        f"A move leaves the machine in MDI mode with {_MODES} G1 and our feed.",
    )

    def __init__(self, settings: LinuxCncSettings) -> None:
        super().__init__(settings.address, settings.timeout_s)
        self._settings = settings
        self.axis_name = settings.axis
        self._index = "XYZ".index(settings.axis)
        self._joint = self._index if settings.joint is None else settings.joint
        self._session: RshSession
        self.facts: Facts = {}
        self._mm_per_unit = 1.0
        self._homing = False
        self._rest_mm: float | None = None
        """The commanded position at which the axis was last seen to stand. None while it may be moving."""

    async def status(self) -> StageStatus:
        async with self._turn():
            return await self._read_status()

    async def travel_mm(self) -> tuple[float, float]:
        self._connected()
        return min(self._settings.soft_limits_mm), max(self._settings.soft_limits_mm)

    async def enable(self) -> None:
        """The emergency stop is the operator's to release, never ours."""
        async with self._turn():
            if await self._is_on():
                return
            if await self._session.get("estop", "ON|OFF") == "ON":
                raise self._refusal("the emergency stop is on; release it at the machine")
            await self._session.set("machine", "on")
            if not await self._soon(self._is_on, self._timeout_s):
                raise self._refusal("the machine did not switch on")

    async def stop(self) -> None:
        self._void_motion()
        self._homing, self._rest_mm = False, None
        self._connected()
        self._session.send_abort()
        async with self._turn():
            # A machine that is off refuses an abort, and has no need of one.
            if await self._is_on() and self._session.abort_refused:
                raise self._refusal("the abort was refused; use the emergency stop")

    def stop_from_thread(self) -> None:
        self._seize()(self._session.abort)

    async def clear_fault(self) -> None:
        async with self._turn():
            await self._session.errors()
            self._fault = self._target_mm = None

    async def _home(self, epoch: int) -> None:
        async def begun() -> bool:
            return epoch != self._epoch or not await self._is_homed()

        async with self._turn():
            await self._take_over(epoch, "manual", must_be_homed=False)
            with suppress(CommandRefused):  # A homed machine is jogged by axis, but homed only by joint.
                await self._session.set("teleop_enable", "off")
            self._check_may_move(epoch)
            await self._session.set("home", str(self._joint))
            self._homing = epoch == self._epoch
            # The old YES stands for a moment. It stays if this joint is homed where it is.
            await self._soon(begun, _UNHOMING_S)
            await self._check_accepted("homing")

    async def _move(self, epoch: int, target_mm: float, speed_mm_s: float) -> None:
        async def idle() -> bool:
            return await self._program() == "IDLE"

        async def begun() -> bool:
            if epoch != self._epoch or not await idle() or await self._is_commanded_to(target_mm):
                return True
            await self._check_accepted("the move")
            return False

        self._check_order(target_mm, await self.travel_mm(), speed_mm_s, self._settings.top_speed_mm_s)
        async with self._turn():
            await self._take_over(epoch, "mdi", must_be_homed=True)
            # On a line of their own, since a feed is read before the units that share its line.
            await self._session.set("mdi", _MODES)
            await self._soon(idle, self._timeout_s)
            await self._check_accepted(_MODES)
            self._check_may_move(epoch)
            self._rest_mm = None
            word = f"{self._settings.axis}{target_mm:z.6f}"
            await self._session.set("mdi", f"G21 G90 G53 G1 {word} F{speed_mm_s * 60:.4f}")
            if not await self._soon(begun, self._timeout_s):
                self._session.send_abort()
                raise self._refusal("the move was taken but did not start, and has been aborted")
            self._expect_arrival(epoch, target_mm)

    async def _take_over(self, epoch: int, mode: str, must_be_homed: bool) -> None:
        """A change of mode would abort somebody's program, and a second move would queue behind the first."""
        status = await self._read_status()
        self._check_may_move(epoch)
        if status.moving or not status.enabled:
            raise self._refusal(f"not started, because the machine is {'busy' if status.moving else 'off'}")
        if must_be_homed and not status.homed:
            raise self._refusal("the axis is not homed")
        await self._session.wait_only_for_receipt()
        await self._session.set("mode", mode)
        self._check_may_move(epoch)

    async def _check_accepted(self, what: str) -> None:
        """An ACK says only that the command arrived."""
        if errors := await self._session.errors():
            self._homing = False
            self._session.send_abort()
            raise self._refusal(f"{what} was refused: {excerpt(errors[0])}")

    async def _read_status(self) -> StageStatus:
        """Motion first and the errors last: so an axis at rest comes with its final position and its fault."""
        program = await self._program()
        if program == "IDLE" and self._target_mm is not None:
            if await self._is_commanded_to(self._target_mm):
                self._target_mm, self._rest_mm = None, self._target_mm
            else:  # It may be between two lines.
                await asyncio.sleep(_STILL_S)
                program = await self._program()
        moving = program == "RUNNING" or await self._moves_by_itself()
        homed = await self._is_homed()
        position_mm, enabled = await self._position_mm("act"), await self._is_on()
        await self._collect_faults(program)
        self._homing &= enabled and not homed
        if program == "IDLE" and not moving and self._target_mm is not None:
            self._judge_arrival(await self._position_mm("cmd"), 2e-6 * self._mm_per_unit)
        return self._status(position_mm, moving or self._homing, homed, enabled)

    async def _moves_by_itself(self) -> bool:
        """The interpreter is idle during a jog, and while the axis brakes after an abort."""
        epoch, before_mm = self._epoch, await self._position_mm("cmd")
        if self._rest_mm is not None and abs(before_mm - self._rest_mm) <= 2e-6 * self._mm_per_unit:
            return False
        await asyncio.sleep(_STILL_S)
        step_mm = abs(await self._position_mm("cmd") - before_mm)
        moving = step_mm > _FLICKER_MM or (step_mm > 0 and await self._is_on())
        self._rest_mm = None if moving or epoch != self._epoch else before_mm
        return moving

    async def _collect_faults(self, program: str) -> None:
        if (limit := await self._session.get(f"joint_limit {self._joint}", "[A-Z]+")).endswith("HARD"):
            self._latch(StageFault.LIMIT_SWITCH, f"joint {self._joint} is at {limit}")
        if await self._session.get(f"joint_fault {self._joint}", "OK|FAULT") != "OK":
            self._latch(StageFault.CONTROLLER_ERROR, f"the amplifier of joint {self._joint} has a fault")
        for text in await self._session.errors():
            kinds = (kind for kind in StageFault if kind.value.replace("_", " ") in text.lower())
            self._latch(next(kinds, StageFault.CONTROLLER_ERROR), excerpt(text))
            self._homing = False
        if program == "PAUSED" and self._target_mm is not None:
            # Our move must not be left for whoever presses resume.
            self._session.send_abort()
            self._target_mm = self._rest_mm = None
            self._latch(StageFault.STOPPED_ELSEWHERE, "the move was paused, and has been aborted")
        elif program == "PAUSED":
            self._latch(StageFault.STOPPED_ELSEWHERE, "a program is paused")

    async def _soon(self, condition: Callable[[], Awaitable[bool]], seconds: float) -> bool:
        deadline = Deadline(seconds)
        while not await condition():
            if deadline.expired():
                return False
            await asyncio.sleep(_LOOK_S)
        return True

    async def _program(self) -> str:
        return await self._session.get("program_status", "IDLE|RUNNING|PAUSED")

    async def _is_on(self) -> bool:
        return await self._session.get("machine", "ON|OFF") == "ON"

    async def _is_homed(self) -> bool:
        return await self._session.get(f"joint_homed {self._joint}", "YES|NO") == "YES"

    async def _is_commanded_to(self, target_mm: float) -> bool:
        return abs(await self._position_mm("cmd") - target_mm) <= 2e-6 * self._mm_per_unit

    async def _position_mm(self, kind: Literal["act", "cmd"]) -> float:
        name = f"abs_{kind}_pos"
        label = f"{name.upper()} [{self._index}{self._settings.axis}]"  # 2.10 answers with the letter.
        return float(await self._session.get(f"{name} {self._index}", _NUMBER, label)) * self._mm_per_unit

    def _new_link(self) -> Link:
        return link_for(self._address, SerialLine(9600))  # The speed means nothing to a socket.

    def _password(self, variable: str | None, factory: str) -> str:
        password = factory if variable is None else os.environ.get(variable, "")
        if not re.fullmatch("[!-~]+", password):
            raise self._refusal(f"the environment variable {variable} must hold a password of one ASCII word")
        return password

    async def _greet(self, dialogue: Dialogue) -> Identity:
        enable_password = self._password(self._settings.enable_password_env, "EMCTOO")
        session = self._session = RshSession(dialogue, enable_password)
        identity = await session.greet(self._password(self._settings.password_env, "EMC"))
        unit = await session.get("user_linear_units", "|".join(_MM_PER_UNIT))
        self._mm_per_unit, self.facts = _MM_PER_UNIT[unit], {"LINEAR_UNITS": unit.lower()}
        await session.errors()  # Those from before we connected do not count.
        return identity
