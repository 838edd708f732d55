"""What every simulated instrument has in common: clients, and a line to them that can fail."""

import asyncio
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import ClassVar

from simulators.faults import Episode, FaultKind, InstrumentName
from simulators.signals import chance
from simulators.world import World

Reply = bytes | Callable[[], bytes]
"""A function is called only when its reply is due, so that it does not look into the future."""

LONGEST_COMMAND = 1024
_MOST_WAITING = 4096


class Client:
    """One connection. Replies leave in the order in which they were given."""

    def __init__(self, device: "Device", write: Callable[[bytes], None]) -> None:
        self._device = device
        self._write = write
        self._typed = b""
        self._waiting: deque[tuple[float, Reply]] = deque()
        self._timer: asyncio.TimerHandle | None = None

    def commands(self, data: bytes, end: bytes) -> list[str]:
        """The commands that `data` completes. One that is too long is cut just beyond the limit."""
        *whole, rest = (self._typed + data).split(end)
        self._typed = rest[: LONGEST_COMMAND + 1]
        return [command[: LONGEST_COMMAND + 1].decode("latin-1") for command in whole]

    def send(self, reply: Reply, after_s: float = 0.0) -> None:
        now = self._device.now()
        due_s = now + after_s
        if late := self._device.fault("late_reply"):
            due_s = max(due_s, late.end_s) if late.value is None else due_s + late.value
        if len(self._waiting) < _MOST_WAITING:
            self._waiting.append((due_s, reply))
        if self._timer is None:
            self._deliver()

    def close(self) -> None:
        self._waiting.clear()
        if self._timer:
            self._timer.cancel()

    def _deliver(self) -> None:
        self._timer = None
        while self._waiting:
            if (wait_s := self._waiting[0][0] - self._device.now()) > 0:
                self._timer = asyncio.get_running_loop().call_later(wait_s, self._deliver)
                return
            reply = self._waiting.popleft()[1]
            if data := self._device.as_carried(reply() if callable(reply) else reply):
                self._write(data)


class Device(ABC):
    """An instrument's settings belong to it, not to a connection, and all clients share them."""

    name: ClassVar[InstrumentName]

    def __init__(self, world: World, now: Callable[[], float]) -> None:
        self.world = world
        self.now = now
        self.clients: list[Client] = []
        self.swaps = 0
        """How often another unit has taken this one's place."""
        self._rng = chance(world.spec.seed, f"{self.name} wire")
        self._ticker: asyncio.TimerHandle | None = None
        self.power_on()

    @abstractmethod
    def power_on(self) -> None:
        """Take the settings that the instrument starts with."""

    @abstractmethod
    def receive(self, client: Client, data: bytes) -> None: ...

    def tick(self) -> float | None:
        """Send what goes out unasked, and say when to do so again. Runs while it has clients or is `busy`."""
        return None

    def busy(self) -> bool:
        """Whether it has work left that goes on when the last client has gone."""
        return False

    def wake(self) -> None:
        if self._ticker:
            self._ticker.cancel()
        wait_s = self.tick() if self.clients or self.busy() else None
        self._ticker = None if wait_s is None else asyncio.get_running_loop().call_later(wait_s, self.wake)

    def attach(self, client: Client) -> None:
        self.clients.append(client)
        asyncio.get_running_loop().call_soon(self.wake)

    def detach(self, client: Client) -> None:
        client.close()
        self.clients.remove(client)

    def broadcast(self, data: bytes) -> None:
        for client in list(self.clients):
            client.send(data)

    def swap(self) -> None:
        self.swaps += 1
        self.power_on()

    def serial(self, first: str) -> str:
        return f"{first}{self.swaps}" if self.swaps else first

    def fault(self, kind: FaultKind) -> Episode | None:
        return self.world.faults.active(kind, self.name, self.now())

    def as_carried(self, data: bytes) -> bytes:
        """Silence and garbage strike what the instrument sends. It still hears and obeys."""
        if self.fault("silence"):
            return b""
        if self.fault("garbage"):
            return b"\n".join(self._rng.randbytes(len(line)) for line in data.split(b"\n"))
        return data


class SamplingBoard(Device):
    """A laser board that samples by its own clock: sample n is taken at `boot_s + n / rate_hz`."""

    name = "laser"
    boot_s: float
    rate_hz: float
