"""One axis of a Physik Instrumente controller that speaks GCS 2.0."""

from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field

from drivers.errors import CommandRefused, LinkError
from drivers.links.address import Address, Baud, Timeout, link_for
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link
from drivers.links.linked import LinkedDriver
from drivers.links.serial_port import SerialLine
from drivers.roles import DriverSettings, Identity, StageFault, StageStatus
from drivers.stages.gcs_session import FLAG, NOT_READY_TO_MOVE, NUMBER, UNKNOWN_COMMAND, GcsSession, describe

_STATUS = (("ONT?", FLAG), ("POS?", NUMBER), ("FRF?", FLAG), ("SVO?", FLAG))


class PiGcsSettings(DriverSettings):
    address: Address
    axis: str = Field(
        default="1", pattern=r"^[A-Za-z0-9_]{1,16}$", coerce_numbers_to_str=True, description="The axis name."
    )
    baud: Baud = 115200
    timeout_s: Timeout = 1.0
    home_command: Literal["FRF", "FNL", "FPL"] = Field(
        default="FRF", description="Home to the reference switch, the negative limit or the positive limit."
    )
    batch_queries: bool = Field(
        default=True, description="Send the status queries together. If false, each waits for the one before."
    )


def _fixed_point(value: float, lowest: float, what: str) -> str:
    """Some controllers misread an exponent, and move far."""
    if not lowest <= value <= 1e6:
        raise CommandRefused(f"{value} is not a usable {what}")
    return f"{value:z.9f}".rstrip("0").removesuffix(".")


class PiGcs(LinkedDriver):
    Settings = PiGcsSettings

    def __init__(self, settings: PiGcsSettings) -> None:
        super().__init__(settings.address, settings.timeout_s)
        self._settings = settings
        self._axis = settings.axis
        self._session: GcsSession
        self._fault: tuple[StageFault, str] | None = None
        self._last: StageStatus | None = None
        self._epoch = 0
        """Rises with each stop and each connection. Motion that was asked for in an earlier one is void."""
        self._stopped_since_status = False
        self._servo_owed_in: int | None = None
        """The epoch in which the servo was switched off for homing."""

    async def status(self) -> StageStatus:
        async with self._turn() as session:
            status = await self._read_status(session)
            if self._servo_owed_in == self._epoch and not status.moving:
                if status.homed and self._fault is None:
                    await self._switch_servo(session, on=True)
                    status = await self._read_status(session)
                self._servo_owed_in = None
        fault, detail = self._fault or (None, "")
        return replace(status, fault=fault, detail=detail)

    async def travel_mm(self) -> tuple[float, float]:
        async with self._turn() as session:
            low, high = map(float, await self._query(session, (("TMN?", NUMBER), ("TMX?", NUMBER))) or ())
        return min(low, high), max(low, high)

    async def enable(self) -> None:
        async with self._turn() as session:
            await session.check_errors()
            if not await self._servo_is_on(session):
                await self._switch_servo(session, on=True)

    # These two are not `async def`, so that a stop also voids a call whose task has not yet begun to run.
    def start_home(self) -> Coroutine[Any, Any, None]:
        return self._home(self._epoch)

    def start_move(self, target_mm: float, speed_mm_s: float) -> Coroutine[Any, Any, None]:
        return self._move(self._epoch, target_mm, speed_mm_s)

    async def stop(self) -> None:
        """The stop goes out at once, even on a link that is out of step. Then its error code is collected."""
        self._epoch += 1
        self._stopped_since_status = True
        self._connected()
        session = self._session
        session.send_stop()
        may_have_overtaken = session.motion_in_flight
        async with session.dialogue.turn():
            if may_have_overtaken:
                session.send_stop()
            await session.check_errors()

    async def clear_fault(self) -> None:
        async with self._turn() as session:
            await session.check_errors()
            self._fault = self._last = None

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[GcsSession]:
        dialogue, session = self._connected(), self._session
        async with dialogue.turn():
            if dialogue is not self._dialogue:
                raise LinkError(f"{self._address}: the link has been closed")
            yield session

    async def _read_status(self, session: GcsSession) -> StageStatus:
        """Motion first and the error last: so a stage at rest comes with its final position and its fault."""
        stopped, self._stopped_since_status = self._stopped_since_status, False
        moving, busy = await session.activity()
        if busy:
            await session.check_errors()
        values = await self._query(session, _STATUS, may_be_busy=busy)
        if values is None:
            if self._last is None:
                raise CommandRefused(f"{self._address}: the controller is busy and tells no position")
            return replace(self._last, moving=True, on_target=False, homed=False)
        on_target, homed, enabled = (values[place] == "1" for place in (0, 2, 3))
        if (stopped or self._stopped_since_status) and self._last and self._last.enabled and not enabled:
            self._latch(StageFault.CONTROLLER_ERROR, "the servo went off, and a stop overwrote the reason")
        moving = moving or busy
        self._last = StageStatus(
            float(values[1]), moving, on_target and not moving, homed and not busy, enabled
        )
        return self._last

    async def _query(
        self, session: GcsSession, queries: Sequence[tuple[str, str]], may_be_busy: bool = False
    ) -> list[str] | None:
        values: list[str] = []
        for batch in [queries] if self._settings.batch_queries else [[query] for query in queries]:
            if (answers := await session.query(batch, may_be_busy)) is None:
                return None
            values += answers
        return values

    async def _move(self, epoch: int, target_mm: float, speed_mm_s: float) -> None:
        speed = f"VEL {self._axis} {_fixed_point(speed_mm_s, 1e-9, 'speed in mm/s')}"
        move = f"MOV {self._axis} {_fixed_point(target_mm, -1e6, 'target in mm')}"
        async with self._turn() as session:
            await session.check_errors()
            self._check_may_move(epoch)
            self._require(speed, await session.command(speed))
            self._check_may_move(epoch)
            self._require(move, await session.command(move, starts_motion=True))

    async def _home(self, epoch: int) -> None:
        home = f"{self._settings.home_command} {self._axis}"
        async with self._turn() as session:
            was_on = (await self._read_status(session)).enabled
            self._check_may_move(epoch)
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

    async def _servo_is_on(self, session: GcsSession) -> bool:
        return await session.query([("SVO?", FLAG)]) == ["1"]

    async def _switch_servo(self, session: GcsSession, on: bool) -> None:
        if on:
            power = f"EAX {self._axis} 1"
            if (code := await session.command(power)) != UNKNOWN_COMMAND:  # Only some models have it.
                self._require(power, code)
        elif self._last is not None:
            self._last = replace(self._last, enabled=False)
        servo = f"SVO {self._axis} {on:d}"
        self._require(servo, await session.command(servo))

    def _check_may_move(self, epoch: int) -> None:
        if epoch != self._epoch:
            raise CommandRefused(f"{self._address}: not started, because a stop or a reconnection came first")
        if self._fault is not None:
            raise CommandRefused(f"{self._address}: not started, because of a fault: {self._fault[1]}")

    def _require(self, command: str, code: int) -> None:
        if code:
            raise CommandRefused(f"{self._address}: {command} was refused: {describe(code)}")

    def _latch(self, fault: StageFault, detail: str) -> None:
        """The first fault is the cause. What follows it is mostly its effect."""
        self._fault = self._fault or (fault, detail)

    def _new_link(self) -> Link:
        return link_for(self._address, SerialLine(self._settings.baud))

    async def _greet(self, dialogue: Dialogue) -> Identity:
        self._epoch += 1
        self._last = None
        self._session = GcsSession(dialogue, self._axis, self._latch)
        return await self._session.greet()
