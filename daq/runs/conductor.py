"""Takes the operator's commands. Each is checked and accepted in one step, so two operators cannot interleave."""

import asyncio
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any, Protocol

from daq.acquisition.station import Station
from daq.alarms import Alarm, Effect
from daq.clock import Clock
from daq.config.unconnected import CANNOT_STOP
from daq.kinds import KINDS, plan_from
from daq.runs import guards, room
from daq.runs.activity import Activity, Work
from daq.runs.hand_zero import zero_by_hand
from daq.runs.logbook import Logbook
from daq.runs.plan import Plan
from daq.runs.procedure import Procedure
from daq.runs.recording import History, Recording
from daq.runs.recovery import Interrupted
from daq.runs.states import Refused, State, require
from daq.runs.unconnected import route
from daq.store.records import MeasuredPoint, Run

_OUTCOMES = {
    Effect.INTERRUPT: "interrupted",
    Effect.ABORT: "aborted",
    Effect.FAIL: "failed",
    Effect.FAULT: "failed",
}
_STATES = {"measuring": State.RUNNING, "ending": State.PAUSED}
_STORAGE_PATIENCE_S = 5.0
_OPERATOR = "operator"


class Outlet(Protocol):
    def state(self, document: dict[str, Any]) -> None: ...

    def point(self, document: dict[str, Any]) -> None: ...

    def result(self, document: dict[str, Any]) -> None: ...


class Conductor:
    def __init__(self, station: Station, logbook: Logbook, clock: Clock, outlet: Outlet) -> None:
        self._station = station
        self._alarms = station.alarms
        self._logbook = logbook
        self._clock = clock
        self._outlet = outlet
        self._interrupted: Interrupted | None = None
        self._resuming: Plan | None = None
        """The plan of the interrupted run, while a `resume` waits for that run to be read."""
        self._result_due: str | None = None
        self._has_run = self._has_result = False
        self._run: tuple[Recording, Procedure[Any, Any]] | None = None
        self._task: asyncio.Task[None] | None = None
        self._activity: Activity | None = None
        self._doing: str | None = None
        self._manual = self._closed = False
        self._cause: Alarm | None = None
        self._alarms.on_alarm.append(self._on_alarm)

    @property
    def state(self) -> State:
        if self._doing:
            return _STATES.get(self._doing, State.PREPARING)
        if self._faults():
            return State.FAULT
        return State.PAUSED if self._run else State.IDLE

    def announce(self) -> None:
        cause = next(iter(self._faults()), self._cause)
        run = self._current()
        self._outlet.state(
            {
                "state": self.state.value,
                "run_id": run and run.run_id,
                "kind": run and run.kind,
                "activity": self._doing,
                "reason": cause and {"code": cause.code, "message": cause.message},
                "resumable_run_id": self._interrupted.run.run_id if self._interrupted else None,
                "result_due": self._result_due,
                "alarms": [
                    {**asdict(alarm), "effect": alarm.effect.name.lower()} for alarm in self._alarms.active
                ],
                **(self._run[1].progress() if self._run else {}),
            }
        )

    def offer(self, interrupted: Interrupted) -> None:
        """Let `resume` take up a run that an earlier service left, unless another has begun since."""
        if not self._has_run:
            self._interrupted = interrupted
            self._result_due = None if interrupted.run.outcome else interrupted.run.run_id

    def withdraw_offer(self) -> None:
        self._interrupted = None

    def publish_earlier(self, result: dict[str, Any]) -> None:
        """The result of an earlier service's run never replaces one of ours."""
        if not self._has_result:
            self._publish(result)

    def start(self, plan: Plan) -> dict[str, Any]:
        self._require("start")
        plan = room.with_room(plan, self._station.rig, self._station.axis.travel_mm)
        plan.require_storable(plan.settings(self._station.rig.defaults))
        self._check(plan)
        self._interrupted = None
        recording = self._logbook.open_run(plan.resolved(self._station.rig.defaults), self._station)
        progress = self._open(plan, recording, "run_started").progress()
        return {"run_id": recording.run.run_id, "points_total": progress["points_total"]}

    def pause(self) -> dict[str, Any]:
        self._require("pause")
        if (run := self._current()) is None or self._manual:
            raise Refused("wrong_state", "no run is under way; abort stops a move")
        self._interrupt(Alarm("paused", _OPERATOR, "paused by the operator", Effect.PAUSE))
        return {"run_id": run.run_id, **self._stop_warning()}

    def take(self) -> dict[str, Any]:
        self._require("take")
        if self._run is None:
            raise Refused("wrong_state", "take is for a run on a stage with no connection")
        self._run[1].take()
        return {}

    def resume(self, run_id: str | None = None) -> dict[str, Any]:
        self._require("resume")
        run = self._run[0].run if self._run else self._interrupted.run if self._interrupted else None
        if run is None or run_id not in (None, run.run_id):
            raise Refused(
                "nothing_to_resume", "only a paused run, or the last run if interrupted, can be resumed"
            )
        self._check(plan := plan_from(run.plan, run.run_id))
        if self._interrupted:
            self._take_up(self._interrupted, plan)
        else:
            self._alarms.emit("info", "run_resumed", f"run {run.run_id} goes on")
            self._begin("resuming", self._conduct)
        return {"run_id": run.run_id}

    def abort(self) -> dict[str, Any]:
        """Taken in every state: it always sends a stop."""
        run_id = self._run[0].run.run_id if self._run else None
        self._interrupt(Alarm("aborted", _OPERATOR, "aborted by the operator", Effect.ABORT), always=True)
        return {"run_id": run_id, **self._stop_warning()}

    def zero(self, command_id: str, position_mm: float | None = None) -> dict[str, Any]:
        self._require("zero")
        if position_mm is not None and self._station.rig.stage.connected:
            raise Refused(
                "bad_command",
                "position_mm: it is for a stage with no connection; this one's controller tells its position",
            )
        guards.stage_ready(self._station, homed=False)
        guards.can_measure(self._station)
        return self._by_hand("zeroing", command_id, partial(zero_by_hand, self._station, position_mm))

    def home(self, command_id: str) -> dict[str, Any]:
        self._require("home")
        guards.stage_ready(self._station, homed=False)
        self._station.laser.forget_datum()
        return self._by_hand("homing", command_id, self._station.axis.home)

    def move(self, command_id: str, target_mm: float, speed_mm_s: float | None) -> dict[str, Any]:
        self._require("move")
        speed_mm_s = speed_mm_s or self._station.rig.defaults.speed_mm_s
        guards.within_limits(self._station, (target_mm, target_mm), speed_mm_s)
        guards.stage_ready(self._station)
        return self._by_hand("moving", command_id, partial(self._station.axis.move_to, target_mm, speed_mm_s))

    def reset(self, command_id: str) -> dict[str, Any]:
        self._require("reset")

        async def reset() -> None:
            await self._station.axis.clear_fault()
            for alarm in self._faults():
                self._alarms.clear(alarm.code, alarm.subject)
            # A fault that is still there shows again in the next status.
            if self._station.rig.stage.connected:
                await self._station.axis.next_poll()

        guards.stage_ready(self._station, homed=False)
        return self._by_hand("resetting", command_id, reset)

    async def close(self) -> None:
        """Stop the stage if we are moving it, and leave any run resumable."""
        self._closed = True
        self._interrupt(Alarm("shutdown", "service", "the service was shut down", Effect.INTERRUPT))
        while self._task:
            await self._task

    def _require(self, command: str) -> None:
        if self._closed:
            raise Refused("shutting_down", "the service is shutting down")
        if command in ("home", "move"):
            guards.connected(self._station, command)
        require(command, self.state)
        if self._task and command not in ("pause", "take"):
            raise Refused("busy", f"cannot {command} while the run is ending")

    def _current(self) -> Run | None:
        if self._run:
            return self._run[0].run
        return self._interrupted.run if self._interrupted and self._resuming else None

    def _take_up(self, interrupted: Interrupted, plan: Plan) -> None:
        interrupted.require_same_rig(self._station)
        catch_up = interrupted.catch_up
        if catch_up.history is None:
            self._resuming = plan
            self._begin("reading", catch_up.until_read)
        else:
            self._interrupted = None
            recording = self._logbook.reopen_run(catch_up.run, catch_up.history, self._station)
            self._open(plan, recording, "run_resumed")

    def _after_reading(self, plan: Plan, cause: Alarm | None) -> None:
        """It may have taken minutes, so the rig is checked again. Otherwise the run stays as it was."""
        self._task = self._resuming = None
        if cause is None and self._interrupted:
            try:
                self._check(plan)
                self._take_up(self._interrupted, plan)
                return
            except Refused as refusal:
                self._cause = cause = Alarm(refusal.code, "service", str(refusal))
        if cause:
            self._alarms.emit("warning", "resume_failed", f"not resumed: {cause.message}", cause=cause.code)
        self._now_doing(None)

    def _publish(self, result: dict[str, Any]) -> None:
        self._outlet.result(result)
        if self._result_due == result["run_id"]:
            self._result_due = None
        self.announce()

    def _stop_warning(self) -> dict[str, str]:
        return {} if self._station.rig.stage.connected else {"warning": CANNOT_STOP}

    def _check(self, plan: Plan) -> None:
        route.require_suitable(self._station.rig, plan)
        self._procedure(plan).require(plan, self._station)
        if reason := room.obstacle(plan, self._station.rig, self._station.axis.travel_mm):
            raise Refused("out_of_travel", reason)
        settings = plan.settings(self._station.rig.defaults)
        guards.within_limits(self._station, plan.reach_mm(settings), settings.speed_mm_s)
        guards.stage_ready(self._station)
        guards.can_measure(self._station)

    def _procedure(self, plan: Plan) -> type[Procedure[Any, Any]]:
        return KINDS[plan.kind].procedure(self._station.rig.stage.connected)

    def _faults(self) -> list[Alarm]:
        return [alarm for alarm in self._alarms.active if alarm.effect is Effect.FAULT]

    def _on_alarm(self, alarm: Alarm, new: bool) -> None:
        # An operator who is aligning the optics may move the stage with the beam already lost.
        concerns_move = new and alarm.effect is not Effect.FAIL
        if alarm.effect > Effect.NONE and (concerns_move or (self._run and not self._manual)):
            self._interrupt(alarm, always=new and alarm.effect is Effect.FAULT)

    def _interrupt(self, cause: Alarm, always: bool = False) -> None:
        if self._activity:
            self._activity.interrupt(cause)
        elif self._task:
            return  # a run is being closed, and the stage already stands
        elif self._run and cause.effect > Effect.PAUSE:
            self._begin("ending", partial(asyncio.sleep, 0)).interrupt(cause)
        elif always:
            self._station.axis.stop_soon()

    def _open(self, plan: Plan, recording: Recording, code: str) -> Procedure[Any, Any]:
        # Not one sample of a run may rest on a zero by hand, or on the datum of the run before.
        self._station.laser.forget_datum()
        self._has_run, self._result_due = True, recording.run.run_id
        recording.on_stored = partial(self._on_point, recording.run)
        self._run = recording, (procedure := self._procedure(plan)(plan, self._station, recording))
        self._begin("starting", self._conduct)
        self._alarms.emit("info", code, f"run {recording.run.run_id} is under way")
        self._station.announce_cautions()
        for alarm in self._alarms.active:
            if alarm.effect is Effect.NONE:
                self._alarms.emit("alarm", alarm.code, alarm.message, subject=alarm.subject)
        return procedure

    def _on_point(self, run: Run, point: MeasuredPoint) -> None:
        self._logbook.note_point()
        if not point.reference:
            self._outlet.point(point.document(run))
        self.announce()

    async def _conduct(self) -> None:
        assert self._run
        await self._logbook.durable()
        await self._run[1].prepare(self._now_doing)
        self._now_doing("measuring")
        await self._run[1].perform()

    def _now_doing(self, doing: str | None) -> None:
        self._doing = doing
        self.announce()

    def _by_hand(self, doing: str, command_id: str, work: Work) -> dict[str, Any]:
        self._begin(doing, work, command_id=command_id)
        return {}

    def _begin(self, doing: str, work: Work, command_id: str | None = None) -> Activity:
        self._manual, self._cause = command_id is not None, None
        self._activity = activity = Activity(self._station, work)
        self._task = asyncio.create_task(self._see_through(activity, command_id))
        self._now_doing(doing)
        return activity

    async def _see_through(self, activity: Activity, command_id: str | None) -> None:
        self._cause = cause = await activity.outcome()
        self._activity = None
        if self._resuming:
            self._after_reading(self._resuming, cause)
            return
        if self._run and cause and cause.effect is Effect.PAUSE and not self._manual:
            self._alarms.emit("warning", "run_paused", f"paused: {cause.message}", cause=cause.code)
        elif self._run and (cause.effect > Effect.PAUSE if cause else not self._manual):
            await self._finish(self._run[0], cause)
        self._task, self._manual = None, False
        self._now_doing(None)
        if command_id is not None and cause:
            self._alarms.emit("warning", "command_failed", cause.message, id=command_id, cause=cause.code)
        elif command_id is not None:
            self._alarms.emit("info", "command_done", "done", id=command_id)

    async def _finish(self, recording: Recording, cause: Alarm | None) -> None:
        outcome = _OUTCOMES[cause.effect] if cause else "completed"
        reason = cause and {"code": cause.code, "message": cause.message}
        message = cause.message if cause else f"run {recording.run.run_id} is complete"
        self._alarms.emit(
            "warning" if cause else "info", f"run_{outcome}", message, cause=cause and cause.code
        )
        recording.close()
        history = History(recording.evaluator, recording.events, lost_samples=recording.lost_samples)
        document = await self._logbook.close_run(
            recording.run, history, ended_at=self._clock.utc(), outcome=outcome, reason=reason
        )
        self._logbook.leave_run()
        self._has_result = True
        stored = self._logbook.durable()
        stored.add_done_callback(lambda _: self._publish(document))
        with suppress(TimeoutError):
            async with asyncio.timeout(_STORAGE_PATIENCE_S):
                await asyncio.shield(stored)
        self._run = None
