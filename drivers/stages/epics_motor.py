"""One linear axis behind an EPICS motor record, through Channel Access."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from drivers.errors import CommandRefused, InstrumentError
from drivers.links.address import link_for
from drivers.links.channel_access import find_port
from drivers.links.deadline import Deadline
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link
from drivers.links.serial_port import SerialLine
from drivers.links.udp import UdpLink
from drivers.roles import Identity, StageFault, StageStatus
from drivers.stages.epics_record import Msta, Record
from drivers.stages.epics_session import EpicsMotorSettings, RecordSession
from drivers.stages.guarded import GuardedStage

_LOOK_S = 0.02


class EpicsMotor(GuardedStage):
    Settings = EpicsMotorSettings
    limits: tuple[str, ...] = (
        "The record tells no serial number, so another stage behind the same name is not noticed.",
        "The record rounds each target to a whole step (MRES), and the rounding counts as the stage's error.",
        "Compensation and backlash settings inside the controller cannot be seen through the record.",
        "If the connection is lost a move goes on, and VELO keeps our speed until the connection is back.",
        "If the record never says homed, a restart of the IOC in mid-move can lose the position unnoticed.",
    )

    def __init__(self, settings: EpicsMotorSettings) -> None:
        super().__init__(settings.address, settings.timeout_s)
        self._settings = settings
        self.axis_name = settings.record
        self._ioc_address = settings.address
        self._session: RecordSession
        self._set_up: dict[str, str | float] | None = None
        """As it was at the first connection, or when a fault was last cleared."""
        self._excused: set[str] = set()
        """Troubles that only motion clears. Once acknowledged, they count again when our next move has ended."""
        self._homing = self._homing_cut_short = self._was_homed = self._stopping = False
        self._stopped_unseen = False
        """It was stopped from a thread, so it may have moved since the record was last read."""

    @property
    def cautions(self) -> tuple[str, ...]:
        if self._set_up is None:
            return ()
        found = self._session.record.cautions
        if self._settings.home is None and not self._session.record.has(Msta.HOMED):
            found.append(
                "The record does not say that the axis is homed, so its position is taken as it stands."
            )
        if not self._settings.use_cnen:
            found.append(
                "The drive's power is left to the IOC, so points may be measured with the motor off."
            )
        if barred := self._session.obstacle:
            found.append(f"The stage cannot be moved at present: {barred}.")
        return tuple(found)

    @property
    def facts(self) -> dict[str, str | float]:
        return {} if self._set_up is None else {"record": self._settings.record, **self._session.record.facts}

    @property
    def detour_mm(self) -> float:
        return 0.0 if self._set_up is None else self._session.record.detour_mm

    async def locate(self) -> str:
        """The IOC's own address. A search asks its host, and does not reach the record."""
        if not self._address.lower().startswith("udp://"):
            return self._address
        link = UdpLink(self._address)
        try:
            await link.open(max(self._timeout_s, 2.0))
            port = await find_port(link, self._settings.record, self._timeout_s)
        finally:
            await link.close()
        return f"tcp{self._address[3:].rpartition(':')[0]}:{port}"

    async def connect(self) -> Identity:
        self._void_motion()
        await self.close()
        self._ioc_address = await self.locate()
        return await super().connect()

    async def status(self) -> StageStatus:
        """In motion the readback is as old as the IOC's last poll of its controller, so this waits for a new one."""
        deadline, first_mm = Deadline(self._timeout_s), None
        while True:
            async with self._turn():
                status = await self._read_status(details=self._target_mm is None)
            first_mm = status.position_mm if first_mm is None else first_mm
            if not status.moving or status.fault or status.position_mm != first_mm or deadline.expired():
                return status
            await asyncio.sleep(_LOOK_S)

    async def travel_mm(self) -> tuple[float, float]:
        async with self._turn():
            return (await self._session.read()).travel_mm

    async def enable(self) -> None:
        async with self._turn():
            if self._enabled(await self._session.read()):
                return
            if not await self._session.write("CNEN", 1, self._enabled):
                raise self._refusal(
                    "CNEN did not switch the drive on; if the IOC does that, set use_cnen = false"
                )

    async def stop(self) -> None:
        self._void_motion()
        self._connected()
        self._send_stop()
        async with self._turn():
            record = await self._session.read()
            if (why := self._session.fields.refusals.pop("STOP", None)) and record.moving:
                raise self._refusal(f"the stop was refused ({why}); use the emergency stop")

    def stop_from_thread(self) -> None:
        send = self._seize()
        self._stopped_unseen = True
        send(self._session.fields.write_request("STOP", 1))

    async def clear_fault(self) -> None:
        async with self._turn():
            await self._session.read()
            record = self._session.adopt_unit()
            self._set_up, self._excused = record.set_up, set(record.troubles)
            self._session.fields.raised.discard("SET")
            self._fault = self._target_mm = None

    async def _home(self, epoch: int) -> None:
        if self._settings.home is None:
            raise self._refusal('home the axis from EPICS, or set home to "forward" or "reverse"')
        button = "HOMF" if self._settings.home == "forward" else "HOMR"

        def begun(record: Record) -> bool:
            return record.moving or (record.has(Msta.HOMED) and not record.fields[button])

        async with self._turn():
            await self._check_ready(epoch)
            fields = self._session.record.fields
            if fields["HLS" if (button == "HOMF") != bool(fields["DIR"]) else "LLS"]:
                # The record would keep the request, and home whenever the switch is next released.
                raise self._refusal(f"{button} leads into the limit switch that is active; move off it first")
            self._homing, self._homing_cut_short = True, False
            try:
                await self._start(epoch, button, 1, begun)
            except CommandRefused:
                self._session.fields.write(button, 0)
                raise

    async def _move(self, epoch: int, target_mm: float, speed_mm_s: float) -> None:
        def begun(record: Record) -> bool:
            taken = abs(record.target_mm - target_mm) <= record.step_mm / 2
            if record.fields["LVIO"] and not taken and not violated:
                backlash = ", or the backlash move (BDST) before it," if record.fields["BDST"] else ""
                raise self._refusal(f"{target_mm:g} mm{backlash} is beyond a soft limit (LVIO)")
            # A step within a deadband is never made, and a short one may be over already.
            near_mm = max(record.step_mm, record.mm("SPDB"), record.mm("RDBD"), distance_mm / 2)
            return record.moving or (taken and abs(record.position_mm - target_mm) <= near_mm)

        async with self._turn():
            if not (await self._check_ready(epoch)).homed:
                raise self._refusal("the axis is not homed")
            record = self._session.record
            self._check_order(target_mm, record.travel_mm, speed_mm_s, record.mm("VMAX") or 1e4)
            if speed_mm_s < record.mm("VBAS"):
                raise self._refusal(
                    f"{speed_mm_s:g} mm/s is below the record's VBAS of {record.mm('VBAS'):g} mm/s"
                )
            distance_mm = abs(target_mm - record.position_mm)
            await self._session.set_speed(speed_mm_s)
            await self._check_ready(epoch, keep_speed=True)
            violated = self._session.record.fields["LVIO"]  # It stands until a move is taken.
            self._expect_arrival(epoch, target_mm)
            await self._start(epoch, record.field("VAL"), target_mm / record.mm_per_unit, begun)

    async def _check_ready(self, epoch: int, keep_speed: bool = False) -> StageStatus:
        status = await self._read_status(keep_speed=keep_speed)
        self._check_may_move(epoch)
        if barred := self._session.obstacle:
            raise self._refusal(f"not started, because {barred}")
        if status.moving or not status.enabled:
            raise self._refusal(f"not started, because the motor is {'moving' if status.moving else 'off'}")
        return status

    async def _start(self, epoch: int, name: str, value: float, begun: Callable[[Record], bool]) -> None:
        """Behind a gateway DMOV stays 1 for a moment. What is not seen to start must not start later."""
        started = False
        self._session.fields.raised.discard("STOP")
        try:
            started = await self._session.write(name, value, begun)
        finally:
            if not started or epoch != self._epoch:
                with suppress(InstrumentError):
                    self._send_stop()
        if not started:
            hint = "; a soft limit is in the way (LVIO)" if self._session.record.fields["LVIO"] else ""
            raise self._refusal(f"{name} was written but no motion began, so the record was stopped{hint}")

    def _send_stop(self) -> None:
        self._homing_cut_short |= self._homing
        self._homing, self._target_mm, self._stopping = False, None, True
        self._session.fields.write("STOP", 1)

    async def _read_status(self, details: bool = True, keep_speed: bool = False) -> StageStatus:
        epoch, record = self._epoch, await self._session.read(details)
        self._collect_faults(record)
        ours = self._homing or self._target_mm is not None
        if ours and "STOP" in self._session.fields.raised:
            self._latch(StageFault.STOPPED_ELSEWHERE, "another client wrote STOP")
        if ours and record.held:
            self._latch(StageFault.STOPPED_ELSEWHERE, f"SPMG was set to {record.shown('SPMG')}")
            self._send_stop()
        elif self._stopping and not record.fields["DMOV"] and not record.fields["MOVN"]:
            self._send_stop()  # A paused move would go on at Go, and only a stop at rest cancels it.
        elif not record.moving and epoch == self._epoch:
            self._stopping = False
        if not record.moving:
            self._judge_end(record)
            if not keep_speed:
                self._session.restore_speed()
        return self._status(record.position_mm, record.moving, self._homed(record), self._enabled(record))

    def _collect_faults(self, record: Record) -> None:
        if record.cut_off:
            self._latch(StageFault.CONTROLLER_ERROR, "the IOC has lost its controller")
        if "SET" in self._session.fields.raised or record.fields["SET"]:
            self._latch(StageFault.CONTROLLER_ERROR, "SET was switched to Set, which redefines the position")
        for name, value in record.set_up.items():
            if self._set_up and (before := self._set_up.get(name, value)) != value:
                self._latch(StageFault.CONTROLLER_ERROR, f"{name} was changed from {before!r} to {value!r}")
        troubles = record.troubles
        ended = self._target_mm is not None and not record.moving
        self._excused = set() if ended else self._excused & troubles.keys()
        for text, fault in troubles.items():
            if self._homing and fault is StageFault.LIMIT_SWITCH:
                self._excused.add(text)  # Many axes home on one.
            if text not in self._excused:
                self._latch(fault, text)

    def _judge_end(self, record: Record) -> None:
        """A move that is cut short leaves another VAL. How near the readback must be is for the service."""
        if self._target_mm is not None and not self._enabled(record):
            self._latch(StageFault.STOPPED_ELSEWHERE, "the drive was switched off")
        self._judge_arrival(record.target_mm, record.step_mm / 2)
        if self._homing:
            if not record.has(Msta.HOMED):
                detail = (
                    "homing ended, but MSTA does not say homed; if it never does, leave the setting home out"
                )
                self._latch(StageFault.CONTROLLER_ERROR, detail)
            self._homing, self._homing_cut_short = False, self._fault is not None

    def _homed(self, record: Record) -> bool:
        """Many controllers never set the bit. One that has set it and drops it has lost its reference."""
        self._was_homed |= record.has(Msta.HOMED)
        if self._settings.home is None and not self._was_homed:
            return True
        return record.has(Msta.HOMED) and not self._homing and not self._homing_cut_short

    def _enabled(self, record: Record) -> bool:
        return not (self._settings.use_cnen and record.has(Msta.SWITCHABLE)) or record.has(Msta.POWERED)

    def _new_link(self) -> Link:
        return link_for(self._ioc_address, SerialLine(9600))  # The speed means nothing to a socket.

    async def _greet(self, dialogue: Dialogue) -> Identity:
        session = await RecordSession(dialogue, self._settings).open()
        if self._set_up is None:
            self._set_up = session.record.set_up
        else:
            session.speeds = self._session.speeds
            self._check_continuity(self._session.record, session.record)
        self._session = session
        self._homing_cut_short |= self._homing
        self._homing = self._stopping = self._stopped_unseen = False
        version = f"{session.record.fields['VERS']:.4g}"
        return Identity(f"EPICS motor record {self._settings.record}", firmware=version)

    def _check_continuity(self, before: Record, now: Record) -> None:
        """Where no homed bit would tell, a restart of the IOC shows only in the position."""
        moved = before.moving or self._stopped_unseen
        if self._was_homed or self._settings.home or moved or before.set_up != now.set_up:
            return
        if abs(now.position_mm - before.position_mm) > max(2 * now.step_mm, now.mm("RDBD"), 1e-3):
            change = f"from {before.position_mm:.4f} to {now.position_mm:.4f} mm"
            self._latch(StageFault.CONTROLLER_ERROR, f"the position went {change} while the IOC was away")

    async def _take_leave(self, dialogue: Dialogue) -> None:
        """The write may never arrive, so the speeds are kept for the next connection."""
        if self._set_up and (speeds := self._session.speeds):
            with suppress(InstrumentError):
                self._session.restore_speed()
            self._session.speeds = speeds
