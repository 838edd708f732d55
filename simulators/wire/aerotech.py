"""The ASCII interface of an Aerotech controller with one axis. The world's file chooses the family."""

from collections import deque

from simulators.wire.aerotech_commands import A3200, Ensemble
from simulators.wire.device import Client, Device

_LOOK_S = 0.004
_MOST_UNREAD = 256


class AerotechController(Device):
    """A command that waits for its motion holds up every later line, an ABORT too."""

    name = "stage"

    def power_on(self) -> None:
        family = A3200 if self.world.spec.aerotech.family == "a3200" else Ensemble
        self._commands = family(self.world, self.now)
        self._unread: deque[tuple[Client, str]] = deque(maxlen=_MOST_UNREAD)
        self._held: tuple[Client, str] | None = None

    def receive(self, client: Client, data: bytes) -> None:
        self._unread.extend((client, line) for line in client.commands(data, b"\n"))
        self.wake()

    def busy(self) -> bool:
        return bool(self._commands.waiting)

    def tick(self) -> float | None:
        commands = self._commands
        commands.advance()
        while not commands.blocks() and (self._held or self._unread):
            if self._held:
                (client, reply), self._held = self._held, None
                if client in self.clients:
                    client.send(f"{reply}\n".encode())
            else:
                client, line = self._unread.popleft()
                self._held = client, commands.obey(line.strip())
        return _LOOK_S if self._held or commands.waiting else None
