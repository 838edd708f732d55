"""A digital calibration certificate: PTB's DCC 3.3.0, with D-SI units. It is not signed."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any
from xml.etree.ElementTree import Element

from daq import __version__
from daq.analysis.doubt_list import NOT_EVALUATED
from daq.errors import InputError
from daq.kinds import view_of
from daq.reports.certificate.elements import (
    NAMESPACES,
    english,
    identification,
    leaf,
    node,
    optional,
    serialised,
    verbatim,
)
from daq.reports.certificate.fields import gathered, number_of
from daq.reports.certificate.measurement import conformity, measurement
from daq.results.run import RunRecord
from daq.results.uncertainty import Uncertainty
from daq.views.calibration import overdue
from daq.views.certified import Certified
from daq.views.doubts import in_words
from daq.views.report import Report
from daq.views.units import moment, sentence, timestamp
from daq.views.view import View

_SIMULATED = "SIMULATED RUN. No real stage was measured, and this document certifies nothing."


def render_dcc(report: Report, answers: Mapping[str, str] = MappingProxyType({})) -> bytes:
    """Raises InputError where a certificate would mislead, and its kind MissingFields where fields are lacking."""
    view = view_of(report)
    if reason := refusal(view):
        raise InputError(f"no certificate can be issued: {reason}. The HTML or PDF report is still available")
    fields, stated = gathered(report, answers), view.certified()
    assert stated
    assert stated.uncertainty
    measured = measurement(view, stated, _software(report.result["software_version"]))
    root = node(
        "digitalCalibrationCertificate",
        node(
            "administrativeData",
            node("dccSoftware", _software(__version__)),
            _core(report, fields),
            *_parties(fields),
            node("statements", *_statements(report, stated, stated.uncertainty, fields)),
        ),
        node("measurementResults", measured),
        **NAMESPACES,
        schemaVersion="3.3.0",
    )
    return serialised(root)


def refusal(view: View[Any]) -> str | None:
    """Why this result can have no certificate, whatever fields are given."""
    if view.run.imported:
        return "another system measured this test, and its uncertainty was not evaluated here"
    if not view.run.run_id:
        return "a file of points does not say when, how or with what uncertainty it was measured"
    if (stated := view.certified()) is None:
        return f"a {view.run.kind} test has none"
    if view.run.outcome != "completed":
        return f"the run is incomplete ({view.run.outcome or 'it has not ended'})"
    if view.slipped():
        return "the laser seems to have lost count, so the stage must be measured again"
    if voids := [one.message for one in view.run.doubts if one.effect == "voids"]:
        return voids[0][:1].lower() + voids[0][1:].rstrip(".")
    if all(value is None for _, value in stated.parameters.values()):
        return "the run has too few targets and approaches to give any parameter"
    return None if stated.uncertainty else "the result has no uncertainty; `dmi reprocess` computes one"


def _software(release: str) -> Element:
    return node("software", english("name", "dmi-daq"), leaf("release", release))


def _core(report: Report, fields: Mapping[str, str]) -> Element:
    result = report.result
    number = number_of(report, fields)
    names = {
        "Run": result["run_id"],
        "Result revision": str(result["revision"]),
        "Rig": result["rig"],
        "SHA-256 digest of the raw data": report.digest,
    }
    return node(
        "coreData",
        leaf("countryCodeISO3166_1", fields["lab_country"]),
        leaf("usedLangCodeISO639_1", "en"),
        leaf("mandatoryLangCodeISO639_1", "en"),
        leaf("uniqueIdentifier", "SIMULATED-" * report.simulated + number),
        node(
            "identifications",
            *(identification("calibrationLaboratory", text, name) for name, text in names.items() if text),
        ),
        leaf("beginPerformanceDate", moment(result["started_at"]).date().isoformat()),
        leaf("endPerformanceDate", moment(result["ended_at"]).date().isoformat()),
        leaf("performanceLocation", fields["location"] or "other"),
    )


def _parties(fields: Mapping[str, str]) -> Iterator[Element]:
    serial = identification("manufacturer", fields["stage_serial"], "Serial number")
    yield node("items", node("item", verbatim("name", fields["stage_name"]), node("identifications", serial)))
    parts = {"street": "street", "postCode": "post_code", "city": "city", "countryCode": "country"}
    address = node("location", *(optional(tag, fields[f"lab_{key}"]) for tag, key in parts.items()))
    yield node("calibrationLaboratory", node("contact", verbatim("name", fields["lab_name"]), address))
    people = (
        node("respPerson", node("person", verbatim("name", fields[key])), leaf("role", role))
        for key, role in (("lab_responsible", "responsible"), ("operator", "operator"))
        if fields[key]
    )
    yield node("respPersons", *people)
    city = node("location", optional("city", fields["customer_city"]))
    yield node("customer", verbatim("name", fields["customer"]), city)


def _statement(ref: str, name: str, *lines: str, then: Element | None = None) -> Element:
    return node(
        "statement", english("name", name), english("declaration", *lines), then, refType=f"dmi_{ref}"
    )


def _statements(
    report: Report, stated: Certified, budget: Uncertainty, fields: Mapping[str, str]
) -> Iterator[Element]:
    """The gravest first."""
    run = report.run
    if report.simulated:
        yield _statement("simulated", "SIMULATED RUN", _SIMULATED, then=leaf("valid", "false"))
    if late := overdue(report):
        days = (f"{name} was due on {due}." for name, due in late.items())
        yield _statement("calibrationOverdue", "CALIBRATION OVERDUE", *days)
    yield from _uncertainty(run, budget)
    if verdict := stated.verdict:
        lines = (sentence(verdict.decision), f"Decision rule: {verdict.rule}.")
        yield _statement("conformity", "Conformity", *lines, then=conformity(verdict.decision))
    else:
        yield _statement("noConformity", "Conformity", "No specification was given, so none is stated.")
    for departure in run.departures:
        yield _statement("departure", f"Departure from {stated.norm}", departure.message)
    if run.cautions:
        yield _statement("cautions", "Set-up of the instruments", *(one.message for one in run.cautions))
    if events := sorted((*run.alarms, *run.interruptions), key=lambda one: moment(one.time)):
        listed = (f"{timestamp(event.time)}, {event.code}: {event.message}" for event in events)
        yield _statement("events", "Alarms and interruptions", *dict.fromkeys(listed))
    if stated.drift_left_in:
        yield _statement("drift", "Drift", "The results are as measured, with no drift removed.")
    if not fields["location"]:
        yield _statement("location", "Place of measurement", "It was not recorded.")
    if fields["note"]:
        note = verbatim("declaration", fields["note"])
        yield node("statement", english("name", "Note"), note, refType="dmi_note")


def _uncertainty(run: RunRecord, budget: Uncertainty) -> Iterator[Element]:
    if missing := budget.not_evaluated:
        yield _statement(
            "uncertaintyIncomplete",
            "UNCERTAINTY INCOMPLETE",
            f"These terms were not evaluated: {'; '.join(term.name for term in missing)}.",
            "No uncertainty is stated for a parameter that they enter.",
        )
    if doubts := [one for one in run.doubts if one.code != NOT_EVALUATED]:
        grave = any(one.effect in ("voids", "incomplete") for one in doubts)
        ref, name = ("uncertaintyInDoubt", "UNCERTAINTY IN DOUBT") if grave else ("doubts", "Doubts")
        yield _statement(ref, name, *map(in_words, doubts))
    yield _statement(
        "uncertainty",
        "Measurement uncertainty",
        f"An expanded uncertainty is the standard uncertainty times k = {budget.k:g}, for about 95 % coverage.",
        "Where the Monte Carlo 95 % interval reaches further, that reach is stated. The size of any doubt is added.",
    )
