"""The Run screen: the run under way, or else the last one."""

from functools import partial

from nicegui import ui

from daq.console import charts
from daq.console.downloads import Downloads
from daq.console.screens.parts import Part, Plot, box, card, command_button, figure, pair
from daq.console.screens.results import draw_particulars, draw_result
from daq.console.trace import Trace
from daq.console.watch import Watch
from daq.mqtt.messages import Result, State
from daq.reports.units import NOT_GIVEN, counted, duration, length_unit, plain, sentence


class RunScreen:
    def __init__(self, watch: Watch, downloads: Downloads) -> None:
        self._watch = watch
        self._downloads = downloads
        with card("", 12):
            with box("line"):
                self._heading = ui.label().classes("heading grow")
                self._take = command_button("Take the point", partial(watch.command, "take"), main=True)
                self._pause = command_button("Pause", partial(watch.command, "pause"))
                self._resume = command_button("Resume", self._go_on, main=True)
            with box("stack") as self._under_way:
                self._bar = ui.linear_progress(show_value=False, size="10px").props("rounded").classes("live")
                with box("figures"):
                    names = ("Points", "Time left", "Cycle", "Target", "Last deviation")
                    self._figures = [figure(name, "", "live") for name in names]
            self._reason = ui.label().classes("caution")
        with card("", 7) as self._plot_card:
            with box("line"):
                ui.label("Deviation, actual minus target").classes("title grow")
                self._count = ui.label().classes("soft count")
            self._problem = ui.label().classes("problem")
            self._plot = Plot("tall", period_s=0.4)
        with card("", 5) as self._side_card:
            self._side = Part("stack")

    def refresh(self) -> None:
        watch, trace, state = self._watch, self._watch.trace, self._watch.current(State)
        active = bool((last := watch.last(State)) and last.run_id)
        self._refresh_controls(state, active)
        self._plot_card.set_visibility(trace is not None and trace.has_deviations)
        self._side_card.set_visibility(trace is not None)
        if trace is None:
            self._heading.set_text("No run yet. Plan one under Set-up.")
            return
        self._heading.set_text(f"{trace.kind.capitalize().replace('Iso', 'ISO ')} test {trace.run_id}")
        self._refresh_progress(state, trace)
        self._count.set_text("" if trace.drift else counted(len(trace.marks), "point"))
        self._problem.set_text(watch.trace_error and f"Earlier points may be missing: {watch.trace_error}")
        self._plot.draw((trace.run_id, bool(trace.plan), trace.changes), partial(charts.deviations, trace))
        result = watch.last(Result)
        if result and result.run_id == trace.run_id and not active:
            self._side.draw(result, lambda: draw_result(result.model_dump(), self._downloads))
        else:
            self._side.draw(trace.plan, partial(_draw_plan, trace))

    def _refresh_controls(self, state: State | None, active: bool) -> None:
        paused = bool(state and state.state == "paused")
        interrupted = bool(state and state.state == "idle" and state.resumable_run_id)
        self._under_way.set_visibility(active)
        plan, instruction = self._watch.trace.plan if self._watch.trace else {}, state and state.instruction
        self._take.set_visibility(active and plan.get("trigger") == "operator")
        self._take.set_enabled(bool(instruction))
        self._pause.set_visibility(active)
        self._resume.set_visibility(active or interrupted)
        self._pause.set_enabled(bool(state and state.state in ("preparing", "running")))
        self._resume.set_enabled(paused or interrupted)
        reason = f"Paused. {sentence(state.reason.message)}" if state and state.reason and paused else ""
        reason = sentence(instruction) if instruction else reason
        self._reason.set_text("This run was interrupted. Resume goes on with it." if interrupted else reason)

    def _refresh_progress(self, state: State | None, trace: Trace) -> None:
        texts = [NOT_GIVEN] * len(self._figures)
        if state and state.run_id:
            self._bar.set_value(state.progress or 0)
            last_nm = trace.last.deviation_nm if trace.last else None
            texts = [
                f"{state.points_done} of {state.points_total}",
                duration(state.remaining_s or 0),
                f"{state.cycle} of {trace.plan.get('cycles', '…')}" if state.cycle else NOT_GIVEN,
                f"{plain(state.target_mm or 0)} mm",
                length_unit([last_nm]).text(last_nm),
            ]
        for label, text in zip(self._figures, texts, strict=True):
            label.set_text(text)

    async def _go_on(self) -> None:
        await self._watch.command("resume", run_id=self._watch.trace and self._watch.trace.run_id)


def _draw_plan(trace: Trace) -> None:
    ui.label("Plan").classes("title")
    if not (plan := trace.plan):
        return
    with box(""):
        if trace.drift:
            pair("Position", f"{plain(plan['position_mm'])} mm for {duration(plan['duration_s'])}")
        elif trace.has_deviations:
            targets = plan["targets_mm"]
            pair("Targets", f"{len(targets)}, from {plain(targets[0])} to {plain(targets[-1])} mm")
            pair("Cycles", f"{plan['cycles']}, {plan['sequence']} cycle, directions: {plan['directions']}")
        pair("Speed", f"{plain(plan['speed_mm_s'])} mm/s")
        if trace.has_deviations:
            pair("Dwell and average", f"{plain(plan['dwell_s'])} s and {plain(plan['average_s'])} s")
        draw_particulars(plan)
