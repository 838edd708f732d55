"""One axis of a Physik Instrumente controller that speaks GCS 2.0."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Literal

from pydantic import Field

from drivers.errors import CommandRefused, LinkError
from drivers.links.address import Address, Baud, Timeout, link_for
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link
from drivers.links.serial_port import SerialLine
from drivers.roles import DriverSettings, Identity, StageFault, StageStatus
from drivers.stages.fixed_point import written_out
from drivers.stages.gcs_abilities import Abilities, Unit, learn
from drivers.stages.gcs_session import (
    FLAG,
    NOT_READY_TO_MOVE,
    NUMBER,
    UNKNOWN_COMMAND,
    GcsSession,
    describe,
    stop_command,
)
from drivers.stages.guarded import GuardedStage

_SPEED_TOLERANCE = 0.1


class PiGcsSettings(DriverSettings):
    address: Address
    axis: str = Field(
        default="1", pattern=r"^[A-Za-z0-9_]{1,16}$", coerce_numbers_to_str=True, description="The axis name."
    )
    unit: Unit | None = Field(default=None, description="For a controller that does not tell its own.")
    baud: Baud = 115200
    timeout_s: Timeout = 1.0
    home_command: Literal["FRF", "FNL", "FPL", "ATZ"] = Field(
        default="FRF",
        description="Home to the reference switch, the negative limit or the positive limit, or autozero a piezo.",
    )
    batch_queries: bool = Field(
        default=True, description="Send the status queries together. If false, each waits for the one before."
    )


class PiGcs(GuardedStage):
    Settings = PiGcsSettings

    def __init__(self, settings: PiGcsSettings) -> None:
        super().__init__(settings.address, settings.timeout_s)
        self._settings = settings
        self._axis = self.axis_name = settings.axis
        self._homed_query = "ATZ?" if settings.home_command == "ATZ" else "FRF?"
        self._session: GcsSession
        self._abilities = Abilities()
        self._identity: Identity | None = None
        self._last: StageStatus | None = None
        self._stopped_since_status = self._homing = self._seen_at_rest = False
        self._put_online = self._servo_was_on = False
        self._servo_owed_in: int | None = None
        """The epoch in which the servo was switched off for homing."""
        self._own_speed: str | None = None
        """The command that puts back the speed which the controller had before our first move."""

    @property
    def cautions(self) -> tuple[str, ...]:
        return self._abilities.cautions

    @property
    def facts(self) -> dict[str, str]:
        return {"unit": self._abilities.unit}

    @property
    def sets_speed(self) -> bool:
        return self._abilities.sets_speed

    async def status(self) -> StageStatus:
        async with self._turn():
            status = await self._read_status(session := self._session)
            if self._servo_owed_in == self._epoch and not status.moving:
                if status.homed and self._fault is None:
                    await self._switch_servo(session, on=True)
                    status = await self._read_status(session)
                self._servo_owed_in = None
        fault, detail = self._fault or (None, "")
        return replace(status, fault=fault, detail=detail)

    async def travel_mm(self) -> tuple[float, float]:
        async with self._turn():
            ends = await self._query(self._session, {"TMN?": NUMBER, "TMX?": NUMBER})
        low, high = sorted(map(self._abilities.to_mm, ends.values()))
        return low, high

    async def enable(self) -> None:
        async with self._turn():
            await (session := self._session).check_errors()
            if self._has("ONL"):
                await self._order(session, f"ONL {session.channel} 1")
                self._put_online = True
            if await session.query([("SVO?", FLAG)]) != ["1"]:
                await self._switch_servo(session, on=True)

    async def stop(self) -> None:
        """The stop goes out at once, even on a link that is out of step. Then its error code is collected."""
        self._void_motion()
        self._stopped_since_status = True
        self._connected()
        session = self._session
        session.send_stop(self._abilities.commands)
        may_have_overtaken = session.motion_in_flight
        async with session.dialogue.turn():
            if may_have_overtaken:
                session.send_stop(self._abilities.commands)
            await session.check_errors()

    def stop_from_thread(self) -> None:
        self._seize()(stop_command(self._abilities.commands))

    async def clear_fault(self) -> None:
        async with self._turn():
            await self._session.check_errors()
            self._fault = self._last = None
            self._servo_was_on = False

    def _has(self, command: str) -> bool:
        return command in self._abilities.commands

    async def _read_status(self, session: GcsSession) -> StageStatus:
        """Motion first and the error last: so a stage at rest comes with its final position and its fault."""
        stopped, self._stopped_since_status = self._stopped_since_status, False
        moving, busy = await session.activity(self._abilities.commands)
        busy = busy or (moving and self._homing)
        if busy:
            await session.check_errors()
        values, reason_lost = await self._status_values(session, busy)
        if not values:
            if self._last is None:
                raise self._refusal("the controller is busy and tells no position")
            return replace(self._last, moving=True, on_target=False, homed=False)
        servo_on, arrived = values["SVO?"] == "1", values.get("ONT?") != "0"
        online = values["ONL?"] == "1" if "ONL?" in values else self._put_online or not self._has("ONL")
        enabled = servo_on and online
        overwritten = stopped or self._stopped_since_status or (reason_lost and not self._homing)
        if self._servo_was_on and not servo_on and overwritten:
            cause = "a refused ONT?" if reason_lost else "a stop"
            self._latch(StageFault.CONTROLLER_ERROR, f"the servo went off, and {cause} overwrote the reason")
        self._servo_was_on = servo_on
        moving = moving or busy or (not self._has("#5") and enabled and not arrived)
        self._homing, self._seen_at_rest = self._homing and moving, not moving and (arrived or not enabled)
        self._last = StageStatus(
            position_mm=self._abilities.to_mm(values["POS?"]),
            moving=moving,
            on_target=arrived and enabled and not moving,
            homed=values.get(self._homed_query) != "0" and not busy,
            enabled=enabled,
        )
        return self._last

    async def _status_values(self, session: GcsSession, busy: bool) -> tuple[dict[str, str], bool]:
        """And whether ONT? was refused, as it is by some controllers while the servo is off."""
        forms = {"ONT?": FLAG, "POS?": NUMBER, self._homed_query: FLAG, "SVO?": FLAG, "ONL?": FLAG}
        queries = {name: form for name, form in forms.items() if name in ("POS?", "SVO?") or self._has(name)}
        try:
            return await self._query(session, queries, busy), False
        except CommandRefused:
            queries.pop("ONT?", None)
            if (values := await self._query(session, queries))["SVO?"] == "1":
                raise
            return values, True

    async def _query(
        self, session: GcsSession, queries: Mapping[str, str], may_be_busy: bool = False
    ) -> dict[str, str]:
        """Empty if a busy controller would not answer."""
        pairs, values = list(queries.items()), list[str]()
        for batch in [pairs] if self._settings.batch_queries else [[pair] for pair in pairs]:
            if (answers := await session.query(batch, may_be_busy)) is None:
                return {}
            values += answers
        return dict(zip(queries, values, strict=True))

    async def _move(self, epoch: int, target_mm: float, speed_mm_s: float) -> None:
        target, speed = map(self._abilities.from_mm, written_out(target_mm, speed_mm_s))
        async with self._turn():
            await (session := self._session).check_errors()
            self._check_may_move(epoch)
            if self.sets_speed:
                await self._set_speed(session, speed)
                self._check_may_move(epoch)
            self._homing = self._seen_at_rest = False
            await self._order(session, f"MOV {self._axis} {target}", starts_motion=True)
            self._servo_was_on = True

    async def _set_speed(self, session: GcsSession, speed: str) -> None:
        if self._own_speed is None and self._has("VEL?"):
            self._own_speed = f"VEL {self._axis} {await self._speed(session):zf}"
        await self._order(session, f"VEL {self._axis} {speed}")
        if (
            self._has("VEL?")
            and abs((taken := await self._speed(session)) / Decimal(speed) - 1) > _SPEED_TOLERANCE
        ):
            unit = f"{self._abilities.unit}/s"
            raise self._refusal(
                f"it cannot move at {speed} {unit}, and would take {taken.normalize():f} {unit}"
            )

    async def _speed(self, session: GcsSession) -> Decimal:
        return Decimal((await self._query(session, {"VEL?": NUMBER}))["VEL?"])

    async def _home(self, epoch: int) -> None:
        name = self._settings.home_command
        # NaN leaves the autozero's lowest voltage as it is set in the controller.
        home = f"{name} {self._axis}{' NaN' if name == 'ATZ' else ''}"
        async with self._turn():
            was_on = (await self._read_status(session := self._session)).enabled
            self._check_may_move(epoch)
            if not self._has(self._homed_query) and not self._has(name):
                return  # Its sensor is absolute.
            if self._own_speed and self._seen_at_rest:
                await self._order(session, self._own_speed)
                self._check_may_move(epoch)
            self._homing, self._seen_at_rest = True, False
            code = await session.command(home, starts_motion=True)
            if code == NOT_READY_TO_MOVE:
                # Some models home with the servo on, and others only with it off.
                self._check_may_move(epoch)
                await self._switch_servo(session, on=not was_on)
                self._check_may_move(epoch)
                self._servo_owed_in = epoch if was_on else None
                code = await session.command(home, starts_motion=True)
                if code:
                    self._servo_owed_in = None
                    if self._fault is None:
                        await self._switch_servo(session, on=was_on)
            self._require(home, code)

    async def _switch_servo(self, session: GcsSession, on: bool) -> None:
        if on and self._has("EAX"):
            power = f"EAX {self._axis} 1"
            if (code := await session.command(power)) != UNKNOWN_COMMAND:  # Some list it and lack it.
                self._require(power, code)
        elif not on:
            self._servo_was_on = False
            self._last = self._last and replace(self._last, enabled=False)
        await self._order(session, f"SVO {self._axis} {on:d}")

    async def _order(self, session: GcsSession, command: str, starts_motion: bool = False) -> None:
        self._require(command, await session.command(command, starts_motion))

    def _require(self, command: str, code: int) -> None:
        if code:
            raise self._refusal(f"{command} was refused: {describe(code)}")

    def _new_link(self) -> Link:
        return link_for(self._address, SerialLine(self._settings.baud))

    async def _greet(self, dialogue: Dialogue) -> Identity:
        self._void_motion()
        self._last = None
        self._seen_at_rest = self._put_online = self._servo_was_on = False
        self._session = session = GcsSession(dialogue, self._axis, self._latch)
        identity = await session.greet()
        if identity != self._identity:
            self._identity, self._own_speed = identity, None
        self._abilities = await learn(session, self._settings.unit)
        await session.drop_error()
        if self._settings.home_command == "ATZ" and not (self._has("ATZ") and self._has("ATZ?")):
            raise self._refusal("it has no autozero; take home_command out of [stage]")
        return identity

    async def _take_leave(self, dialogue: Dialogue) -> None:
        """Only at rest, since a new speed also applies to a move that is under way."""
        if self._own_speed and self._seen_at_rest:
            with suppress(LinkError):
                dialogue.link.send(f"{self._own_speed}\n".encode())
