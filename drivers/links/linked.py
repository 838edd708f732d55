"""The life cycle that all drivers on a byte link share."""

from abc import ABC, abstractmethod

from drivers.errors import LinkError
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link
from drivers.roles import Identity


class LinkedDriver(ABC):
    """Each connection gets a new link, so nothing of an old exchange can reach it from our side."""

    def __init__(self, address: str, timeout_s: float) -> None:
        self._address = address
        self._timeout_s = timeout_s
        self._dialogue: Dialogue | None = None
        self._ready = False

    @abstractmethod
    def _new_link(self) -> Link: ...

    @abstractmethod
    async def _greet(self, dialogue: Dialogue) -> Identity:
        """Get in step with the instrument, identify it and set it up."""

    async def _take_leave(self, dialogue: Dialogue) -> None:  # noqa: B027
        """Undo the set-up. The link may be in any state, and nothing may be raised."""

    async def connect(self) -> Identity:
        await self.close()
        dialogue = self._dialogue = Dialogue(self._new_link(), self._timeout_s)
        try:
            await dialogue.link.open(max(self._timeout_s, 2.0))
            identity = await self._greet(dialogue)
        except BaseException:
            if self._dialogue is dialogue:
                await self.close()
            raise
        self._ready = self._dialogue is dialogue
        return identity

    async def close(self) -> None:
        dialogue, self._dialogue, self._ready = self._dialogue, None, False
        if dialogue is not None:
            try:
                await self._take_leave(dialogue)
            finally:
                await dialogue.close()

    def _connected(self) -> Dialogue:
        if (dialogue := self._dialogue) is None or not self._ready:
            raise LinkError(f"{self._address}: not connected")
        return dialogue
