"""The base of each kind's view, and the parts that all views share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Generic, Literal, TypeVar

from daq.analysis.doubt_list import INCOMPLETE_RUN, SLIPPED
from daq.config.rig import Rig
from daq.results.run import Result, RunRecord
from daq.views import doubts, setup
from daq.views.blocks import (
    Block,
    Body,
    Detail,
    Fact,
    Facts,
    Grid,
    Notice,
    Paragraph,
    Section,
    Tone,
    detail,
    section,
)
from daq.views.calibration import overdue_notice
from daq.views.certified import Certified
from daq.views.environment import environment_grid, groups, trends
from daq.views.report import Report
from daq.views.units import counted, duration, length, moment, timestamp

R = TypeVar("R", bound=Result)
MAX_EVENTS = 200
BRIEF = 160
"""The most characters of one text that page one has room for."""

_CAPTURE = (
    "The readings are evaluated as the file gives them. Their filtering and compensation are not known."
)
_NAMES = {
    "customer": "Customer",
    "customer_city": "Customer’s city",
    "stage_name": "Stage",
    "stage_serial": "Serial number",
    "operator": "Operator",
    "note": "Note",
}


class View(ABC, Generic[R]):
    """All that is said of one result, as plain data."""

    title: ClassVar[str]
    label: ClassVar[str]
    """The kind's name in a list or on a button."""
    basis: ClassVar[str] = ""
    """What the footer says of the method."""
    points_against: ClassVar[Literal["position", "time"] | None] = None
    """What its points are plotted against. None if they are no deviations, and only mark records of samples."""

    def __init__(self, report: Report, result: R) -> None:
        self.report, self.run, self.result = report, report.run, result

    @abstractmethod
    def body(self) -> Body:
        """The kind's own sections. The first holds `outcome` and `identity`."""

    def key_figures(self) -> Mapping[str, float | None]:
        """A few lengths in nm, by name, to set beside those of other runs."""
        return {}

    def certified(self) -> Certified | None:
        """What a certificate states, if the kind has one."""
        return None

    @classmethod
    def planned(cls, plan: Mapping[str, Any]) -> Iterator[Fact]:
        """The settings of a stored plan."""
        return setup.procedure(plan)

    @classmethod
    def expected(cls, plan: Any, rig: Rig) -> list[Block]:
        """What can be said of the result before the test is made."""
        return []

    @property
    def subject(self) -> str:
        if not self.run.run_id:
            return self.run.source or "Points"
        return f"{'Imported run' if self.run.imported else 'Run'} {self.run.run_id}"

    def sections(self) -> Body:
        """Everything, for a report."""
        front, rest = self.body()
        cautions = [one.message for one in self.run.cautions]
        notices = (
            self.slipped(),
            self.simulation(),
            self.imported(),
            overdue_notice(self.report),
            self.doubts(),
            Notice("warning", "Cautions about the instruments:", items=cautions) if cautions else None,
        )
        in_full = Facts([fact for fact in _names(self.run.plan) if _brief(fact.text) != fact.text])
        parts = ([section("", *notices), *front], [section("Particulars", in_full), *rest, *self._closing()])
        return Body(*([one for one in part if one.blocks] for part in parts))

    def summary(self) -> list[Section]:
        """What a terminal or a screen shows."""
        kept = [
            section("", *(b for b in one.blocks if isinstance(b, Notice))) if isinstance(one, Detail) else one
            for part in self.sections()
            for one in part
        ]
        return [one for one in kept if one.blocks]

    def slipped(self) -> Notice | None:
        found = [one.message for one in self.run.doubts if one.code == SLIPPED]
        return Notice("void", "DO NOT USE: THE LASER LOST COUNT.", found[0], large=True) if found else None

    def doubts(self) -> Notice | None:
        """A lost count and an unfinished run have notices of their own."""
        return doubts.notice(
            [one for one in self.run.doubts if one.code not in (SLIPPED, INCOMPLETE_RUN.code)]
        )

    def simulation(self) -> Notice | None:
        text, truth = "No real stage was measured.", self.run.simulation
        if truth and truth.worst_error_nm is not None:
            text += f" The worst point is {length(truth.worst_error_nm)} from the simulator’s truth."
        if truth and truth.worst_error_frozen_nm is not None:
            text += f" With the compensation frozen at the start it would be {length(truth.worst_error_frozen_nm)}."
        return Notice("simulated", "SIMULATED RUN.", text) if self.report.simulated else None

    def imported(self) -> Notice | None:
        if not (origin := self.run.imported):
            return None
        text = (
            f"Another system measured it. The file {self.run.source} was imported on {timestamp(origin.time)}"
        )
        return Notice("info", "IMPORTED.", f"{text}, by {origin.by}.")

    def of_capture(self) -> list[Paragraph]:
        """What to know of a result that another system's capture gave."""
        notes = " ".join(one["message"] for one in self.report.result.get("notes", ()))
        return [Paragraph(text, "note") for text in (_CAPTURE, notes) if text and self.run.source]

    def outcome(self, count: str, lead: str = "", otherwise: str = "") -> Notice:
        """`count` says how much was measured. `lead` comes before the departures, and `otherwise` if there is none."""
        doubted = {one.code for one in self.run.doubts}
        departures = [one.message for one in self.run.departures if one.code not in doubted]
        tone: Tone = "warning" if departures else "info"
        if self.run.outcome != "completed" or self.slipped():
            tone = "bad"
        return Notice(
            tone, self._ending(count), lead if departures else "" if self.slipped() else otherwise, departures
        )

    def identity(self, *extent: Fact) -> Facts:
        run = self.run
        facts = [Fact(label, _brief(text)) for label, text in _names(run.plan)]
        if run.rig:
            facts.append(Fact("Rig", run.rig))
        if run.measured_on or run.imported:
            facts.append(Fact("Measured on", run.measured_on or "Not given"))
        if run.started_at:
            facts.append(Fact("Started", timestamp(run.started_at)))
        if run.started_at and run.ended_at:
            facts.append(
                Fact("Duration", duration((moment(run.ended_at) - moment(run.started_at)).total_seconds()))
            )
        return Facts([*facts, *extent], "tiles")

    def _ending(self, count: str) -> str:
        run = self.run
        if run.outcome != "completed":
            why = f": {run.reason.message.rstrip('.')}" if run.reason else ""
            return (
                f"{(run.outcome or 'still running').capitalize()} after {count}{why}. The test is incomplete."
            )
        if run.source or not run.run_id:
            return f"Evaluated from a file of {count}."
        found = {"alarm": run.alarms, "interruption": run.interruptions}
        troubles = " and ".join(counted(len(events), noun) for noun, events in found.items() if events)
        return f"Completed with {count}." + (f" See the events for {troubles}." if troubles else "")

    def _closing(self) -> Iterator[Section]:
        report, run, shown = self.report, self.run, groups(self.report)
        yield detail("Environment", environment_grid(shown), trends(shown))
        yield detail(
            "Set-up", Facts([*self.planned(run.plan), *setup.compensation(report)]), setup.metal(report)
        )
        yield detail("Instruments", setup.instruments(report), setup.settings(report), setup.sensors(report))
        if (events := _events(report)).rows:
            yield section("Interruptions and events", events)
        elif run.run_id and not run.imported:  # a file does not tell what happened while it was measured
            yield detail("Interruptions and events", Paragraph("None was recorded."))
        yield section("Reprocessing", _reprocessing(run))
        versions = [Fact("Measured with", f"dmi-daq {run.software_version}")] if run.software_version else []
        versions += [] if run.revision is None else [Fact("Result revision", str(run.revision))]
        of = "the raw counts, sensor readings and datums" if run.run_id and not run.imported else "the file"
        digest = [
            Paragraph(f"SHA-256 of {of}{'' if run.outcome else ' stored so far'}:"),
            Paragraph(report.digest, "code"),
        ]
        yield detail("Software and data", Facts(versions, "tiles"), *(digest if report.digest else ()))


def _names(plan: Mapping[str, Any]) -> list[Fact]:
    """The texts that the user gave."""
    return [Fact(label, str(plan[key])) for key, label in _NAMES.items() if plan.get(key)]


def _reprocessing(run: RunRecord) -> Facts | None:
    if (made := run.reprocessed) is None:
        return None
    login = "@".join(filter(None, (made.user, made.host)))
    return Facts(
        [
            Fact("Revision", f"{run.revision}, made {timestamp(made.time)}"),
            Fact("By", f"{made.by} (logged in as {login})" if made.user else made.by),
            Fact("Why", made.why or "No reason was given."),
        ]
    )


def _brief(text: str) -> str:
    if len(text) <= BRIEF and len(text.splitlines()) <= 3:
        return text
    return f"{' '.join(text.split())[: BRIEF // 2]}… (in full under Particulars)"


def _events(report: Report) -> Grid:
    """The result's own interruptions and alarms are listed even where the events were not passed in."""
    run, events = report.run, {}
    for event in (
        *map(dict, run.interruptions),
        *(dict(one, level="alarm") for one in run.alarms),
        *report.events,
    ):
        key = (timestamp(event["time"]), str(event["code"]), str(event["message"]))
        events[key] = (moment(event["time"]), str(event.get("severity") or event.get("level") or ""))
    ordered = sorted(events, key=lambda key: events[key][0])
    # Where there are too many, routine notices give way first.
    kept = set(sorted(ordered, key=lambda key: events[key][1] == "info")[:MAX_EVENTS])
    rows = [[key[0], events[key][1], *key[1:]] for key in ordered if key in kept]
    note = f"{len(events) - len(rows)} more are in the database." if len(events) > len(rows) else ""
    alarms = frozenset((index, 1) for index, row in enumerate(rows) if row[1] == "alarm")
    return Grid(["Time", "Severity", "Code", "Message"], rows, labels=4, note=note, marked=alarms)
