"""Plays the instrument's side of a trace to a driver, on a loopback socket."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from daq.errors import InputError
from drivers.links.link import excerpt
from drivers.links.passwords import passwords_in
from drivers.links.trace import Record
from drivers.registry import load_driver


@asynccontextmanager
async def replayed(
    trace: Path | str,
    instrument: str,
    wanted: Sequence[Any] = (),
    settings: Mapping[str, Any] | None = None,
    passwords: Mapping[str, str] | None = None,
) -> AsyncIterator[Any]:
    """The instrument's driver, built as recorded and not yet connected.

    Fails if the driver sends anything but the recorded bytes. `wanted` are its axes or channels, `settings`
    changes to the recorded ones, and `passwords` what it gives to `Link.conceal`.
    """
    described, links = _read(Path(trace), instrument)
    player = _Player(links)
    kind: Any = load_driver(described["role"], described["driver"])
    async with await asyncio.start_server(player.play, "127.0.0.1", 0) as server:
        address = f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        chosen = kind.Settings(**{**described["settings"], **(settings or {}), "address": address})
        player.passwords = {**passwords_in(chosen), **(passwords or {})}
        driver = kind(chosen, *([wanted] if wanted else []))
        try:
            yield driver
        finally:
            # A test may end before the trace does, so what the driver says on leaving is not compared.
            departures = list(player.departures)
            await driver.close()
            await player.close()
            if departures:
                raise AssertionError(f"{trace}: {departures[0]}")


def _read(path: Path, instrument: str) -> tuple[Record, list[list[Record]]]:
    try:
        lines = [line for line in path.read_text(encoding="utf-8-sig").splitlines() if line.strip()]
        if not lines[-1].rstrip().endswith("}"):
            lines.pop()  # The process was killed in mid-line.
        heading, *records = map(json.loads, lines)
        instruments = heading["instruments"]
        links: dict[int, list[Record]] = {r["link"]: [] for r in records if r.get("instrument") == instrument}
        for record in records:
            links.get(record["link"], []).append(record)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path}: this is not the first file of a trace") from None
    if not links:
        raise InputError(f"{path}: there is no link to {instrument!r}; its rig has {', '.join(instruments)}")
    return instruments[instrument], list(links.values())


class _Player:
    """Each connection gets the next recorded link."""

    def __init__(self, links: list[list[Record]]) -> None:
        self.passwords: Mapping[str, str] = {}
        self.departures: list[str] = []
        self._links = links
        self._tasks: list[asyncio.Task[None]] = []

    def play(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not self._links:
            self.departures.append("the driver connected more often than the trace did")
        task = asyncio.create_task(self._follow(self._links.pop(0) if self._links else [], reader, writer))
        task.add_done_callback(lambda _: writer.close())
        self._tasks.append(task)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _follow(
        self, records: list[Record], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        """Answers keep their recorded delay, so that a late one is late again."""
        offset_s = time.monotonic() - (records[0]["t"] if records else 0)
        with suppress(ConnectionError):
            for record in records:
                if "lost" in record:
                    self.departures.append("the trace has a gap here, because its disk was too slow")
                    return
                if "sent" in record:
                    if not await self._hear(record, reader):
                        return
                    offset_s = time.monotonic() - record["t"]
                elif "closed" in record:
                    if more := await reader.read(80):
                        self.departures.append(f"the driver sent {excerpt(more)} after the end of the trace")
                else:
                    await asyncio.sleep(record["t"] + offset_s - time.monotonic())
                    writer.write(self._bytes(record.get("received", "")))
                    await writer.drain()

    async def _hear(self, record: Record, reader: asyncio.StreamReader) -> bool:
        expected, heard = self._bytes(record["sent"]), b""
        while heard != expected:
            if not (more := await reader.read(len(expected) - len(heard))):
                return False
            heard += more
            if not expected.startswith(heard):
                self.departures.append(
                    f"at {record['t']} s the driver sent {excerpt(heard)}, not {excerpt(record['sent'])}"
                )
                return False
        return True

    def _bytes(self, text: str) -> bytes:
        for name, password in self.passwords.items():
            text = text.replace(f"<{name}>", password)
        return text.encode("latin-1")
