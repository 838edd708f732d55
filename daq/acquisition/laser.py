"""The laser board's stream: dated, checked for lost counts, compensated and handed on."""

import asyncio
import time
from collections.abc import Callable

from daq.acquisition.compensator import TRACKER_CHANNEL, Compensator, Reading
from daq.acquisition.continuity import Continuity
from daq.acquisition.environment import Environment
from daq.acquisition.fineness import too_coarse
from daq.acquisition.losses import AT_THE_BOARD, Losses
from daq.acquisition.samples import Flag, Samples, Window, total
from daq.acquisition.timebase import Timebase
from daq.alarms import Alarm, Alarms, Effect
from daq.config.rig import LASER, REFRACTOMETER
from drivers.roles import BeamFault, CountBlock, LaserBoard

LATCHED = {
    "no_reference": "the laser head gives no reference signal",
    "beam_lost": "the beam is blocked or too weak",
    "overspeed": "the count changed faster than the laser head can follow",
    "count_jump": "the count jumped, as it does when the beam is broken for a moment",
    "samples_lost": "samples were lost, and a broken beam among them cannot be ruled out",
}
"""The alarms that only zeroing clears."""
_NO_BEAM = "the laser board sees no beam"
_UNSURE = (
    "the board sees the beam, but keeps calling its count unsure, as a uMD2 3.15 does at its own zero; "
    "block this beam for a moment, which moves the count"
)
_OTHER_BOARD = "cyclic_other_board"
_TOO_COARSE = "board_too_coarse"
_CODES = {
    BeamFault.NO_REFERENCE: "no_reference",
    BeamFault.NO_SIGNAL: "beam_lost",
    BeamFault.OVERSPEED: "overspeed",
    BeamFault.GLITCH: "count_jump",
}


class Laser:
    def __init__(self, compensator: Compensator, environment: Environment, alarms: Alarms) -> None:
        self._compensator = compensator
        self._environment = environment
        self._alarms = alarms
        self.on_samples: list[Callable[[Samples], None]] = []
        self.on_datum: list[Callable[[dict[str, object], Window], None]] = []
        self.latest: Samples | None = None
        self.trouble: str | None = _NO_BEAM
        """Why the board gives no usable count now, whatever happened to the count before."""
        self.polled = False
        """Whether the samples are polls, and so unevenly spaced."""
        self.latency_s = self.datum_mm = 0.0
        self.next_sample = 0
        """Sample numbers rise through every reconnection, and leave a hole wherever samples were lost."""
        self.losses = Losses(alarms, AT_THE_BOARD)
        self._subjects = [name for name, _ in compensator.rig.rows]
        self._shift = 0
        self._due_s: float | None = None
        """When the sample after the last one was due."""
        self._tracker_sum = self._tracker_samples = 0
        self._tracker_ready = False

    async def stream(self, board: LaserBoard) -> None:
        self.latency_s = board.latency_s
        try:
            block = await board.read()
            self.polled = block.polled_s is not None
            while True:
                block = await self._segment(board, block)
        finally:
            self.trouble, self.latest = _NO_BEAM, None
            self._lose_count()

    async def window(self, not_before_s: float, duration_s: float) -> Window:
        window, finished = Window(not_before_s, duration_s, len(self._compensator.rig.axes)), asyncio.Event()

        def feed(samples: Samples) -> None:
            begun = window.average.samples
            window.feed(samples)
            if window.average.samples:
                waited_s = time.monotonic() - max(samples.time_s, window.start_s) - self.latency_s
                window.late_s = max(window.late_s, waited_s)
                if not begun:
                    window.conditions = self._environment.known_at(window.start_s)
            if window.done:
                finished.set()

        self.on_samples.append(feed)
        try:
            await finished.wait()
        finally:
            self.on_samples.remove(feed)
        return window

    @property
    def signal(self) -> bool:
        return self.trouble is None

    @property
    def ready(self) -> bool:
        """Whether every reading that the compensation needs is fresh."""
        return self._environment.fresh and (self._tracker_ready or not self._compensator.rig.refractometer)

    @property
    def zeroed(self) -> bool:
        return self._compensator.correction is not None

    def zero(self, position_mm: float, window: Window) -> None:
        snapshot = self._compensator.zero(
            position_mm, window.average.raw_cycles, window.average.cyclic_cycles
        )
        if further_cycles := [average.raw_cycles for average in window.further]:
            self._compensator.zero_further(further_cycles)
            snapshot["further_cycles"] = further_cycles
        self.datum_mm = position_mm
        for listener in self.on_datum:
            listener(snapshot, window)
        for code in LATCHED:
            for subject in self._subjects:
                self._alarms.clear(code, subject)

    def forget_datum(self) -> None:
        self._compensator.forget_datum()

    def position_mm(self) -> float | None:
        """Of the latest sample, if the laser is zeroed."""
        latest, correction = self.latest, self._compensator.correction
        if latest is None or correction is None:
            return None
        return correction.at(latest.cycles_of(int(latest.counts[0, -1]))).position_mm

    async def _segment(self, board: LaserBoard, block: CountBlock) -> CountBlock:
        """Follow the stream while its rate and resolution stay the same. Returns the first block that differs."""
        timebase, per_cycle = Timebase(block.rate_hz, self.latency_s), block.counts_per_cycle
        continuity = Continuity(self._compensator.rig.laser.jump_limit_cycles)
        self._check_cyclic(per_cycle)
        self._check_fineness(block)
        self._shift = self.next_sample + self._missed_before(block, timebase) - block.first
        while (block.rate_hz, block.counts_per_cycle) == (timebase.rate_hz, per_cycle):
            timebase.observe(block)
            self.trouble = self._trouble_in(block)
            if self.signal:
                for part in continuity.too_soon(block):
                    self._hand_on(part, timebase, Flag.BEAM)
                cleared, found = continuity.feed(block)
                if found:
                    self._break(found.code, found.row)
                for part in cleared:
                    self._hand_on(part, timebase, Flag.BEAM if found else Flag.NONE)
            else:
                for row, fault in enumerate(block.faults):
                    if fault:
                        self._break(next(code for bit, code in _CODES.items() if bit & fault), row)
                for part in (*continuity.interrupt(), block):
                    self._hand_on(part, timebase, Flag.BEAM)
            block = await board.read()
        self._break("samples_lost", 0)
        return block

    def _trouble_in(self, block: CountBlock) -> str | None:
        if not any(block.faults):
            return None
        if any(fault & ~BeamFault.GLITCH for fault in block.faults):
            return _NO_BEAM
        return f"{self._subjects[block.faults.index(BeamFault.GLITCH)]}: {_UNSURE}"

    def _missed_before(self, block: CountBlock, timebase: Timebase) -> int:
        """The board's numbers may have started again, so only the clock can tell."""
        timebase.observe(block)
        away_s = 0.0 if self._due_s is None else timebase.earliest_s(block.first) - self._due_s
        return max(1, round(away_s * block.rate_hz))

    def _check_cyclic(self, per_cycle: int) -> None:
        """Another resolution means another board or firmware, whose phase may start elsewhere."""
        if (table := self._compensator.rig.laser.cyclic) is None:
            return
        if table.counts_per_cycle == per_cycle:
            self._alarms.clear(_OTHER_BOARD, LASER)
        else:
            message = (
                f"laser.cyclic was fitted on a board with {table.counts_per_cycle} counts in a cycle, "
                f"and this one has {per_cycle}; remove it and sweep again"
            )
            self._alarms.set(Alarm(_OTHER_BOARD, LASER, message, Effect.FAIL))

    def _check_fineness(self, block: CountBlock) -> None:
        """A run goes on, and each of its points carries the alarm."""
        found = too_coarse(self._compensator.rig, block)
        for subject in (LASER, REFRACTOMETER):
            if subject in found:
                self._alarms.set(Alarm(_TOO_COARSE, subject, found[subject]))
            else:
                self._alarms.clear(_TOO_COARSE, subject)

    def _break(self, code: str, row: int) -> None:
        if self._compensator.cyclic and self.zeroed:
            message = "if the count slipped by part of a fringe, laser.cyclic no longer holds; a slow sweep shows it"
            self._alarms.emit("alarm", "cyclic_unconfirmed", message, subject=LASER)
        self._lose_count()
        subject = self._subjects[row]
        self._alarms.set(Alarm(code, subject, f"{subject}: {LATCHED[code]}", Effect.PAUSE))

    def _lose_count(self) -> None:
        self._compensator.forget_datum()
        self._tracker_sum = self._tracker_samples = 0
        self._tracker_ready = False

    def _hand_on(self, block: CountBlock, timebase: Timebase, flags: Flag) -> None:
        first, time_s = block.first + self._shift, timebase.earliest_s(block.first)
        if self._due_s is not None:
            self.losses.count(first - self.next_sample)
        if not flags:
            self._track(block, time_s)
        if not self.zeroed:
            flags |= Flag.NOT_ZEROED
        if not self.ready:
            flags |= Flag.STALE
        correction, state = self._compensator.correction, self._compensator.state
        fineness = block.fineness_of(0)
        coarse = None if block.coarse is None else block.coarse[0] * (block.coarse[0] > fineness.step)
        self.latest = samples = Samples(
            first,
            time_s,
            block.rate_hz,
            block.counts_per_cycle,
            block.counts,
            flags,
            correction,
            state,
            self._compensator.cyclic,
            self._compensator.further,
            coarse,
            fineness.error,
        )
        self.next_sample, self._due_s = first + len(samples), samples.end_s
        for listener in self.on_samples:
            listener(samples)

    def _track(self, block: CountBlock, time_s: float) -> None:
        """The refractometer's axis is averaged into readings, so that its noise stays out of the samples."""
        if (cavity := self._compensator.rig.refractometer) is None:
            return
        self._tracker_sum += total(block.counts[1])
        self._tracker_samples += block.counts.shape[1]
        if self._tracker_samples >= cavity.period_s * block.rate_hz:
            cycles = self._tracker_sum / (self._tracker_samples * block.counts_per_cycle)
            self._tracker_sum = self._tracker_samples = 0
            self._tracker_ready = True
            self._environment.take(Reading(REFRACTOMETER, time_s, {TRACKER_CHANNEL: cycles}))
