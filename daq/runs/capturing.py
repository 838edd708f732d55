"""Takes a capture while the laser streams.

A procedure takes one like this, once the laser is zeroed:

    async def attempt(capturing: Capturing) -> dict[str, Any]:
        await measuring.move(start_mm)               # not recorded
        await capturing.begin()
        await measuring.move(end_mm)                 # recorded
        await capturing.hold(0.5)                    # and half a second more
        return {"from_mm": start_mm}                 # JSON, which comes back as `Capture.notes`

    await take_capture(measuring.station, recording, attempt, Place(step, end_mm, cycle, "up"))

A gap or a flag voids the record, and `attempt` is then called again, so it must begin from anywhere.
A good record is stored as one point that marks its samples, and goes to the kind's `CaptureEvaluator`.
The procedure's `require` calls `require_capture`, so that a plan is refused before anything moves.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from daq.acquisition.fineness import whole_counts
from daq.acquisition.samples import Average, Flag, Samples
from daq.acquisition.station import Station
from daq.alarms import Alarm, Effect, Trouble
from daq.analysis.iso230_2 import Direction
from daq.config.rig import LASER
from daq.metrology.compensation import NM_PER_MM
from daq.runs.capture import MARK, Capture, Piece, capture_of
from daq.runs.evaluator import CaptureEvaluator
from daq.runs.measuring import compensated_fields
from daq.runs.recording import Recording
from daq.runs.states import Refused
from daq.store.records import MeasuredPoint
from daq.tasks import to_its_end

MAX_SAMPLES = 4_000_000
_DOUBTS = {
    Flag.BEAM: "the beam was lost",
    Flag.STALE: "a sensor reading was late or bad",
    Flag.NOT_ZEROED: "the laser has lost its datum",
}


class Place(NamedTuple):
    """Where a capture belongs in its plan, in the terms of a point."""

    step: int
    target_mm: float
    cycle: int = 1
    direction: Direction = "up"


def average_of(pieces: Iterable[Piece]) -> Average:
    average = Average()
    for piece in pieces:
        average.add(*piece)
    return average


def require_capture(station: Station, longest_s: float) -> None:
    """Refuse a test whose longest record the rig cannot take."""
    if station.laser.polled:
        reason = "this laser board is polled, so its samples are uneven; this test needs a board that streams"
        raise Refused("polled_board", reason)
    if (latest := station.laser.latest) and longest_s * latest.rate_hz > MAX_SAMPLES:
        most = f"the most at {latest.rate_hz:g} Hz is {MAX_SAMPLES / latest.rate_hz:.3g} s"
        raise Refused("too_long", f"this plan needs a record of {longest_s:.3g} s, and {most}")


class Capturing:
    """One attempt at a record. It ends where the last `hold` ended."""

    def __init__(self, station: Station) -> None:
        self.doubt: str | None = None
        """Why it is void. A procedure may set this too."""
        self.parts: list[Samples] = []
        self.samples = self.wanted = 0
        self._laser = station.laser
        self._from_s = math.inf
        self._fed = asyncio.Event()

    async def begin(self) -> None:
        """Return once the record holds a sample, and none that was taken before this call."""
        while not self._laser.ready:
            await asyncio.sleep(0.02)
        self._from_s = time.monotonic()
        await self._reach(1)

    async def hold(self, duration_s: float) -> None:
        """Record until this long after now."""
        if self.parts:
            await self._reach(math.ceil((self.elapsed_s() + duration_s) * self.parts[0].rate_hz))

    async def fill(self, duration_s: float) -> None:
        """Record until the record is exactly this long."""
        if self.parts:
            await self._reach(max(2, round(duration_s * self.parts[0].rate_hz)))

    def elapsed_s(self) -> float:
        """Now, from the first sample. It is too high by at most the board's latency."""
        return time.monotonic() - self.parts[0].time_s if self.parts else 0.0

    def feed(self, block: Samples) -> None:
        if self.doubt or self._from_s == math.inf:
            return
        if not self.parts:
            block = block.part(max(0, math.ceil((self._from_s - block.time_s) * block.rate_hz)), len(block))
        if not block:
            return
        if self.parts and block.first != self.parts[0].first + self.samples:
            self.doubt = "samples were lost"
        elif block.flags:
            self.doubt = next(doubt for flag, doubt in _DOUBTS.items() if flag & block.flags)
        elif self.samples < MAX_SAMPLES:
            self.parts.append(replace(block, counts=block.counts[:1].copy()))  # lets go of the other axes
            self.samples += len(block)
        else:
            self.doubt = f"it grew beyond {MAX_SAMPLES} samples"
        self._fed.set()

    def pieces(self) -> list[Piece]:
        pieces, left = [], self.wanted
        for part in self.parts:
            if left > 0:
                pieces.append(
                    Piece(
                        part.counts[0, :left], part.counts_per_cycle, part.correction, part.state, part.cyclic
                    )
                )
            left -= len(part)
        return pieces

    def coarse_stretches(self, nm_per_count: float) -> list[list[float]]:
        first, stretches = self.parts[0], []
        if whole_counts(first.rest_error, first.counts_per_cycle):
            stretches.append([0, self.wanted, round(first.rest_error * nm_per_count, 3)])
        if any(part.coarse is not None for part in self.parts):
            parts = [np.zeros(len(one), np.int64) if one.coarse is None else one.coarse for one in self.parts]
            errors = np.concatenate(parts)[: self.wanted]
            for start, end in (
                np.flatnonzero(np.diff(np.r_[False, errors > 0, False])).reshape(-1, 2).tolist()
            ):
                stretches.append([start, end, round(int(errors[start:end].max()) * nm_per_count, 3)])
        return stretches

    async def _reach(self, samples: int) -> None:
        self.wanted = samples
        while self.samples < samples and not self.doubt:
            self._fed.clear()
            await self._fed.wait()


Attempt = Callable[[Capturing], Awaitable[Mapping[str, Any]]]


async def take_capture(station: Station, recording: Recording, attempt: Attempt, place: Place) -> None:
    """Returns when the record is durable. If `limits.retries` more attempts are void too, the run pauses."""
    doubt = None
    for _ in range(station.rig.limits.retries + 1):
        if doubt:
            station.alarms.emit("warning", "window_retried", f"a record is taken again: {doubt}")
        capturing = Capturing(station)
        station.laser.on_samples.append(capturing.feed)
        try:
            notes = await attempt(capturing)
        finally:
            station.laser.on_samples.remove(capturing.feed)
        if not (doubt := capturing.doubt):
            await to_its_end(_keep(station, recording, capturing, place, notes))
            await asyncio.shield(recording.durable())
            return
    raise Trouble(Alarm("unsteady", LASER, f"no usable record: {doubt}", Effect.PAUSE))


async def _keep(
    station: Station, recording: Recording, capturing: Capturing, place: Place, notes: Mapping[str, Any]
) -> None:
    """Off the loop, where millions of samples would hold up a stop. The evaluator gets both or neither."""
    evaluator = recording.evaluator
    assert isinstance(evaluator, CaptureEvaluator)
    capture = await asyncio.to_thread(_finished, station, recording, capturing, place, notes)
    await asyncio.to_thread(evaluator.add_capture, capture)
    recording.add_point(capture.point)


def _finished(
    station: Station, recording: Recording, capturing: Capturing, place: Place, notes: Mapping[str, Any]
) -> Capture:
    first, pieces = capturing.parts[0], capturing.pieces()
    average = average_of(pieces)
    fields = compensated_fields(average, place.target_mm, recording.datum_s)
    fields["conditions"][MARK] = {"rate_hz": first.rate_hz, "notes": dict(notes)}
    nm_per_count = abs(average.correction.mm_per_cycle) * NM_PER_MM / first.counts_per_cycle
    if stretches := capturing.coarse_stretches(nm_per_count):
        fields["conditions"][MARK]["coarse"] = stretches
    point = MeasuredPoint(
        first_sample=recording.sample(first.first),
        samples=average.samples,
        time_s=recording.time_s(first.time_s),
        duration_s=average.samples / first.rate_hz,
        range_nm=abs(average.range_cycles * average.correction.mm_per_cycle) * NM_PER_MM,
        alarms=sorted({alarm.code for alarm in station.alarms.active}),
        **place._asdict(),
        **fields,
    )
    return capture_of(point, pieces)
