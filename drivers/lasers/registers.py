"""Register access as lines of text, so that it is timed, traced and simulated like any other link.

`7 w16 00 0100;r32 10` writes one register and reads another. The answer repeats the tag and gives each
value that was read, in hexadecimal: `7 FFFFFE00`.
"""

from collections.abc import Sequence
from typing import Any

from drivers.links.deadline import Deadline
from drivers.links.dialogue import Dialogue
from drivers.links.threaded import ThreadedLink


def read(bits: int, offset: int) -> str:
    return f"r{bits} {offset:02X}"


def write(bits: int, offset: int, value: int) -> str:
    return f"w{bits} {offset:02X} {value:0{bits // 4}X}"


async def access(dialogue: Dialogue, tag: int, steps: Sequence[str]) -> list[int]:
    """Carry out the steps in order, and return the values of those that read."""
    request = f"{tag} {';'.join(steps)}\n"
    pattern = str(tag) + "".join(f" ([0-9A-F]{{{int(step[1:3]) // 4}}})" for step in steps if step[0] == "r")

    async def answer(deadline: Deadline) -> list[int]:
        return [int(value, 16) for value in (await dialogue.expect(pattern, request, deadline)).groups()]

    async with dialogue.turn():
        return await dialogue.ask(request, answer)


class VisaRegisters(ThreadedLink):
    """Carries out those lines on a VISA resource, with viIn16, viIn32, viOut16 and viOut32."""

    def __init__(self, address: str, library: str, space: str) -> None:
        super().__init__(address)
        self._library = library
        self._space_name = space.lower()
        self._space: Any = None
        self._resource: Any = None

    def _open_port(self, timeout_s: float) -> None:
        import pyvisa

        self._space = pyvisa.constants.AddressSpace[self._space_name]
        manager = pyvisa.ResourceManager(self._library)
        self._resource = manager.open_resource(self.address, open_timeout=round(timeout_s * 1000))

    def _write_port(self, data: bytes) -> None:
        tag, _, steps = data.decode().strip().partition(" ")
        library, place, words = self._resource.visalib, (self._resource.session, self._space), [tag]
        for kind, *numbers in map(str.split, steps.split(";")):
            bits, (offset, *value) = int(kind[1:]), (int(number, 16) for number in numbers)
            if value:
                library.write_memory(*place, offset, value[0], bits)
            else:
                words.append(f"{library.read_memory(*place, offset, bits)[0] % (1 << bits):0{bits // 4}X}")
        self._receive(" ".join(words).encode() + b"\n")

    def _close_port(self) -> None:
        if self._resource is not None:
            self._resource.close()
