"""The History screen: search the stored runs, open one, or lay several over each other."""

from functools import partial

from nicegui import ui

from daq.console.screens import charts
from daq.console.screens.parts import Plot, box, card
from daq.console.screens.results import draw_blocks, draw_view
from daq.console.state.database import Opened, open_run, search
from daq.console.state.rig_state import RigState
from daq.console.web.downloads import Downloads
from daq.errors import DmiError
from daq.mqtt.messages import Result, State
from daq.views.chart import COLOURS
from daq.views.units import counted, length_unit, sentence

_COLUMNS = {
    "started": "Started, UTC",
    "kind": "Test",
    "outcome": "Outcome",
    "stage_name": "Stage",
    "stage_serial": "Serial number",
    "operator": "Operator",
    "note": "Note",
}
_MOST_ROWS = 500


class HistoryScreen:
    def __init__(self, live: RigState, downloads: Downloads) -> None:
        self._live = live
        self._downloads = downloads
        self._searched: object = None
        self._opened: object = []
        with card("", 12):
            with box("line"):
                self._words = ui.input("Search", placeholder="Stage, serial, operator, customer, note, date")
                self._words.props("outlined dense clearable").classes("grow")
                self._found = ui.label().classes("soft")
            self._problem = ui.label().classes("problem")
            columns = [
                {"name": key, "field": key, "label": text, "align": "left"} for key, text in _COLUMNS.items()
            ]
            self._table = ui.table(
                columns=columns, rows=[], row_key="run_id", selection="multiple", pagination=5
            )
            self._table.props("flat dense hide-no-data hide-selected-banner").classes("runs")
            self._table.on("rowClick", lambda event: self._select(event.args[1]["run_id"]), [[], ["run_id"]])
        self._detail = box("").style("display: contents")
        ui.timer(0.2, self._keep_up)

    def refresh(self) -> None:
        """Reading takes time, so `_keep_up` has a timer of its own."""

    def _select(self, run_id: str) -> None:
        self._table.selected = [row for row in self._table.rows if row["run_id"] == run_id]

    async def _keep_up(self) -> None:
        state, result = self._live.last(State), self._live.last(Result)
        words, chosen = self._words.value or "", [row["run_id"] for row in self._table.selected]
        try:
            if (key := (words, state and state.run_id, result)) != self._searched:
                self._searched = key
                await self._search(words)
            if (key_open := (chosen, result if result and result.run_id in chosen else None)) != self._opened:
                self._opened = key_open
                await self._open(chosen)
        except DmiError as error:
            self._problem.set_text(sentence(str(error)))

    async def _search(self, words: str) -> None:
        rows = await self._live.reader.read(partial(search, rig=self._live.name, words=words))
        self._problem.set_text("")
        self._table.rows = rows[:_MOST_ROWS]
        cut = f", of which the newest {_MOST_ROWS} are listed" * (len(rows) > _MOST_ROWS)
        self._found.set_text(
            f"{counted(len(rows), 'run')}{cut}. Click one to open it; tick several to overlay."
        )

    async def _open(self, run_ids: list[str]) -> None:
        self._detail.clear()
        if len(run_ids) > len(COLOURS):
            raise DmiError(f"at most {len(COLOURS)} runs can be overlaid")
        runs = [await self._live.reader.read(partial(open_run, run_id=run_id)) for run_id in run_ids]
        if len(runs) > 1 and not all(run.points.against for run in runs):
            raise DmiError("only tests that measure deviations can be overlaid")
        if len({run.view.run.kind for run in runs}) > 1:
            raise DmiError("tests of different kinds have no axis in common; tick one kind")
        self._problem.set_text("")
        with self._detail:
            if len(runs) == 1:
                draw_view(runs[0].view, self._downloads)
            elif runs:
                _draw_overlay(runs)


def _draw_overlay(runs: list[Opened]) -> None:
    in_time = runs[0].points.against == "time"
    with card("Overlay" if in_time else "Overlay of the means: up is solid, down is dashed", 7):
        panel = charts.overlay({run.points.run_id: run.points for run in runs})
        Plot("stored").draw(None, partial(charts.options, panel))
    unit = length_unit(nm for run in runs for nm in run.view.key_figures().values())
    with card("Runs", 5):
        for view, colour in zip((run.view for run in runs), COLOURS, strict=False):
            marks = (view.run.run_id, view.run.plan.get("stage_name"), view.run.outcome)
            with box("").style(f"border-left: 4px solid {colour}; padding-left: 10px"):
                ui.label(
                    " · ".join(filter(None, marks)) + (" · simulated" if view.run.simulated else "")
                ).classes("soft text")
                draw_blocks(filter(None, [view.slipped(), view.doubts()]))
                ui.label("\u2003".join(f"{name} {unit.text(nm)}" for name, nm in view.key_figures().items()))
