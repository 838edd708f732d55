"""Everything that a report says, as plain text and figures. A renderer adds only the layout."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from daq import __version__
from daq.reports import plots, setup
from daq.reports.environment import environment_grid, panels
from daq.reports.model import Fact, Figure, Grid, Report
from daq.reports.units import (
    LengthUnit,
    duration,
    exact_decimals,
    fixed,
    length_unit,
    moment,
    plain,
    timestamp,
)

MAX_EVENTS = 200

_PARAMETERS = (
    ("Accuracy", "A", ("A_nm", "A_up_nm", "A_down_nm")),
    ("Systematic error", "E", ("E_nm", "E_up_nm", "E_down_nm")),
    ("Repeatability", "R", ("R_nm", "R_up_nm", "R_down_nm")),
    ("Range of the two-way mean", "M", ("M_nm",)),
    ("Reversal, largest", "B", ("B_nm",)),
    ("Reversal, mean", "mean B", ("B_mean_nm",)),
)
_COLUMNS = {
    "mean_up_nm": "Mean ↑",
    "mean_down_nm": "Mean ↓",
    "mean_nm": "Mean",
    "s_up_nm": "s↑",
    "s_down_nm": "s↓",
    "R_up_nm": "R↑",
    "R_down_nm": "R↓",
    "R_nm": "R",
    "B_nm": "B",
}
_NAMES = (
    ("stage_name", "Stage"),
    ("stage_serial", "Serial number"),
    ("operator", "Operator"),
    ("note", "Note"),
)
_BASIS = "The formulas follow published descriptions of ISO 230-2. The software is not certified to it."


@dataclass(frozen=True)
class Content:
    title: str
    subject: str
    simulation: str
    """The warning that a simulated run carries. Empty for a real one."""
    completed: bool
    outcome: str
    departures: list[str]
    identity: list[Fact]
    parameters: Grid
    deviations: Figure | None
    targets: Grid
    trends: Figure | None
    environment: Grid
    procedure: list[Fact]
    compensation: list[Fact]
    instruments: Grid
    sensors: Grid
    events: Grid | None
    """None for a file, which does not tell what happened while it was measured."""
    footer: str


def compose(report: Report) -> Content:
    result, shown = report.result, panels(report)
    unit = _unit(report)
    return Content(
        title="Positioning test, ISO 230-2",
        subject=f"Run {result['run_id']}" if result.get("run_id") else str(result.get("source") or "Points"),
        simulation=_simulation(report),
        completed=result.get("outcome") == "completed",
        outcome=_outcome(report),
        departures=[departure["message"] for departure in result["departures"]],
        identity=list(_identity(report)),
        parameters=_parameters(result["iso230_2"], unit),
        deviations=plots.deviations(report, unit) if report.points else None,
        targets=_targets(result if report.points else {**result, "targets": []}, unit),
        trends=plots.trends(shown) if shown else None,
        environment=environment_grid(shown),
        procedure=list(setup.procedure(report)),
        compensation=list(setup.compensation(report)),
        instruments=setup.instruments(report),
        sensors=setup.sensors(report),
        events=_events(report) if result.get("run_id") or report.events else None,
        footer=f"Report by dmi-daq {__version__}. {_BASIS}",
    )


def _unit(report: Report) -> LengthUnit:
    """The parameters decide, so that a large constant offset does not round a fine stage's figures away."""
    given = [value for value in report.result["iso230_2"].values() if value]
    return length_unit(given or [point.deviation_nm for point in report.points])


def _simulation(report: Report) -> str:
    if not report.simulated:
        return ""
    text = "No real stage was measured."
    truth = report.result.get("simulation") or {}
    live, frozen = truth.get("worst_error_nm"), truth.get("worst_error_frozen_nm")
    if live is not None:
        text += f" The worst point is {length_unit([live]).text(live)} from the simulator’s truth."
    if frozen is not None:
        text += (
            f" With the compensation frozen at the start it would be {length_unit([frozen]).text(frozen)}."
        )
    return text


def _outcome(report: Report) -> str:
    outcome, reason = report.result.get("outcome"), report.result.get("reason")
    count = f"{len(report.points)} point{'' if len(report.points) == 1 else 's'}"
    if outcome == "completed":
        if not report.result.get("run_id"):
            return f"Evaluated from a file of {count}."
        troubles = [
            f"{number} {kind}{'' if number == 1 else 's'}"
            for kind in ("alarm", "interruption")
            if (number := len(report.result.get(f"{kind}s") or ()))
        ]
        return f"Completed with {count}." + (
            f" See the events for {' and '.join(troubles)}." if troubles else ""
        )
    why = f": {reason['message'].rstrip('.')}" if reason else ""
    return f"{(outcome or 'still running').capitalize()} after {count}{why}. The test is incomplete."


def _identity(report: Report) -> Iterator[Fact]:
    result, plan = report.result, report.result.get("plan") or {}
    yield from (Fact(label, str(plan[key])) for key, label in _NAMES if plan.get(key))
    if result.get("rig"):
        yield Fact("Rig", str(result["rig"]))
    if started := result.get("started_at"):
        yield Fact("Started", timestamp(started))
        if ended := result.get("ended_at"):
            yield Fact("Duration", duration((moment(ended) - moment(started)).total_seconds()))
    if measured := [row for row in result["targets"] if row["n_up"] or row["n_down"]]:
        first, last = measured[0]["target_mm"], measured[-1]["target_mm"]
        yield Fact("Targets measured", f"{len(measured)} from {plain(first)} to {plain(last)} mm")
        yield Fact("Approaches", f"{_counts(measured, 'n_up')} up, {_counts(measured, 'n_down')} down")
    if result.get("software_version"):
        yield Fact("Measured with", f"dmi-daq {result['software_version']}")
    if result.get("revision") is not None:
        yield Fact("Result revision", str(result["revision"]))


def _counts(rows: Sequence[Mapping[str, Any]], key: str) -> str:
    fewest, most = min(row[key] for row in rows), max(row[key] for row in rows)
    return str(most) if fewest == most else f"{fewest} to {most}"


def _parameters(values: Mapping[str, float | None], unit: LengthUnit) -> Grid:
    rows = [
        [name, symbol, *(unit.text(values[key]) for key in keys), *[""] * (3 - len(keys))]
        for name, symbol, keys in _PARAMETERS
    ]
    note = "Deviation is actual minus target. ↑ is an approach in the positive direction."
    if None in values.values():
        note += " A dash marks a parameter that the data cannot give."
    note += " No measurement uncertainty is stated."
    headings = ["Parameter", "Symbol", "Two-way", "Up ↑", "Down ↓"]
    return Grid(headings, rows, labels=2, note=note, marked=frozenset((row, 2) for row in range(len(rows))))


def _targets(result: Mapping[str, Any], unit: LengthUnit) -> Grid:
    targets, parameters = result["targets"], result["iso230_2"]
    decimals = exact_decimals(row["target_mm"] for row in targets)
    rows = [
        [fixed(row["target_mm"], decimals), str(row["n_up"]), str(row["n_down"])]
        + [unit.number(row[key]) for key in _COLUMNS]
        for row in targets
    ]
    marked = frozenset(
        (index, column)
        for column, key in enumerate(_COLUMNS, 3)
        for index, row in enumerate(targets)
        if parameters.get(key) and abs(row[key]) == parameters[key]
    )
    note = f"Values are in {unit.symbol}; n counts the approaches, and s is their standard deviation."
    note += " Bold values set the parameter of the axis." if marked else ""
    return Grid(["Target (mm)", "n↑", "n↓", *_COLUMNS.values()], rows, labels=0, note=note, marked=marked)


def _events(report: Report) -> Grid:
    """The result's own interruptions and alarms are listed even where the events were not passed in."""
    events = {}
    for severity, listed in (
        ("", report.result.get("interruptions") or ()),
        ("alarm", report.result.get("alarms") or ()),
        ("", report.events),
    ):
        for event in listed:
            key = (timestamp(event["time"]), str(event["code"]), str(event["message"]))
            events[key] = (
                moment(event["time"]),
                str(event.get("severity") or event.get("level") or severity),
            )
    ordered = sorted(events, key=lambda key: events[key][0])
    # Where there are too many, routine notices give way first.
    kept = set(sorted(ordered, key=lambda key: events[key][1] == "info")[:MAX_EVENTS])
    rows = [[key[0], events[key][1], *key[1:]] for key in ordered if key in kept]
    note = f"{len(events) - len(rows)} more are in the database." if len(events) > len(rows) else ""
    alarms = frozenset((index, 1) for index, row in enumerate(rows) if row[1] == "alarm")
    return Grid(["Time", "Severity", "Code", "Message"], rows, labels=4, note=note, marked=alarms)
