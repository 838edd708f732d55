"""What boards share that give a sample only when asked, and latch their own faults in between."""

import asyncio
import time
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from drivers.errors import NoReply
from drivers.links.dialogue import Dialogue
from drivers.links.linked import LinkedDriver
from drivers.roles import BeamFault, CountBlock, Identity

Faults = tuple[BeamFault, ...]
_SLOWEST_POLL_S = 0.25
_SLOW_POLLS = 20
UNFLAGGED_SLIP = (
    "Polls are too far apart to tell a jump from a move, so a slip that the board does not flag is not seen."
)


class PolledBoard(LinkedDriver):
    counts_per_cycle: ClassVar[int]

    def __init__(
        self, address: str, timeout_s: float, axes: Sequence[int], rate_hz: float, data_age_s: float
    ) -> None:
        super().__init__(address, timeout_s)
        self._axes = tuple(axes)
        self._rate_hz = rate_hz
        self._data_age_s = data_age_s
        self._number = -1
        self._due_s = 0.0
        self._faults: Faults = ()

    @abstractmethod
    async def _set_up(self, dialogue: Dialogue) -> Identity: ...

    @abstractmethod
    async def _poll(self, dialogue: Dialogue) -> tuple[list[int], Faults]:
        """A count for each axis, and the faults latched up to a moment no earlier than that count."""

    @abstractmethod
    async def _recover(self, dialogue: Dialogue) -> None:
        """Try to clear the board's latches. The next sample is marked with their faults whatever the outcome."""

    @property
    def latency_s(self) -> float:
        return self._data_age_s + _SLOWEST_POLL_S

    async def read(self) -> CountBlock:
        """A fault is reported before its latch is cleared and once after, so clearing can hide no other."""
        dialogue = self._connected()
        if any(cleared := self._faults):
            await self._recover(dialogue)
        for _ in range(_SLOW_POLLS):
            # Never early, so that dates worked out from the rate are never late.
            while (wait_s := self._due_s - time.monotonic()) > 0:
                await asyncio.sleep(wait_s)
            asked_s = time.monotonic()
            self._due_s = asked_s + 1 / self._rate_hz
            counts, latched = await self._poll(dialogue)
            received_s = time.monotonic()
            faults = tuple(old | new for old, new in zip(cleared, latched, strict=True))
            # A slow answer cannot be dated to within the latency. Faults stay latched, so it can be dropped.
            if any(faults) or received_s - asked_s <= _SLOWEST_POLL_S:
                self._number, self._faults = self._number + 1, latched
                column, taken_s = np.array(counts, np.int64)[:, None], asked_s - self._data_age_s
                return CountBlock(
                    self._number, self._rate_hz, self.counts_per_cycle, column, faults, received_s, taken_s
                )
        raise NoReply(f"{self._address}: {_SLOW_POLLS} polls in a row took over {_SLOWEST_POLL_S:g} s")

    async def _greet(self, dialogue: Dialogue) -> Identity:
        self._faults = (BeamFault.NONE,) * len(self._axes)
        return await self._set_up(dialogue)
