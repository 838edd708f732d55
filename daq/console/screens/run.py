"""The Run screen: the run under way, or else the last one."""

from functools import partial

from nicegui import ui

from daq.console.screens import charts
from daq.console.screens.parts import Part, Plot, box, card, command_button, figure
from daq.console.screens.results import draw_blocks, draw_view
from daq.console.state.form_fields import facts_of
from daq.console.state.rig_state import RigState
from daq.console.state.run_points import RunPoints
from daq.console.web.downloads import Downloads
from daq.kinds import view_of
from daq.mqtt.messages import Result, State
from daq.views.blocks import Facts
from daq.views.report import Report
from daq.views.units import NOT_GIVEN, duration, length, plain, sentence


class RunScreen:
    def __init__(self, live: RigState, downloads: Downloads) -> None:
        self._live = live
        self._downloads = downloads
        with card("", 12):
            with box("line"):
                self._heading = ui.label().classes("heading grow")
                self._take = command_button("Take the point", partial(live.command, "take"), main=True)
                self._pause = command_button("Pause", partial(live.command, "pause"))
                self._resume = command_button("Resume", self._go_on, main=True)
            with box("stack") as self._under_way:
                self._bar = ui.linear_progress(show_value=False, size="10px").props("rounded").classes("live")
                with box("figures"):
                    names = ("Points", "Time left", "Cycle", "Target", "Last deviation")
                    self._figures = [figure(name, "", "live") for name in names]
            self._reason = ui.label().classes("caution")
        self._problem = ui.label().classes("problem").style("grid-column: 1 / -1")
        with card("Deviation, actual minus target", 7) as self._plot_card:
            self._plot = Plot("tall", period_s=0.4)
        with card("Plan", 5) as self._plan_card:
            self._plan = Part("stack")
        self._result = Part()
        self._result.element.style("display: contents")

    def refresh(self) -> None:
        live, points, state = self._live, self._live.points, self._live.current(State)
        active, result = bool((last := live.last(State)) and last.run_id), live.last(Result)
        ended = bool(points and points.view and result and result.run_id == points.run_id and not active)
        self._refresh_controls(state, active)
        self._plot_card.set_visibility(bool(points and points.against and not ended))
        self._plan_card.set_visibility(bool(points and not ended))
        if points is None or points.view is None:
            self._heading.set_text("No run yet. Plan one under Set-up.")
            return
        self._heading.set_text(f"{points.view.label} test {points.run_id}")
        self._refresh_progress(state, points)
        self._problem.set_text(live.points_error and f"Earlier points may be missing: {live.points_error}")
        shown = (points.run_id, bool(points.plan), len(points.by_step), points.last)
        self._result.draw(
            ended and (result, shown), partial(self._draw_result, result if ended else None, points)
        )
        if not ended:
            self._plot.draw((shown, points.changes), lambda: charts.options(charts.so_far(points)))
            self._plan.draw(points.plan, lambda: draw_blocks([Facts([*facts_of(points.plan)])]))

    def _draw_result(self, result: Result | None, points: RunPoints) -> None:
        if result:
            draw_view(
                view_of(points.added_to(Report(result.model_dump(exclude_unset=True), ()))), self._downloads
            )

    def _refresh_controls(self, state: State | None, active: bool) -> None:
        paused = bool(state and state.state == "paused")
        interrupted = bool(state and state.state == "idle" and state.resumable_run_id)
        self._under_way.set_visibility(active)
        plan, instruction = self._live.points.plan if self._live.points else {}, state and state.instruction
        self._take.set_visibility(active and plan.get("trigger") == "operator")
        self._take.set_enabled(bool(instruction))
        self._pause.set_visibility(active)
        self._resume.set_visibility(active or interrupted)
        self._pause.set_enabled(bool(state and state.state in ("preparing", "running")))
        self._resume.set_enabled(paused or interrupted)
        reason = sentence(state.reason.message) if state and state.reason and paused else ""
        reason = sentence(instruction) if instruction else reason
        self._reason.set_text("This run was interrupted. Resume goes on with it." if interrupted else reason)

    def _refresh_progress(self, state: State | None, points: RunPoints) -> None:
        texts = [NOT_GIVEN] * len(self._figures)
        if state and state.points_total:
            self._bar.set_value(state.progress or 0)
            last_nm = points.last.deviation_nm if points.last else None
            texts = [
                f"{state.points_done} of {state.points_total}",
                duration(state.remaining_s or 0),
                f"{state.cycle} of {points.plan.get('cycles', '…')}" if state.cycle else NOT_GIVEN,
                f"{plain(state.target_mm or 0)} mm",
                length(last_nm),
            ]
        for label, text in zip(self._figures, texts, strict=True):
            label.set_text(text)

    async def _go_on(self) -> None:
        await self._live.command("resume", run_id=self._live.points and self._live.points.run_id)
