"""What the screens are made of. Text only ever goes into labels, which show it as text."""

import time
from collections.abc import Awaitable, Callable
from typing import Any

from nicegui import events, ui

from daq.console.screens.charts import Options
from daq.console.state.rig_state import browser
from daq.errors import DmiError
from daq.views.units import sentence

_SILENCE_S = 2.0
"""As in console.js: a click cannot act once its page has had cause to say that it is cut off."""


def box(classes: str) -> ui.element:
    return ui.element("div").classes(classes)


def card(title: str, span: int, classes: str = "") -> ui.element:
    """`span` is its width on a laptop, of 12."""
    with box(f"card {classes}").style(f"--span: {span}") as element:
        if title:
            ui.label(title).classes("title")
    return element


def toned(element: ui.element, tone: str) -> None:
    if element.props.get("data-tone") != tone:
        element.props["data-tone"] = tone
        element.update()


def show(label: ui.label, text: str, tone: str = "") -> None:
    label.set_text(text)
    toned(label, tone)


def figure(name: str, text: str = "", classes: str = "") -> ui.label:
    with box(""):
        ui.label(name).classes("soft")
        return ui.label(text).classes(f"figure {classes}")


def pair(name: str, text: str = "", classes: str = "") -> ui.label:
    with box("pair"):
        ui.label(name)
        return ui.label(text).classes(classes)


def entry(label: str, value: str = "", hint: str | None = None) -> ui.input:
    return ui.input(label, value=value, placeholder=hint).props("outlined dense stack-label")


def complain(error: DmiError) -> None:
    ui.notify(sentence(str(error)), type="negative", multi_line=True, close_button="Close", timeout=10_000)


def beat() -> float:
    """The page is sent this all the time, and sends the latest back with each click."""
    return round(time.monotonic() * 4) / 4


def command_button(text: str, action: Callable[[], Awaitable[None]], main: bool = False) -> ui.button:
    """It acts only on a click that was made just now, on a page that was up to date."""

    async def clicked(event: events.GenericEventArguments) -> None:
        try:
            if not isinstance(event.args, int | float) or not 0 <= beat() - event.args <= _SILENCE_S:
                raise DmiError("the click was held up on its way, so nothing was done")
            browser.set(event.client.ip)
            await action()
        except DmiError as error:
            complain(error)

    button = ui.button(text).props(f"no-caps {'unelevated' if main else 'outline'}")
    return button.on("click", clicked, js_handler="() => dmi.act(emit)")


class Part:
    """A piece of the page that is made again when what it shows has changed."""

    def __init__(self, classes: str = "") -> None:
        self.element = box(classes)
        self._shown: object = self

    def draw(self, key: object, make: Callable[[], Any]) -> None:
        if key != self._shown:
            self._shown = key
            with self.element.clear():
                make()


class Plot:
    def __init__(self, classes: str = "", period_s: float = 0.0) -> None:
        self._chart = ui.echart({}, renderer="svg").classes(f"plot {classes}")
        self._period_s, self._due_s = period_s, 0.0
        self._shown: object = self

    def draw(self, key: object, options: Callable[[], Options]) -> None:
        if key == self._shown or (started_s := time.monotonic()) < self._due_s:
            return
        self._shown = key
        self._chart.options.clear()
        self._chart.options.update(options())
        self._chart.update()
        # A large plot is drawn less often, so that it takes a twentieth of the loop's time at most.
        self._due_s = started_s + (
            self._period_s and max(self._period_s, 20 * (time.monotonic() - started_s))
        )
