"""One axis of a Zaber device that speaks the ASCII protocol."""

import re
from contextlib import suppress
from dataclasses import dataclass

from pydantic import Field

from drivers.errors import CommandRefused, NoReply
from drivers.links.address import Address, Baud, Timeout, link_for
from drivers.links.deadline import Deadline
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link
from drivers.links.serial_port import SerialLine
from drivers.roles import DriverSettings, Identity, StageFault, StageStatus
from drivers.stages.controller_setup import Facts, correction_caution, fact, power_caution
from drivers.stages.guarded import GuardedStage

_SPEED_UNITS = 1.6384
"""In one microstep per second."""
_SPEED_TOLERANCE = 0.05
_SPEED_IN_MOVE_SINCE = (7, 25)
"""The firmware from which `move abs` takes a speed of its own."""
_SLOW_HOMING_S = 120.0
_RECORDED = (
    "maxspeed",
    "resolution",
    "driver.current.hold",
    "calibration.type",
    "cloop.enable",
    "cloop.mode",
)
_STOP_ID = 99
_REPLY = re.compile(
    r"@(?P<body>(?P<device>\d\d) (?P<axis>\d) (?:(?P<id>\d\d) )?(?P<verdict>OK|RJ) (?P<state>IDLE|BUSY) "
    r"(?P<flag>--|[A-Z]{2}) (?P<data>[ -9;-~]+))(?::(?P<checksum>[0-9A-Fa-f]{2}))?",
    re.ASCII,
)
_INTEGER = r"-?\d{1,18}"
_FAULTS = {
    "FS": (StageFault.FOLLOWING_ERROR, "stalled"),
    "WS": (StageFault.FOLLOWING_ERROR, "stalled and recovered"),
    "WM": (StageFault.FOLLOWING_ERROR, "displaced at rest"),
    "FE": (StageFault.LIMIT_SWITCH, "limit error"),
    "WL": (StageFault.LIMIT_SWITCH, "unexpected limit"),
    "FH": (StageFault.STOPPED_ELSEWHERE, "emergency stop"),
    "NC": (StageFault.STOPPED_ELSEWHERE, "under manual control"),
    "FQ": (StageFault.CONTROLLER_ERROR, "encoder error"),
}
_DISABLED, _UNHOMED = {"FD", "FO"}, {"WR", "WH"}


class ZaberSettings(DriverSettings):
    address: Address
    microstep_um: float = Field(ge=1e-5, le=1e3, description="The size of a microstep, from the data sheet.")
    device: int = Field(default=1, ge=1, le=99, description="The device's address in the chain.")
    axis: int = Field(default=1, ge=1, le=9, description="The axis number in that device.")
    baud: Baud = 115200
    timeout_s: Timeout = 1.0


@dataclass(frozen=True)
class _Reply:
    busy: bool
    flag: str
    data: str


def _checksum(body: str) -> int:
    return -sum(body.encode("latin-1")) & 0xFF


class Zaber(GuardedStage):
    Settings = ZaberSettings
    limits: tuple[str, ...] = (
        "The size of a microstep cannot be read from the device; a wrong microstep_um scales every move.",
    )

    def __init__(self, settings: ZaberSettings) -> None:
        super().__init__(settings.address, settings.timeout_s)
        self._settings = settings
        self.axis_name = f"{settings.device} {settings.axis}"
        self._id = 0
        """Runs on across connections, so that a late reply to an old one is not taken for a fresh one."""
        self._homing = self._homing_cut_short = False
        self._bump_acknowledged = False
        """WM outlasts `warnings clear`, and ends only when the axis is moved."""
        self._identity: Identity | None = None
        self._speed_in_move = False
        self._own_speed: str | None = None
        """The device's `maxspeed`, for as long as ours stands in its place."""
        self.facts: Facts = {}
        self.cautions: list[str] = []

    async def status(self) -> StageStatus:
        async with self._turn() as dialogue:
            return await self._read_status(dialogue)

    async def travel_mm(self) -> tuple[float, float]:
        async with self._turn() as dialogue:
            return await self._read_travel(dialogue)

    async def enable(self) -> None:
        async with self._turn() as dialogue:
            if not (await self._read_status(dialogue)).enabled:
                await self._ask(dialogue, "driver enable")

    async def stop(self) -> None:
        """Commands are obeyed in order, so the stop also ends a move that is still on the wire."""
        self._void_motion()
        self._homing_cut_short |= self._homing
        self._connected().link.send(self._frame("stop", self._settings.axis, _STOP_ID).encode())
        async with self._turn() as dialogue:
            await self._ask(dialogue, "")

    def stop_from_thread(self) -> None:
        self._seize()(self._frame("stop", self._settings.axis, _STOP_ID).encode())

    async def clear_fault(self) -> None:
        async with self._turn() as dialogue:
            # If it is refused, the warning stays and the next status brings the fault back.
            with suppress(CommandRefused):
                self._bump_acknowledged = "WM" in (await self._ask(dialogue, "warnings clear")).data.split()
            self._fault = self._target_mm = None

    async def _home(self, epoch: int) -> None:
        async with self._turn() as dialogue:
            await self._read_status(dialogue)
            self._check_may_move(epoch)
            self._target_mm, self._homing, self._homing_cut_short = None, True, False
            try:
                await self._ask(dialogue, "home")
            except CommandRefused:
                self._homing_cut_short = True
                raise

    async def _move(self, epoch: int, target_mm: float, speed_mm_s: float) -> None:
        self._check_order(target_mm, (-1e6, 1e6), speed_mm_s, 1e6)
        steps_per_mm = 1e3 / self._settings.microstep_um
        steps, speed = round(target_mm * steps_per_mm), round(speed_mm_s * steps_per_mm * _SPEED_UNITS)
        if abs(self._mm_s(speed) - speed_mm_s) > _SPEED_TOLERANCE * speed_mm_s:
            raise self._refusal(f"{speed_mm_s:g} mm/s cannot be set in steps of {self._mm_s(1):.3g} mm/s")
        async with self._turn() as dialogue:
            homed = (await self._read_status(dialogue)).homed
            self._check_may_move(epoch)
            if not homed:
                raise self._refusal("the axis is not homed")
            if not self._speed_in_move:
                self._own_speed = (
                    self._own_speed or (await self._ask(dialogue, "get maxspeed", _INTEGER)).data
                )
                await self._ask(dialogue, f"set maxspeed {speed}")
            self._check_may_move(epoch)
            self._target_mm = None
            await self._ask(dialogue, f"move abs {steps}" + (f" {speed}" if self._speed_in_move else ""))
            self._expect_arrival(epoch, self._mm(steps))

    async def _read_status(self, dialogue: Dialogue) -> StageStatus:
        reply = await self._ask(dialogue, "get pos", _INTEGER)
        flags = [] if reply.flag == "--" else [reply.flag]
        if flags:  # A reply shows only the most serious one.
            flags += (await self._ask(dialogue, "warnings", r"\d\d(?: [A-Z]{2})*")).data.split()[1:]
        self._bump_acknowledged &= "WM" in flags
        for flag in flags:
            # NC stays after the knob has been let go, until the next command to move.
            if (flag == "NC" and not reply.busy) or (flag == "WM" and self._bump_acknowledged):
                continue
            if flag in _FAULTS:
                self._latch(_FAULTS[flag][0], f"Zaber warning {flag} ({_FAULTS[flag][1]})")
            elif flag.startswith("F") and flag not in _DISABLED:
                self._latch(StageFault.CONTROLLER_ERROR, f"Zaber warning {flag}")
        position_mm, enabled = self._mm(int(reply.data)), _DISABLED.isdisjoint(flags)
        if not reply.busy:
            self._homing = False
            self._judge_arrival(position_mm, max(2 * self._mm(1), 1e-3))
            await self._restore_speed(dialogue)
        homed = _UNHOMED.isdisjoint(flags) and not self._homing and not self._homing_cut_short
        return self._status(position_mm, reply.busy, homed, enabled)

    async def _restore_speed(self, dialogue: Dialogue) -> None:
        """Homing and other programs use it too. It would change a move under way, so only at rest."""
        if self._own_speed is not None:
            with suppress(CommandRefused):
                await self._ask(dialogue, f"set maxspeed {self._own_speed}")
                self._own_speed = None

    async def _read_travel(self, dialogue: Dialogue) -> tuple[float, float]:
        ends = [await self._ask(dialogue, f"get limit.{end}", _INTEGER) for end in ("min", "max")]
        low, high = sorted(self._mm(int(end.data)) for end in ends)
        return low, high

    async def _read_setup(self, dialogue: Dialogue) -> None:
        """No device has all of these settings."""
        facts: Facts = {}
        for name in _RECORDED:
            with suppress(CommandRefused):
                facts[name] = fact((await self._ask(dialogue, f"get {name}")).data)
        if self._own_speed is not None:
            facts["maxspeed"] = fact(self._own_speed)
        numbers = {name: value for name, value in facts.items() if isinstance(value, float)}
        low, high = await self._read_travel(dialogue)
        self.facts, self.cautions = facts, []
        if numbers.get("driver.current.hold") == 0:
            self.cautions.append(power_caution("raise driver.current.hold"))
        if numbers.get("calibration.type"):
            self.cautions.append(correction_caution("calibration.type"))
        speed_mm_s = self._mm_s(numbers.get("maxspeed", 0))
        if speed_mm_s > 0 and (homing_s := (high - low) / speed_mm_s) > _SLOW_HOMING_S:
            self.cautions.append(
                f"The device's maxspeed is {speed_mm_s:.3g} mm/s, so homing may take {homing_s:.0f} s; "
                "raise it, or home_timeout_s."
            )

    def _mm_s(self, speed: float) -> float:
        return speed / _SPEED_UNITS * self._settings.microstep_um / 1e3

    def _mm(self, steps: int) -> float:
        return round(steps * self._settings.microstep_um / 1e3, 10)

    def _frame(self, text: str, axis: int, number: int) -> str:
        body = f"{self._settings.device} {axis} {number:02d} {text}".rstrip()
        return f"/{body}:{_checksum(body):02X}\n"

    async def _ask(self, dialogue: Dialogue, text: str, form: str = ".+", axis: int | None = None) -> _Reply:
        axis = self._settings.axis if axis is None else axis
        self._id = number = (self._id + 1) % _STOP_ID
        request = self._frame(text, axis, number)

        async def read(deadline: Deadline) -> _Reply:
            while not deadline.expired():
                line = await dialogue.link.read_line(deadline)
                reply = self._parse(dialogue, request, line)
                if reply is None or (int(reply["axis"]), int(reply["id"])) != (axis, number):
                    continue
                if reply["verdict"] == "RJ":
                    raise self._refusal(f"{text!r} was refused: {reply['data']}")
                if not re.fullmatch(form, reply["data"]):
                    raise dialogue.unexpected(request, line)
                return _Reply(reply["state"] == "BUSY", reply["flag"], reply["data"])
            raise NoReply(f"{self._address}: talks, but does not answer {text!r}")

        return await dialogue.ask(request, read)

    def _parse(self, dialogue: Dialogue, request: str, line: str) -> re.Match[str] | None:
        """None for a line that answers no question of ours."""
        if line.startswith(("!", "#")):
            return None
        if not (reply := _REPLY.fullmatch(line)):
            raise dialogue.unexpected(request, line, "; check the baud rate, and that it speaks ASCII")
        if reply["checksum"] and int(reply["checksum"], 16) != _checksum(reply["body"]):
            raise dialogue.unexpected(request, line, ", whose checksum is wrong")
        if int(reply["device"]) != self._settings.device or reply["id"] is None:
            return None
        if int(reply["id"]) == _STOP_ID and reply["verdict"] == "RJ" and reply["state"] == "BUSY":
            self._latch(StageFault.CONTROLLER_ERROR, f"the stop was refused: {reply['data']}")
        return reply

    def _new_link(self) -> Link:
        return link_for(self._address, SerialLine(self._settings.baud))

    async def _greet(self, dialogue: Dialogue) -> Identity:
        await dialogue.link.drain(0.05, Deadline(dialogue.timeout_s))

        async def get(name: str, form: str = ".+") -> str:
            return (await self._ask(dialogue, f"get {name}", form, axis=0)).data

        try:
            product = await get("device.id")
        except CommandRefused:
            product = await get("deviceid")  # Its name in firmware 6.
        except NoReply as error:
            raise NoReply(f"{error}; check the baud rate and the device number") from None
        identity = Identity(f"Zaber {product}", await get("system.serial"), await get("version"))
        if (count := int(await get("system.axiscount", _INTEGER))) < self._settings.axis:
            raise self._refusal(f"has no axis {self._settings.axis}, only {count}")
        if identity != self._identity:
            self._identity, self._own_speed = identity, None
        version = tuple(map(int, re.findall(r"\d{1,4}", identity.firmware)[:2]))
        self._speed_in_move = version >= _SPEED_IN_MOVE_SINCE
        await self._read_setup(dialogue)
        return identity
