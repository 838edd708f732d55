"""One positioner of a Newport XPS.

A move or a home search holds its socket until it ends. So there are three sockets, all opened on connecting:
one for questions, one for motion, and one that carries nothing but the stop.
"""

import asyncio
import math
from contextlib import suppress
from dataclasses import dataclass

from pydantic import Field

from drivers.errors import CommandRefused, InstrumentError, LinkError, NoReply
from drivers.links.address import Timeout, link_for
from drivers.links.deadline import Deadline
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link, excerpt
from drivers.links.serial_port import SerialLine
from drivers.roles import DriverSettings, Identity, StageFault, StageStatus
from drivers.stages import xps_calls as xps
from drivers.stages.controller_setup import Facts
from drivers.stages.fixed_point import written_out
from drivers.stages.guarded import GuardedStage
from drivers.stages.xps_calls import call
from drivers.stages.xps_setup import read_setup

_POLL_S = 0.005
_INITIALISE_S = 30.0
_END_OF_RUN = {0x100: "negative", 0x200: "positive"}
_ABORTED = -27
_FAULTS = {
    -25: StageFault.FOLLOWING_ERROR,
    -26: StageFault.STOPPED_ELSEWHERE,
    _ABORTED: StageFault.STOPPED_ELSEWHERE,
    -35: StageFault.LIMIT_SWITCH,
}


class NewportXpsSettings(DriverSettings):
    address: str = Field(min_length=1, description="The controller, as tcp://host:5001.")
    positioner: str | None = Field(
        default=None,
        pattern=r"^[A-Za-z0-9_-]{1,100}\.[A-Za-z0-9_-]{1,100}$",
        description="Group.Positioner. It may be left out if the controller has only one.",
    )
    timeout_s: Timeout = 1.0


@dataclass
class _Motion:
    """A call on the motion socket whose outcome has not been judged yet."""

    request: str
    epoch: int
    reply: asyncio.Task[tuple[int, str]]
    homing: bool


class NewportXps(GuardedStage):
    Settings = NewportXpsSettings
    limits: tuple[str, ...] = (
        "A stop while homing kills the group, which switches its motors off; so does the start of homing.",
        "Enabling, homing and stopping act on every positioner of the group.",
        "It tells no serial number, so a controller with the same firmware can take its place unnoticed.",
    )

    def __init__(self, settings: NewportXpsSettings) -> None:
        super().__init__(settings.address, settings.timeout_s)
        self._settings = settings
        self.axis_name = settings.positioner or ""
        self._group = self._positioner = ""
        self._sockets: list[Dialogue] = []
        """For motion, and for the stop."""
        self._motion: _Motion | None = None
        self._stopping: asyncio.Task[None] | None = None
        self._state = 0
        self._homing_last = False
        self._cleared_state: int | None = None
        """A group stays in its fault state until it is enabled, which clearing a fault must not do."""
        self._own_profile: list[str] | None = None
        """The positioner's speed, acceleration and jerk times, for as long as our speed stands in its place."""
        self.facts: Facts = {}
        self.cautions: list[str] = []

    async def status(self) -> StageStatus:
        async with self._turn():
            state = await self._observe()
            (position,) = await self._call(f"GroupPositionCurrentGet({self._positioner},double *)")
        usual = state in xps.AT_REST or state in (xps.HOMING, xps.MOVING)
        fault, detail = self._fault or (None, "" if usual else f"the group is in state {state}")
        return StageStatus(
            position_mm=float(position),
            moving=state not in xps.AT_REST,
            on_target=state in xps.READY or state == xps.NOT_HOMED,
            homed=state in xps.HOMED,
            enabled=state not in xps.NOT_INITIALISED | xps.DISABLED,
            fault=fault,
            detail=detail,
        )

    async def travel_mm(self) -> tuple[float, float]:
        async with self._turn():
            ends = await self._call(f"PositionerUserTravelLimitsGet({self._positioner},double *,double *)")
        low, high = sorted(map(float, ends))
        return low, high

    async def enable(self) -> None:
        async with self._turn():
            state = await self._observe()
            if state in xps.NOT_INITIALISED:
                await self._call(f"GroupInitialize({self._group})", _INITIALISE_S)
            elif state in xps.DISABLED:
                await self._call(f"GroupMotionEnable({self._group})")
            self._cleared_state = None

    async def stop(self) -> None:
        """Callers share a stop that is under way, which runs to its end even if they are cancelled."""
        self._void_motion()
        self._connected()
        if self._stopping is None or self._stopping.done():
            self._stopping = asyncio.create_task(self._stop(self._sockets[1]))
            self._stopping.add_done_callback(lambda task: task.cancelled() or task.exception())
        await asyncio.shield(self._stopping)

    def stop_from_thread(self) -> None:
        self._seize()
        senders = [socket.link.seize() for socket in self._sockets]
        if not senders:
            raise LinkError(f"{self._address}: not connected")
        senders[-1](f"{'GroupKill' if self._homing_last else 'GroupMoveAbort'}({self._group})".encode())

    async def clear_fault(self) -> None:
        async with self._turn():
            self._cleared_state = await self._observe()
            self._fault = None

    async def _move(self, epoch: int, target_mm: float, speed_mm_s: float) -> None:
        target, speed = written_out(target_mm, speed_mm_s)
        async with self._turn():
            if (state := await self._prepare(epoch)) not in xps.READY:
                raise self._refusal(
                    f"not started, because the group is not enabled and homed (state {state})"
                )
            profile = await self._call(f"PositionerSGammaParametersGet({self._positioner}{',double *' * 4})")
            self._own_profile = self._own_profile or profile
            await self._set_profile([speed, *profile[1:]])
            await self._start(epoch, f"GroupMoveAbsolute({self._positioner},{target})", homing=False)

    async def _home(self, epoch: int) -> None:
        async with self._turn():
            if (state := await self._prepare(epoch)) != xps.NOT_HOMED:
                # Only a group that has just been initialised will search for home.
                if state not in xps.NOT_INITIALISED:
                    await self._call(f"GroupKill({self._group})")
                self._check_may_move(epoch)
                await self._call(f"GroupInitialize({self._group})", _INITIALISE_S)
            await self._start(epoch, f"GroupHomeSearch({self._group})", homing=True)

    async def _prepare(self, epoch: int) -> int:
        if self._stopping is not None:
            await asyncio.wait([self._stopping])
        state = await self._observe()
        self._check_may_move(epoch)
        if state not in xps.AT_REST:
            raise self._refusal(f"not started, because the group is in motion (state {state})")
        return state

    async def _start(self, epoch: int, request: str, homing: bool) -> None:
        """Nothing says that a motion was accepted, except that the group's state changes."""
        self._check_may_move(epoch)
        socket, self._homing_last = self._sockets[0], homing
        socket.link.send(request.encode())
        reply = asyncio.create_task(xps.read_reply(socket, request, Deadline(math.inf)))
        reply.add_done_callback(lambda task: task.cancelled() or task.exception())
        self._motion = _Motion(request, epoch, reply, homing)
        await self._observe(starting=True)

    async def _observe(self, starting: bool = False) -> int:
        """The group's state, with any fault latched. At rest, the last motion's outcome is in too."""
        deadline, motion = Deadline(self._timeout_s), self._motion
        while True:
            ended = motion is None or motion.reply.done()
            state = self._state = await self._read_state(self._connected())
            if motion is None or ended or state not in xps.AT_REST:
                break
            if deadline.expired() and not motion.reply.done():
                raise NoReply(f"{self._address}: the group is at rest, but {motion.request} got no answer")
            await asyncio.wait([motion.reply], timeout=_POLL_S)
        (errors,) = await self._call(f"PositionerErrorGet({self._positioner},int *)")
        # Some stages find their home on an end switch.
        if state != xps.HOMING and not (motion and motion.homing):
            for bit, side in _END_OF_RUN.items():
                if int(errors) & bit:
                    self._latch(StageFault.LIMIT_SWITCH, f"the {side} end-of-run switch")
        if state in xps.FOLLOWING_ERROR and state != self._cleared_state:
            self._latch(StageFault.FOLLOWING_ERROR, f"the group is disabled, in state {state}")
        if state != self._cleared_state:
            self._cleared_state = None
        if motion is not None and ended:
            self._judge(motion, starting)
        if self._own_profile and state in xps.AT_REST:
            with suppress(CommandRefused):  # Then it is tried again with the next status.
                await self._set_profile(self._own_profile)
                self._own_profile = None
        return state

    async def _set_profile(self, profile: list[str]) -> None:
        await self._call(f"PositionerSGammaParametersSet({self._positioner},{','.join(profile)})")

    def _judge(self, motion: _Motion, starting: bool) -> None:
        code, _ = motion.reply.result()  # If that raises, it goes on doing so until we connect again.
        self._motion = None
        stopped_by_us = motion.epoch != self._epoch and (code == _ABORTED or code not in _FAULTS)
        if code == 0 or stopped_by_us:
            return
        if code in _FAULTS or not starting:
            self._latch(_FAULTS.get(code, StageFault.CONTROLLER_ERROR), xps.describe(code))
        if starting:
            raise xps.refusal(self._connected(), motion.request, code)

    async def _stop(self, socket: Dialogue) -> None:
        """A stop can overtake its move, which is on another socket. So it is repeated until that answers."""
        motion, deadline = self._motion, Deadline(self._timeout_s)
        abort, kill = f"GroupMoveAbort({self._group})", f"GroupKill({self._group})"

        def pending() -> bool:
            return motion is not None and not motion.reply.done()

        homing = pending() if motion and motion.homing else self._state == xps.HOMING
        request = kill if homing else abort
        try:
            while True:
                in_flight = pending()
                with suppress(CommandRefused):  # As it is when nothing moves. The state tells.
                    await call(socket, request)
                state = await self._read_state(socket)
                if (state in xps.AT_REST and not pending() and not in_flight) or deadline.expired():
                    return
                if motion is not None and pending():
                    await asyncio.wait([motion.reply], timeout=_POLL_S)
                elif state not in xps.AT_REST:
                    await asyncio.sleep(_POLL_S)
                request = kill if state in (xps.HOMING, xps.TRAJECTORY, xps.JOGGING) else abort
        except InstrumentError:
            # A controller that does not answer may still listen.
            with suppress(LinkError):
                socket.link.send(request.encode())
            raise

    async def _call(self, request: str, extra_s: float = 0.0) -> list[str]:
        return await call(self._connected(), request, extra_s)

    async def _read_state(self, socket: Dialogue) -> int:
        return int((await call(socket, f"GroupStatusGet({self._group},int *)"))[0])

    def _new_link(self) -> Link:
        if not self._address.lower().startswith("tcp://"):
            raise LinkError(f"{self._address}: an XPS has no such port; write tcp://host:5001")
        return link_for(self._address, SerialLine(9600))

    async def _greet(self, dialogue: Dialogue) -> Identity:
        (firmware,) = await call(dialogue, "FirmwareVersionGet(char *)")
        (objects,) = await call(dialogue, "ObjectsListGet(char *)")
        self._positioner = self._choose([name.strip() for name in objects.split(";") if "." in name])
        self._group = self._positioner.partition(".")[0]
        self.facts, self.cautions = await read_setup(dialogue, self._positioner)
        # Reading clears what happened before our time.
        await call(dialogue, f"PositionerErrorGet({self._positioner},int *)")
        for _ in ("motion", "stop"):
            self._sockets.append(socket := Dialogue(self._new_link(), self._timeout_s))
            await socket.link.open(max(self._timeout_s, 2.0))
            self._state = await self._read_state(socket)  # Proves that the controller serves this socket.
        return Identity(f"Newport XPS, {self._positioner}", firmware=firmware.strip())

    def _choose(self, found: list[str]) -> str:
        wanted = self._settings.positioner
        if wanted in found or (wanted is None and len(found) == 1):
            return wanted or found[0]
        problem = f"has no positioner {wanted!r}" if wanted else "needs the setting `positioner`"
        raise CommandRefused(f"{self._address}: {problem}; it has {excerpt(', '.join(found))}")

    async def _take_leave(self, dialogue: Dialogue) -> None:
        if self._stopping is not None:
            await asyncio.wait([self._stopping])
        sockets, motion = self._sockets, self._motion
        self._sockets, self._motion, self._stopping = [], None, None
        await asyncio.gather(*(socket.close() for socket in sockets))
        if motion is not None:
            await asyncio.wait([motion.reply])
