"""The words and status bits of the Ensemble and of the A3200."""

from dataclasses import dataclass
from typing import Protocol

from drivers.errors import CommandRefused
from drivers.links.link import excerpt
from drivers.roles import Identity
from drivers.stages.aerotech_session import AerotechSession
from drivers.stages.gcs_session import NUMBER

_WORD = r"-?\d{1,10}"
"""Signed, so bit 31 makes it negative. Python's shifts see the same bits either way."""
_TEXT = r"[ -~]*"
_ENSEMBLE_AXES = 10


def _bit(word: str, number: int) -> bool:
    return bool(int(word) >> number & 1)


@dataclass(frozen=True)
class Sample:
    position_mm: float
    moving: bool
    in_position: bool
    homed: bool
    enabled: bool
    calibrated: bool
    faults: int
    task_error: int = 0


class Family(Protocol):
    axis: str
    """As commands write it."""
    home_advice: str

    async def identify(self) -> Identity: ...

    async def sample(self) -> Sample:
        """Motion first and faults last: so a stage at rest comes with its final position and its fault."""

    async def travel(self) -> list[str]: ...

    def at_once(self, line: str) -> list[str]:
        """The lines that have `line` obeyed without waiting for any motion."""

    def move(self, target: str, speed: str) -> list[str]:
        """Only the last line moves anything. So it is with `home`."""

    def home(self) -> list[str]: ...

    def recall(self, homing: bool) -> list[str]:
        """The lines that abort a motion which has been accepted but may not have begun."""

    async def stand_by(self) -> None:
        """See to it that a stop needs only one line."""


class Ensemble:
    home_advice = "; install Aerotech's HomeAsync.bcx on the controller, or home with Aerotech's software"

    def __init__(self, session: AerotechSession, name: str) -> None:
        self._session, self._name = session, name
        self.axis = ""

    async def identify(self) -> Identity:
        names = []
        for index in range(_ENSEMBLE_AXES):
            names.append(await self._session.offer(f"GETPARM(@{index}, 140)", _TEXT))
            if names[-1] == self._name:
                self.axis = f"@{index}"
                firmware = await self._session.offer("VERSION", _TEXT)
                # An empty answer here also shows that no late one has put us out of step.
                await self._session.ask("WAIT MODE NOWAIT")
                return Identity(f"Aerotech Ensemble, axis {self._name}", firmware=firmware or "")
        found = excerpt(", ".join(filter(None, names)))
        raise CommandRefused(
            f"{self._session.dialogue.link.address}: has no axis {self._name!r}, only {found}"
        )

    async def sample(self) -> Sample:
        ask = self._session.ask
        plane = await ask("PLANESTATUS(0)", _WORD)
        status = await ask(f"AXISSTATUS({self.axis})", _WORD)
        return Sample(
            position_mm=float(await ask(f"PFBKPROG({self.axis})", NUMBER)),
            moving=_bit(status, 3) or _bit(status, 14) or _bit(plane, 0),
            in_position=_bit(status, 2),
            homed=_bit(status, 1) and not _bit(status, 14),
            enabled=_bit(status, 0),
            calibrated=_bit(status, 11) or _bit(status, 12),
            faults=int(await ask(f"AXISFAULT({self.axis})", _WORD)) & 0xFFFFFFFF,
        )

    async def travel(self) -> list[str]:
        return [await self._session.ask(f"GETPARM({self.axis}, {number})", NUMBER) for number in (37, 38)]

    def at_once(self, line: str) -> list[str]:
        return [line]

    def move(self, target: str, speed: str) -> list[str]:
        # The wait mode is set each time: had it been lost, the move would block the line against a stop.
        return ["WAIT MODE NOWAIT", "ABS", f"LINEAR {self.axis} {target} F{speed}"]

    def home(self) -> list[str]:
        # Never HOME, which cannot be aborted over this interface.
        return ["IGLOBAL(32) = 1", f"IGLOBAL(33) = {self.axis[1:]}", 'PROGRAM RUN 5, "HomeAsync.bcx"']

    def recall(self, homing: bool) -> list[str]:
        return ["PROGRAM STOP 5", f"ABORT {self.axis}"] if homing else []

    async def stand_by(self) -> None:
        """It always does."""


class A3200:
    """Motion waits in the queue of one task. All else, the stop above all, goes through the next task."""

    home_advice = ""

    def __init__(self, session: AerotechSession, name: str, task: int) -> None:
        self._session, self._task = session, task
        self._queued, self._immediate = f"~TASK {task}", f"~TASK {task + 1}"
        self.axis = name

    async def identify(self) -> Identity:
        try:
            await self._session.ask(self._immediate)
            await self.sample()
        except CommandRefused as error:
            raise CommandRefused(
                f"{error}; it is no Ensemble, nor an A3200 with axis {self.axis!r} "
                f"and tasks {self._task} and {self._task + 1}"
            ) from None
        firmware = await self._session.offer("~VERSION", _TEXT)
        return Identity(f"Aerotech A3200, axis {self.axis}", firmware=firmware or "")

    async def sample(self) -> Sample:
        ask, axis = self._session.ask, self.axis
        words = f"~STATUS ({axis}, AxisStatus) ({axis}, DriveStatus) ({axis}, AxisFault)"
        status, drive, faults = (await ask(words, f"{_WORD} +{_WORD} +{_WORD}")).split()
        return Sample(
            position_mm=float(await ask(f"~STATUS ({axis}, ProgramPositionFeedback)", NUMBER)),
            moving=_bit(drive, 26) or _bit(status, 4) or (_bit(drive, 0) and not _bit(status, 22)),
            in_position=_bit(drive, 25),
            homed=_bit(status, 0) and not _bit(status, 4),
            enabled=_bit(drive, 0),
            calibrated=_bit(status, 14),
            faults=int(faults) & 0xFFFFFFFF,
            task_error=int(await ask(f"~STATUS({self._task}, TaskErrorCode)", _WORD)),
        )

    async def travel(self) -> list[str]:
        await self.stand_by()
        return [await self._session.ask(f"SoftwareLimit{end}.{self.axis}", NUMBER) for end in ("Low", "High")]

    def at_once(self, line: str) -> list[str]:
        return [line] if self._session.selection == self._immediate else [self._immediate, line]

    def move(self, target: str, speed: str) -> list[str]:
        return self._alone_in_queue(f"MOVEABS {self.axis} {target} {speed}")

    def home(self) -> list[str]:
        return self._alone_in_queue(f"HOME {self.axis}")

    def recall(self, homing: bool) -> list[str]:
        return [self._queued, "~STOPTASK", self._immediate, f"ABORT {self.axis}"]

    async def stand_by(self) -> None:
        if self._session.selection != self._immediate:
            await self._session.ask(self._immediate)

    def _alone_in_queue(self, line: str) -> list[str]:
        return [self._queued, "~STOPTASK", "~INITQUEUE", "WAIT MODE AUTO", line]
