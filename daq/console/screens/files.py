"""The buttons that download a run's reports and data."""

from collections.abc import Mapping
from typing import Any

from nicegui import ui

from daq.console.screens.parts import box, entry
from daq.console.web.downloads import Downloads, Questions
from daq.errors import DmiError
from daq.views.units import sentence
from daq.views.view import View

_TABLES = {"points": "Points", "samples": "Raw samples", "environment": "Environment"}


class FileButtons:
    def __init__(self, view: View[Any], downloads: Downloads) -> None:
        self._run_id = str(view.run.run_id)
        self._downloads = downloads
        self._answers: dict[str, ui.input] = {}
        with box("line"):
            self._button("PDF report", ".pdf", look="unelevated")
            self._button("HTML report", ".html")
            if view.certified() and not view.run.imported:
                self._button("Certificate XML", ".xml")
        with box("line") as data:
            tables = {k: v for k, v in _TABLES.items() if k != "points" or view.points_against}
            self._table = ui.select(tables, label="Data", value=next(iter(tables))).props("outlined dense")
            self._table.style("width: 150px")
            self._button("CSV", ".csv")
            self._button("HDF5", ".h5")
        data.set_visibility(not view.run.imported)
        self._problem = ui.label().classes("problem text")
        with box("stack") as self._questions:
            ui.label("The certificate needs these too. They go into this one file only.").classes("caution")
            self._fields = box("stack")
            self._button("Make the certificate", ".xml", look="unelevated")
        self._questions.set_visibility(False)

    def _button(self, name: str, suffix: str, look: str = "outline") -> None:
        button = ui.button(name).props(f"no-caps {look}")
        button.on_click(lambda: self._download(button, suffix))

    async def _download(self, button: ui.button, suffix: str) -> None:
        client, what = button.client, self._table.value if suffix in (".csv", ".h5") else "report"
        answers = {key: field.value or "" for key, field in self._answers.items()}
        self._problem.set_text("")
        button.props("loading")
        try:
            client.download(await self._downloads.prepare(self._run_id, what, suffix, answers))
        except Questions as questions:
            self._ask(questions.labels)
        except DmiError as error:
            self._problem.set_text(sentence(str(error)))
        finally:
            button.props(remove="loading")

    def _ask(self, labels: Mapping[str, str]) -> None:
        if empty := [label for key, label in labels.items() if key in self._answers]:
            self._problem.set_text(f"Still missing: {'; '.join(empty)}.")
        with self._fields:
            self._answers |= {key: entry(label) for key, label in labels.items() if key not in self._answers}
        self._questions.set_visibility(True)
