"""A machine's control that plays a part program on the simulated axis. It is strict, as a real one may be."""

import asyncio
import re
from collections.abc import Awaitable, Callable

from simulators.bench import Bench

_NUMBER = r"(-?\d+\.\d+)"
"""With its point: some controls read a number without one in their smallest unit."""
_DWELLS = {
    "P-seconds": (rf"G4 P{_NUMBER}", 1.0),
    "P-milliseconds": (r"G4 P(\d+)", 1e-3),
    "X-seconds": (rf"G4 X{_NUMBER}", 1.0),
    "F-seconds": (rf"G4 F{_NUMBER}", 1.0),
}
_MODES = {"G21", "G90", "G94"}


async def play(
    bench: Bench,
    program: str,
    axis: str = "X",
    dwell_word: str = "P-seconds",
    cycle_start: Callable[[], Awaitable[object]] | None = None,
) -> None:
    """Run it in real time. At M0 it waits for `cycle_start`. A block that it does not know raises ValueError."""
    modes, (dwell, unit_s) = set[str](), _DWELLS[dwell_word]
    for line in program.splitlines():
        block = re.sub(r"\([^()]*\)", "", line).strip()
        if block in ("M2", "M30"):
            return
        if set(block.split()) <= _MODES:
            modes |= set(block.split())
        elif modes == _MODES and (words := re.fullmatch(rf"G1 {axis}{_NUMBER} F{_NUMBER}", block)):
            move = bench.world.axis.start_move(bench.now(), float(words[1]), float(words[2]) / 60)
            await asyncio.sleep(move.end_s - bench.now())
        elif words := re.fullmatch(dwell, block):
            await asyncio.sleep(float(words[1]) * unit_s)
        elif block == "M0" and cycle_start:
            await cycle_start()
        else:
            raise ValueError(f"the control cannot run {line!r}")
    raise ValueError("the program has no end")
