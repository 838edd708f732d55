"""An operator in Chromium, on the console of a real `dmi serve` with Windows' clock. Its simulators are the test's."""

import re
import subprocess
import time
from contextlib import contextmanager
from functools import reduce
from operator import getitem
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from daq.reports.certificate.fields import FIELDS
from daq.store import trail
from daq.store.queries import open_archive
from simulators.spec import Fault
from tests.support.browser import (
    button,
    command,
    console_room,
    download,
    fill,
    go_to,
    keep_going,
    run_to_its_result,
    watched_page,
)
from tests.support.lab import PATIENCE_S
from tests.support.processes import LIKE_WINDOWS
from tests.support.servers import program

OPERATOR = "<img src=x onerror=alert(1)> 王小明"
NOTE = '=SUM(A1:A9) #read("rig.toml") </script> **bold** {{ 1 + 1 }} `${alert(2)}` &amp; 测量'
CLICK = re.compile(r'"args":\["\d+(\.\d+)?"\]')
NUMBER = re.compile(r"\d\.\d{3}\s\d{3}")


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    with console_room(tmp_path_factory.mktemp("console"), **LIKE_WINDOWS) as opened:
        yield opened


@pytest.fixture
def page(room):
    with watched_page(room) as opened:
        yield opened


@contextmanager
def frozen(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def plotted(page):
    """The deviations that the chart in the browser holds."""
    series = page.evaluate("""() => {
        const chart = [...document.querySelectorAll('.plot.tall')].find(one => one.offsetParent);
        return getElement(chart)?.chart?.getOption()?.series ?? [];
    }""")
    return sorted(nm for one in series if one["type"] == "scatter" for _, nm in one["data"])


def stored_points(room):
    with open_archive(room.database) as archive:
        runs = [run for run in archive.runs() if run.kind == "iso230-2"]
        return [point for run in runs for point in archive.points(run.run_id)]


def plot_matches_database(page, room):
    deadline_s = time.monotonic() + PATIENCE_S
    while True:
        points = stored_points(room)
        counting = sorted(point.deviation_nm for point in points if point.counts)
        if plotted(page) == pytest.approx(counting, abs=0.006):
            return points
        assert time.monotonic() < deadline_s, (plotted(page), counting)
        page.wait_for_timeout(200)


def test_a_run_from_the_form_through_a_broken_beam_to_the_pdf(room, page, tmp_path):
    page.goto(room.url + "/?screen=setup")
    expect(page.locator(".bar .simulated")).to_have_text("SIMULATED")
    page.get_by_text("Specification, for a verdict").click()
    fill(page, {"From, mm": "1", "To, mm": "5", "Targets": "3", "Cycles": "3", "Dwell, s": "0.2"})
    fill(page, {"A at most, nm": "5000", "Operator": OPERATOR, "Note": NOTE})
    expect(page.get_by_text("The limit of A is")).to_be_visible()
    expect(page.locator(".preview .soft").first).to_have_text(re.compile(r"1, +[\d.]+, +5 mm"))
    command(page, "Start the run")
    # Not by the page, which on a loaded computer may lag until the run is over.
    keep_going(page, lambda: sum(point.counts for point in stored_points(room)) >= 8)
    room.bench.inject(Fault(kind="beam_break", duration_s=0.3))
    expect(page.get_by_text("The laser beam was broken")).to_be_visible()
    expect(page.locator(".state")).to_have_text("Paused")
    expect(page.locator(".mini")).not_to_have_text(NUMBER)
    before = plot_matches_database(page, room)
    assert len(plotted(page)) >= 8

    # The console itself is replaced too, so all that the page shows must come from the database.
    room.service.children()[0].kill()
    expect(page.get_by_text("No connection to the console")).to_be_visible()
    page.goto("about:blank")
    assert room.serve.stdout.readline() == f"Console at {room.url}\n"
    page.goto(room.url + "/?screen=run")
    expect(page.get_by_text("The laser beam was broken")).to_be_visible()
    assert plot_matches_database(page, room) == before

    command(page, "Resume")
    page.reload()
    keep_going(page, page.locator(".outcome").count)
    expect(page.locator(".outcome")).to_have_text("Completed")
    expect(page.locator(".remark.large")).to_contain_text("Decision rule")
    assert sum(point.counts for point in plot_matches_database(page, room)) == 18
    assert page.locator(".result .facts .text").all_text_contents()[:2] == [OPERATOR, NOTE]

    pdf = download(page, "PDF report", tmp_path)
    text = subprocess.run([program("pdftotext"), "-raw", pdf, "-"], capture_output=True, check=True).stdout
    assert all("".join(own.split()) in "".join(text.decode().split()) for own in (OPERATOR, NOTE))

    button(page, "Certificate XML").click()
    expect(button(page, "Make the certificate")).to_be_visible()
    for field in FIELDS:
        if (asked := page.get_by_label(field.label, exact=True).locator("visible=true")).count():
            asked.fill("DE" if field.key == "lab_country" else NOTE)
    assert NOTE in ElementTree.parse(download(page, "Make the certificate", tmp_path)).getroot().itertext()

    go_to(page, "History")
    fill(page, {"Search": "no such stage"})
    expect(page.locator(".runs tbody tr")).to_have_count(0)
    fill(page, {"Search": "王小明 =sum"})
    page.get_by_role("cell", name=NOTE, exact=True).click()
    expect(page.locator(".result .facts .text:visible")).to_contain_text([OPERATOR, NOTE])


def test_jog_a_drift_test_and_stop(room, page, tmp_path):
    page.goto(room.url + "/?screen=setup")
    fill(page, {"Go to, mm": "7"})
    for name, target_mm in (("Go", 7), ("Jog +", 7.1)):
        moves = len(room.bench.moves())
        while len(room.bench.moves()) == moves:
            button(page, name).click()
            page.wait_for_timeout(1000)
        assert room.bench.moves()[moves].target_mm == pytest.approx(target_mm, abs=1e-3)
    button(page, "Drift").click()
    expect(page.get_by_label("Duration, min")).to_have_value("60")
    fill(page, {"Position, mm": "8", "Duration, min": "90"})
    expect(page.get_by_text("1 h 30 min")).to_be_visible()
    command(page, "Start the run")
    expect(page.get_by_text(re.compile(r"^\d{2,} of 135000$"))).to_be_visible()
    button(page, "STOP").click()
    expect(page.locator(".outcome")).to_have_text("Aborted")
    expect(page.get_by_text("With compensation (E_VE)")).to_be_visible()
    assert "deviation_nm" in download(page, "CSV", tmp_path).read_text("utf-8")
    with open_archive(room.database) as archive:
        claims = {row["name"]: row["sender"]["claimed"] for row in trail.entries(archive)}
    for name in ("move", "start", "abort"):
        assert (claims[name]["program"], claims[name]["browser"]) == ("dmi console", "127.0.0.1")


@pytest.mark.parametrize(
    ("label", "values", "row", "figure", "axis"),
    [
        ("Jitter", {"Duration, s": "0.5"}, "Peak to peak", ("jitter", "peak_to_peak_nm"), "Frequency (Hz)"),
        (
            "Settle",
            {"Record, s": "0.2", "Repeats": "2"},
            "Overshoot",
            ("settle", "overshoot_nm", "mean"),
            "Enlarged (nm)",
        ),
        (
            "Step",
            {"Step sizes, nm": "200", "Steps each way": "2"},
            "One-way",
            ("step", "one_way_nm"),
            "Position (nm)",
        ),
        (
            "Sweep",
            {"From, mm": "24", "To, mm": "25", "Speed, mm/s": "1"},
            "Mean speed",
            ("sweep", "mean_speed_mm_s"),
            "Ripple (%)",
        ),
    ],
)
def test_each_other_kind_starts_from_the_form_and_shows_numbers_and_plots(
    room, page, label, values, row, figure, axis
):
    page.goto(room.url + "/?screen=setup")
    result = run_to_its_result(page, label, values)
    with open_archive(room.database) as archive:
        stored = archive.result(archive.runs(limit=1)[0].run_id, 1)["document"]
    shown = result.locator(f".cells > :text-is('{row}') + *").first.text_content()
    assert float(shown.split()[0]) == pytest.approx(reduce(getitem, figure, stored), abs=0.051)
    expect(page.locator(".charts:visible svg text", has_text=axis).first).to_be_visible()
    go_to(page, "History")
    page.get_by_role("cell", name=f"{label} from the form").click()
    expect(page.locator(".charts:visible svg text", has_text=axis).first).to_be_visible()


def test_a_specification_fills_its_rows_and_the_next_screen_begins_at_its_top(room, page):
    page.set_viewport_size({"width": 1366, "height": 400})
    page.goto(room.url + "/?screen=setup")
    page.get_by_text("Specification, for a verdict").click()
    first, second = (page.get_by_label(f"{name} at most, nm", exact=True) for name in ("A", "A↑"))
    expect(second).to_be_visible()
    assert second.bounding_box()["x"] > first.bounding_box()["x"]
    button(page, "Start the run").scroll_into_view_if_needed()
    assert page.evaluate("scrollY") > 0
    go_to(page, "Live")
    page.wait_for_function("() => scrollY === 0")


def test_a_click_that_was_held_up_or_made_while_cut_off_moves_nothing(room, page):
    held, wires = [], []

    def route(own):
        wires.append((own, console := own.connect_to_server()))
        own.on_message(
            lambda message: held.append(message) if CLICK.search(message) else console.send(message)
        )

    page.route_web_socket(re.compile("_nicegui_ws"), route)
    page.goto(room.url + "/?screen=setup")
    expect(page.locator(".preview .soft").first).to_be_visible()
    held.clear()  # the form's first values
    moves = len(room.bench.moves())
    while not held:
        button(page, "Jog +").click()
        page.wait_for_timeout(200)
    (console,) = room.service.children()
    with frozen(console):
        expect(page.get_by_text("No connection to the console")).to_be_visible()
        expect(page.locator(".mini")).to_have_css("text-decoration-line", "line-through")
        clicks = len(held)
        button(page, "Jog +").click()
        expect(page.locator(".notice")).to_contain_text("Nothing was sent")
        page.wait_for_timeout(500)
    assert len(held) == clicks
    page.wait_for_selector("html.connected")
    expect(page.locator(".state")).to_have_text("Idle")
    expect(button(page, "Jog +")).to_be_enabled()
    wires[-1][1].send(held[0])
    expect(page.get_by_text("The click was held up")).to_be_visible()
    assert len(room.bench.moves()) == moves


def test_a_lost_broker_and_a_frozen_service_show_no_number(room, page):
    page.goto(room.url + "/?screen=setup")
    while not NUMBER.search(page.locator(".mini").text_content()):
        button(page, "Zero the laser").click()
        page.wait_for_timeout(1000)
    moves = len(room.bench.moves())
    go_to(page, "Live")
    expect(page.locator(".readout")).to_have_text(NUMBER)

    room.broker.stop()
    expect(page.get_by_text("No connection to the broker")).to_be_visible()
    expect(page.locator(".readout")).to_have_text("No data")
    button(page, "STOP").click()
    expect(page.locator(".notice")).to_contain_text("STOP IS NOT CONFIRMED")
    room.broker.start()
    expect(page.locator(".readout")).to_have_text(NUMBER)

    go_to(page, "Set-up")
    fill(page, {"Go to, mm": "20"})
    expect(button(page, "Go")).to_be_enabled()
    with frozen(room.service):
        button(page, "Go").dispatch_event("click")
        expect(page.get_by_text("The service is not responding")).to_be_visible()
        expect(page.locator(".mini")).to_have_text("No data")
        page.wait_for_timeout(3000)
    expect(page.locator(".state")).to_have_text("Idle")
    page.wait_for_timeout(500)
    assert len(room.bench.moves()) == moves
