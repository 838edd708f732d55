"""One axis of an Aerotech Ensemble or A3200, through the ASCII command interface.

No motion is started in a way that holds up the line, so a stop can always go out on the one connection.
"""

import asyncio
from dataclasses import dataclass

from pydantic import Field, FiniteFloat

from drivers.errors import CommandRefused
from drivers.links.address import Address, Baud, Timeout, link_for
from drivers.links.deadline import Deadline
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link
from drivers.links.serial_port import SerialLine
from drivers.roles import DriverSettings, Identity, StageFault, StageStatus
from drivers.stages.aerotech_families import A3200, Ensemble, Family, Sample
from drivers.stages.aerotech_session import AerotechSession
from drivers.stages.controller_setup import Facts, backlash_caution, check_unit, correction_caution
from drivers.stages.fixed_point import written_out
from drivers.stages.guarded import GuardedStage

_POLL_S = 0.005
_ENABLE_S = 5.0
_UNSEEN_STEP_MM, _UNSEEN_STEP_S = 1e-4, 0.25
"""A step this small can be lost in the encoder's noise. It is given this long to begin."""
_MOST_LAG_MM = 1.0
"""A stage that is merely settling is nearer to its target than this."""
_FAULTS = {
    11: (StageFault.STOPPED_ELSEWHERE, "emergency stop"),
    2: (StageFault.LIMIT_SWITCH, "CW limit switch"),
    3: (StageFault.LIMIT_SWITCH, "CCW limit switch"),
    4: (StageFault.LIMIT_SWITCH, "CW soft limit"),
    5: (StageFault.LIMIT_SWITCH, "CCW soft limit"),
    0: (StageFault.FOLLOWING_ERROR, "position error"),
    12: (StageFault.FOLLOWING_ERROR, "velocity error"),
    1: (StageFault.CONTROLLER_ERROR, "overcurrent"),
    6: (StageFault.CONTROLLER_ERROR, "amplifier"),
    7: (StageFault.CONTROLLER_ERROR, "feedback"),
    17: (StageFault.CONTROLLER_ERROR, "motor temperature"),
    19: (StageFault.CONTROLLER_ERROR, "encoder"),
}
"""By bit, the likelier cause of the others first."""


class AerotechSettings(DriverSettings):
    address: Address
    axis: str = Field(default="X", pattern=r"^[A-Za-z][A-Za-z0-9_]{0,31}$", description="The axis name.")
    axis_index: int | None = Field(
        default=None, ge=0, le=9, description="On an Ensemble, the axis's number, if homing cannot find it."
    )
    soft_limits_mm: tuple[FiniteFloat, FiniteFloat] | None = Field(
        default=None, description="The travel, if the controller's own soft limits are off."
    )
    task: int = Field(
        default=2, ge=1, le=30, description="On an A3200, the task for motion. The next one carries the stop."
    )
    stopped_short_um: float = Field(
        default=50.0, gt=0, description="A move that ends further from its target was stopped from elsewhere."
    )
    baud: Baud = 9600
    timeout_s: Timeout = 1.0


@dataclass
class _Goal:
    """The motion that we asked for last, until it has ended or we have stopped it."""

    target_mm: float | None
    """None for homing."""
    before: Sample
    begun: bool = False

    def within(self, sample: Sample, distance_mm: float) -> bool:
        return self.target_mm is not None and abs(self.target_mm - sample.position_mm) <= distance_mm

    def shows_in(self, sample: Sample) -> bool:
        """A short motion can be over before we look."""
        if sample.moving or sample.faults or sample.task_error:
            return True
        if self.target_mm is None:
            return sample.homed and not self.before.homed
        return self.within(sample, abs(self.target_mm - self.before.position_mm) / 2)


class Aerotech(GuardedStage):
    Settings = AerotechSettings
    limits: tuple[str, ...] = (
        "An Ensemble is homed only through Aerotech's HomeAsync.bcx, since a plain HOME cannot be stopped.",
        "Clearing a limit fault may make the controller back the stage off the switch.",
        "It tells no serial number, so a controller with the same firmware can take its place unnoticed.",
    )

    def __init__(self, settings: AerotechSettings) -> None:
        super().__init__(settings.address, settings.timeout_s)
        self._settings = settings
        self.axis_name = settings.axis.upper()
        self._session: AerotechSession
        self._family: Family
        self._goal: _Goal | None = None
        self.facts: Facts = {}
        self.cautions: list[str] = []

    async def status(self) -> StageStatus:
        async with self._turn():
            sample = await self._observe()
        note = "the controller's calibration table is on" if sample.calibrated else ""
        fault, detail = self._fault or (None, note)
        on_target = sample.in_position and not sample.moving
        return StageStatus(
            sample.position_mm, sample.moving, on_target, sample.homed, sample.enabled, fault, detail
        )

    async def travel_mm(self) -> tuple[float, float]:
        async with self._turn():
            return await self._read_travel()

    async def enable(self) -> None:
        async with self._turn():
            if (await self._observe()).enabled:
                return
            for line in self._family.at_once(f"ENABLE {self._family.axis}"):
                await self._session.ask(line, extra_s=_ENABLE_S)
            deadline = Deadline(self._timeout_s + _ENABLE_S)
            while not (sample := await self._observe()).enabled:
                if sample.faults or deadline.expired():
                    raise CommandRefused(f"{self._address}: the axis did not become enabled")
                await asyncio.sleep(_POLL_S)

    async def stop(self) -> None:
        """The stop goes out at once, even on a link that is out of step. Then its answers are collected."""
        self._void_motion()
        self._connected()
        session, family, goal, self._goal = self._session, self._family, self._goal, None
        abort = f"ABORT {family.axis}"
        session.interjection_refused = False
        session.interject(family.at_once(abort))
        waiting = goal if goal and not goal.begun else None
        if waiting:
            session.interject(family.recall(homing=waiting.target_mm is None))
        async with self._turn():
            await session.catch_up()
            if waiting and session.interjection_refused:
                # It could not be recalled, so it has to be caught as it begins.
                deadline = Deadline(self._timeout_s)
                while not (await family.sample()).moving and not deadline.expired():
                    await asyncio.sleep(_POLL_S)
                session.interject(family.at_once(abort))
                await session.catch_up()

    def stop_from_thread(self) -> None:
        send = self._seize()
        self._session.selection = ""  # The line that chose the task may have been dropped.
        lines = self._family.at_once(f"ABORT {self._family.axis}")
        if (goal := self._goal) and not goal.begun:
            lines += self._family.recall(homing=goal.target_mm is None)
        send("".join(f"{line}\n" for line in lines).encode())

    async def clear_fault(self) -> None:
        async with self._turn():
            if (await self._observe()).faults:
                for line in self._family.at_once(f"FAULTACK {self._family.axis}"):
                    await self._session.ask(line, extra_s=_ENABLE_S)
            self._fault = None

    async def _move(self, epoch: int, target_mm: float, speed_mm_s: float) -> None:
        target, speed = written_out(target_mm, speed_mm_s)
        async with self._turn():
            before = await self._prepare(epoch)
            # The controller itself would move without a reference, and would fault at a soft limit.
            if not before.homed:
                raise self._refusal("not started, because the axis is not homed")
            low, high = await self._read_travel()
            if not low <= target_mm <= high:
                raise self._refusal(
                    f"not started, because {target} mm is outside the soft limits, {low:g} to {high:g} mm"
                )
            await self._start(epoch, self._family.move(target, speed), _Goal(target_mm, before))

    async def _home(self, epoch: int) -> None:
        async with self._turn():
            before = await self._prepare(epoch)
            lines = await self._family.home()
            try:
                await self._start(epoch, lines, _Goal(None, before))
            except CommandRefused as error:
                advice = self._family.home_advice if epoch == self._epoch else ""
                raise CommandRefused(f"{error}{advice}") from None

    async def _prepare(self, epoch: int) -> Sample:
        sample = await self._observe()
        self._check_may_move(epoch)
        if sample.moving or not sample.enabled:
            raise self._refusal(
                f"not started, because the axis is {'in motion' if sample.moving else 'not enabled'}"
            )
        return sample

    async def _start(self, epoch: int, lines: list[str], goal: _Goal) -> None:
        def commit() -> None:
            self._check_may_move(epoch)
            self._goal = goal

        for line in lines[:-1]:
            await self._session.ask(line, guard=lambda: self._check_may_move(epoch))
        try:
            await self._session.ask(lines[-1], guard=commit)
            # A queue takes any line, and finds fault with it only when its turn comes.
            if (sample := await self._await_beginning()).task_error and not sample.moving:
                raise CommandRefused(f"{self._address}: {lines[-1]} ended in task error {sample.task_error}")
        except CommandRefused:
            self._goal = None
            raise
        await self._family.stand_by()

    async def _await_beginning(self) -> Sample:
        """An accepted motion may wait in a queue, and the stage is not to be called idle meanwhile."""
        deadline, brief = Deadline(self._timeout_s), Deadline(_UNSEEN_STEP_S)
        while True:
            sample = await self._family.sample()
            goal = self._goal
            if goal is None or goal.begun:
                return sample
            if goal.shows_in(sample) or (goal.within(sample, _UNSEEN_STEP_MM) and brief.expired()):
                goal.begun = True
                return sample
            if deadline.expired():
                # Left where it is, it could begin when nobody expects it.
                self._session.interject(self._family.recall(homing=goal.target_mm is None))
                goal.begun = True
                return sample
            await asyncio.sleep(_POLL_S)

    async def _observe(self) -> Sample:
        sample = await self._await_beginning()
        if sample.faults:
            known = [meaning for bit, meaning in _FAULTS.items() if sample.faults >> bit & 1]
            names = ", ".join([*(name for _, name in known), f"axis fault {sample.faults:#x}"])
            self._latch(known[0][0] if known else StageFault.CONTROLLER_ERROR, names)
        if self._goal is not None and not sample.moving:
            self._judge(self._goal, sample)
        return sample

    def _judge(self, goal: _Goal, sample: Sample) -> None:
        """An abort from elsewhere sets no fault bit. It shows only in where the motion ended."""
        if sample.task_error:
            self._latch(StageFault.CONTROLLER_ERROR, f"task error {sample.task_error}")
        elif sample.enabled and not sample.in_position and goal.within(sample, _MOST_LAG_MM):
            return  # Still settling.
        elif goal.target_mm is None:
            if not sample.homed:
                self._latch(StageFault.STOPPED_ELSEWHERE, "homing ended without a reference")
        elif not goal.within(sample, self._settings.stopped_short_um / 1e3):
            where = f"{sample.position_mm:.6f} mm, not at {goal.target_mm:.6f} mm"
            self._latch(StageFault.STOPPED_ELSEWHERE, f"the move ended at {where}")
        self._goal = None

    async def _read_travel(self) -> tuple[float, float]:
        low, high = sorted(map(float, await self._family.travel()))
        if self._settings.soft_limits_mm and (low == high or self.facts.get("SoftwareLimitSetup") == 0):
            low, high = sorted(self._settings.soft_limits_mm)
        if low == high:
            raise self._refusal("has no soft limits; set them in the controller, or give soft_limits_mm")
        return low, high

    async def _read_setup(self) -> None:
        facts = self.facts = await self._family.facts()
        if not isinstance(facts.get("UnitsName", ""), str):
            del facts["UnitsName"]  # This firmware gives a number for a text.
        cautions = self.cautions = check_unit(self._address, str(facts.get("UnitsName", "")))
        calibrated = (await self._family.sample()).calibrated
        facts["Calibration"] = "on" if calibrated else "off"
        if calibrated:
            cautions.append(correction_caution("its calibration table"))
        if isinstance(backlash_mm := facts.get("BacklashDistance"), float) and backlash_mm:
            cautions.append(backlash_caution(backlash_mm, "BacklashDistance"))
        low, high = await self._read_travel()
        if facts.get("SoftwareLimitSetup") == 0 and not self._settings.soft_limits_mm:
            cautions.append(
                f"The controller's soft limits are off, so their values, {low:g} to {high:g} mm, "
                "may not be the stage's travel; give soft_limits_mm."
            )

    def _new_link(self) -> Link:
        return link_for(self._address, SerialLine(self._settings.baud))

    async def _greet(self, dialogue: Dialogue) -> Identity:
        self._goal = None
        # No bare LF goes first: some firmware breaks on one, and it could complete an old command.
        await dialogue.link.drain(0.05, Deadline(self._timeout_s))
        session = self._session = AerotechSession(dialogue)
        if await session.offer("PLANESTATUS(0)", r"-?\d{1,10}") is None:
            self._family = A3200(session, self._settings.axis, self._settings.task)
        else:
            self._family = Ensemble(session, self._settings.axis, self._settings.axis_index)
        identity = await self._family.identify()
        await self._read_setup()
        return identity
