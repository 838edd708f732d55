"""Measuring on a stage that someone else moves: each stop is recognised by the laser, or named by an operator."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from itertools import pairwise

from daq.acquisition.axis import stage_fault
from daq.acquisition.samples import Window
from daq.acquisition.station import Station
from daq.acquisition.track import Rest
from daq.acquisition.unconnected import UnconnectedAxis
from daq.alarms import Alarm, Effect, Trouble
from daq.analysis.iso230_2 import Direction
from daq.config.rig import LASER, STAGE
from daq.runs.measuring import Measuring, name_mismatch
from daq.runs.plan import Plan, run_up_mm
from daq.runs.states import Refused
from daq.runs.unconnected import route

_LOOK_S = 0.02
_SIGNS = {"up": 1, "down": -1}


class UnconnectedMeasuring(Measuring):
    def __init__(self, station: Station, plan: Plan) -> None:
        super().__init__(station, plan.settings(station.rig.defaults))
        assert isinstance(station.axis, UnconnectedAxis)
        self.by_operator = plan.trigger == "operator"
        self.instruction: str | None = None
        """What the run is waiting for the operator to do."""
        self.rest: Rest | None = None
        """The stop that is being measured."""
        self._track = station.axis.track
        self._capture_mm = route.capture_mm(plan, self.settings)
        self._asked: tuple[Callable[[Rest], None], asyncio.Future[Rest]] | None = None
        self._last_approach: tuple[float, int] | None = None

    def take(self) -> None:
        """The operator's word that the axis is in place. It is checked as far as the laser can."""
        if not self.by_operator:
            raise Refused("wrong_state", 'the laser takes the points; the plan has no trigger = "operator"')
        if self._asked is None or self._asked[1].done():
            raise Refused("busy", "the run is not waiting for a point yet")
        if (rest := self._track.rest) is None:
            raise Refused("not_at_rest", "the laser sees the axis moving")
        check, answer = self._asked
        check(rest)
        answer.set_result(rest)

    async def calm_average(self, zeroing_at_mm: float | None = None) -> Window:
        """The machine does not wait for a second window."""
        return await self.average()

    async def find_datum(self, target_mm: float, direction: Direction, program: str, from_step: int) -> None:
        """Check the laser's direction and optics factor on the way to the first target, and zero it there."""
        self.station.laser.forget_datum()
        await self.follow_lags()
        start_mm = run_up_mm(target_mm, direction, self.settings.overrun_mm)
        if self.by_operator:
            text = f"{program}, or move by hand; at {start_mm:.10g} mm send take"
            start = await self._ask(text, lambda _: None, "start_program", from_step=from_step)
            self.rest = await self._ask(_go_to(target_mm, direction), lambda rest: _moved_on(start, rest))
        else:
            self._instruct("start_program", program, from_step=from_step)
            start, self.rest = await self._lead_in()
        seen_mm, due_mm = self.rest.place_mm - start.place_mm, target_mm - start_mm
        if mismatch := name_mismatch(seen_mm / due_mm, self.station.rig.laser):
            seen = f"it was to move {due_mm:+.4f} mm and the laser read {seen_mm:+.4f} mm"
            raise Trouble(stage_fault(mismatch[0], f"{seen}: {mismatch[1]}"))
        self._last_approach = (target_mm, self.rest.turns)
        await self.zero(target_mm)

    async def arrive(self, target_mm: float, direction: Direction, run_up: bool) -> None:
        """Wait for the next stop, which must be this one."""
        if self.by_operator:
            again = self._last_approach is not None and self._last_approach[0] == target_mm
            text = "back off, then " * again + _go_to(target_mm, direction)
            self.rest = await self._ask(text, lambda rest: self._require_at(rest, target_mm, direction))
            self._last_approach = (target_mm, self.rest.turns)
            return
        turn_mm = run_up_mm(target_mm, direction, self.settings.overrun_mm)
        while True:
            rest = self._track.rests.popleft() if self._track.rests else None
            if self._passed(rest.path_mm if rest else self._track.path_mm, target_mm, direction):
                raise self.astray("skipped_stop", f"the axis passed {target_mm:.10g} mm without a stop")
            if rest is None:
                await asyncio.sleep(_LOOK_S)
            elif not (run_up and self._near(rest.place_mm, turn_mm)):  # a control may linger where it turns
                break
        try:
            self._require_at(rest, target_mm, direction)
        except Refused as refusal:
            raise self.astray(refusal.code, str(refusal)) from None
        self.rest, self._last_approach = rest, (target_mm, rest.turns)

    async def depart(self, target_mm: float) -> None:
        """A feed hold just short of a target looks like its stop, until the real one follows."""
        while not self.by_operator:
            if rests := self._track.rests:
                if all(self._near(place_mm, target_mm) for place_mm in rests[0].path_mm):
                    raise self.astray("unexpected_stop", f"the axis stopped twice near {target_mm:.10g} mm")
                return
            if not all(self._near(place_mm, target_mm) for place_mm in self._track.path_mm):
                return
            await asyncio.sleep(_LOOK_S)

    async def average(self, not_before_s: float = 0.0) -> Window:
        """A window throughout which the axis stayed in its stop and every reading was good."""
        assert self.rest
        rest, doubt = self.rest, ""
        not_before_s = max(
            not_before_s, rest.since_s + self.settings.dwell_s, time.monotonic() * self.by_operator
        )
        for _ in range(self.station.rig.limits.retries + 1):
            if doubt:
                self.station.alarms.emit("warning", "window_retried", f"a window is taken again: {doubt}")
            window = await self._good_window(not_before_s)
            not_before_s = window.start_s + window.duration_s
            await self.station.environment.catch_up(not_before_s)
            if rest.left_s < not_before_s:
                message = (
                    f"the axis left after {rest.left_s - rest.since_s:.2f} s, before a good window had ended"
                )
                raise self.astray("left_early", f"{message}; before that, {doubt}" if doubt else message)
            if not (doubt := self._doubt(window)):
                return window
        raise Trouble(Alarm("unsteady", LASER, f"no steady window at this target: {doubt}", Effect.PAUSE))

    def require_still(self, test: str) -> None:
        """For a test at rest. Nothing brings the axis back, so all that follows a move would be wrong."""
        assert self.rest
        if self.rest.left_s < math.inf:
            raise self.astray("left_early", f"the axis moved during the {test} test")

    def astray(self, code: str, message: str) -> Trouble:
        self.station.alarms.emit("alarm", code, message, subject=STAGE)
        return Trouble(Alarm(code, STAGE, message, Effect.PAUSE))

    async def _lead_in(self) -> tuple[Rest, Rest]:
        """Its stops at the overrun and at the target. Whatever the axis does before it is passed over."""
        self._track.rests.clear()
        seen = deque([self._track.rest] if self._track.rest else [], maxlen=len(route.LEAD_IN))
        try:
            while not route.is_lead_in([rest.place_mm for rest in seen]):
                if self._track.rests:
                    seen.append(self._track.rests.popleft())
                else:
                    await asyncio.sleep(_LOOK_S)
        finally:
            self.instruction = None
        return seen[1], seen[-1]

    async def _ask(
        self, text: str, check: Callable[[Rest], None], code: str = "awaiting_take", **data: int
    ) -> Rest:
        self._asked = check, asyncio.get_running_loop().create_future()
        self._instruct(code, text, **data)
        try:
            return await self._asked[1]
        finally:
            self._asked = self.instruction = None

    def _instruct(self, code: str, text: str, **data: int) -> None:
        self.instruction = text
        self.station.alarms.emit("info", code, text, **data)

    def _require_at(self, rest: Rest, target_mm: float, direction: Direction) -> None:
        if not self._near(rest.place_mm, target_mm):
            where = f"{self._position_mm(rest.place_mm):z.4f} mm, and the next target is {target_mm:.10g} mm"
            raise Refused("unexpected_stop", f"the axis stopped at {where}")
        run_mm = (rest.place_mm - rest.turn_mm) * _SIGNS[direction]
        if run_mm < self._capture_mm or self._last_approach == (target_mm, rest.turns):
            due = f"a new approach, moving {direction} for at least {self._capture_mm:.3g} mm"
            raise Refused("wrong_approach", f"{target_mm:.10g} mm needs {due}")

    def _passed(self, path_mm: Sequence[float], target_mm: float, direction: Direction) -> bool:
        beyond = [(self._position_mm(place) - target_mm) * _SIGNS[direction] for place in path_mm]
        return any(min(-a, b) > self._tolerance_mm(target_mm) for a, b in pairwise(beyond))

    def _near(self, place_mm: float, target_mm: float) -> bool:
        return abs(self._position_mm(place_mm) - target_mm) <= self._tolerance_mm(target_mm)

    def _tolerance_mm(self, target_mm: float) -> float:
        return min(self._capture_mm, self.station.agreement.allowed_um(target_mm) / 1e3)

    def _position_mm(self, place_mm: float) -> float:
        if (correction := self.station.compensator.correction) is None:
            raise Trouble(Alarm("not_zeroed", LASER, "the laser has lost its datum", Effect.PAUSE))
        return correction.at(place_mm / self._mm_per_cycle).position_mm


def _go_to(target_mm: float, direction: Direction) -> str:
    return f"bring the axis {direction} to {target_mm:.10g} mm and send take"


def _moved_on(start: Rest, rest: Rest) -> None:
    if rest is start:
        raise Refused("laser_not_following", "the laser has seen no move since the last take")
