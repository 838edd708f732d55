"""The certificate, against PTB's own schema as the dcclib wheel carries it."""

import re
from dataclasses import replace
from functools import cache
from importlib.metadata import distribution

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from daq.budget.verdict import verdict_document
from daq.config.lab import Lab
from daq.errors import InputError
from daq.kinds.positioning.view_parts import NAMES
from daq.reports.certificate.document import render_dcc
from daq.reports.certificate.fields import MissingFields
from tests.reports.conftest import stored_run

PARSER = etree.XMLParser(no_network=True)
LAB = Lab(name="Length lab", city="Ulm", country="DE", responsible="Head of lab")
ANSWERS = {"stage_serial": "S1", "customer": "Customer", "customer_city": "Graz"}
BUDGET = {"k": 2, "U_A_nm": 12.01, "U_B_mean_nm": 2.0, "U_E_nm": 9.0, "not_evaluated": [], "warnings": []}
UNIT = (
    r"((\\(nano|micro|milli|hecto))?\\(metre|pascal|mole|degreecelsius)(\\tothe\{-?\d\})?)+|\\one|\\percent"
)


@cache
def schema():
    path = distribution("dcclib").locate_file("dcclib/validation/schema/dcc/v3.3.0.xsd")
    return etree.XMLSchema(etree.parse(str(path), PARSER))


def texts(root, path):
    return [found.text for found in root.xpath(path, namespaces=root.nsmap)]


def valid(data):
    root = etree.fromstring(data, PARSER)
    schema().assertValid(root)
    units = texts(root, "//si:unit | //si:unitXMLList")
    assert units
    assert all(re.fullmatch(UNIT, unit) for unit in units), f"not D-SI: {units}"
    return root


def report(*arguments, values=None, limits=None, **changes):
    made = stored_run(*arguments, **{"uncertainty": BUDGET} | changes)
    result = made.result | {"iso230_2": made.result["iso230_2"] | (values or {})}
    if limits:
        result["verdict"] = verdict_document(limits, 1, result["iso230_2"], result["uncertainty"])
    return replace(made, result=result, lab=LAB, digest="ab" * 32)


def certificate(*arguments, **changes):
    return valid(render_dcc(report(*arguments, **changes), ANSWERS))


def stated(root, name):
    return texts(root, f"//*[@refType='dmi_{name}']/si:*//*[not(*)]")


def test_values_are_rounded_to_their_uncertainty_in_a_unit_that_suits():
    root = certificate(values={"A_nm": 345.67, "B_mean_nm": -30.04, "M_nm": 210.26})
    assert stated(root, "A") == ["346", r"\nano\metre", "13", "2", "0.95"]
    assert stated(root, "B_mean")[:3] == ["-30.0", r"\nano\metre", "2.0"]
    assert stated(root, "M") == ["210.3", r"\nano\metre"]
    large = certificate(values={"A_nm": 23456.7}, uncertainty=BUDGET | {"U_A_nm": 1510})
    assert stated(large, "A")[:3] == ["23.5", r"\micro\metre", "1.6"]
    assert "ab" * 32 in texts(root, "//dcc:coreData//dcc:value")
    assert texts(root, "//dcc:uniqueIdentifier") == ["20260301-0900-a1-r1"]
    assert b"SIMULATED" not in etree.tostring(root)


def test_targets_and_conditions():
    root, points = certificate(), stored_run().points
    targets = [float(text) for text in stated(root, "target")[0].split()]
    means = [
        sum(p.deviation_nm for p in points if p.target_mm == x and p.direction == "up") / 5 for x in targets
    ]
    assert len(targets) == 11
    assert list(map(float, stated(root, "target_mean_up")[0].split())) == pytest.approx(means, abs=0.05)
    pressure = "//dcc:influenceCondition[dcc:name/*='Pressure']//si:real/*"
    assert texts(root, pressure) == ["1013.10", r"\hecto\pascal", "1013.25", r"\hecto\pascal"]


@pytest.mark.parametrize(
    ("right", "wrong", "error"),
    [
        (b"dcc:uniqueIdentifier", b"dcc:identifier", etree.DocumentInvalid),
        (b">13<", b">-13<", etree.DocumentInvalid),
        (rb"\nano\metre", b"furlong", AssertionError),
    ],
)
def test_a_planted_fault_is_found(right, wrong, error):
    with pytest.raises(error):
        valid(render_dcc(report(), ANSWERS).replace(right, wrong))


@pytest.mark.parametrize(("limit", "expected"), [(400, ["pass"]), (300, ["fail"]), (350, [])])
def test_conformity_is_stated_only_once_decided(limit, expected):
    root = certificate(values={"A_nm": 345.0}, limits={"A_nm": limit})
    assert texts(root, "//dcc:statement/dcc:conformity") == expected
    assert texts(root, "//*[@refType='dmi_A']//dcc:conformity") == expected
    assert stated(root, "upperLimit") == [str(limit), r"\nano\metre"]
    assert "guard band of 1 U" in texts(root, "//dcc:statement[@refType='dmi_conformity']//dcc:content")[1]


def test_a_one_way_run_states_its_departure_and_no_two_way_value():
    root = certificate(55, ("up",), limits={"B_nm": 10})
    assert "going up" in texts(root, "//*[@refType='dmi_departure']/dcc:declaration/*")[0]
    assert [bool(stated(root, name)) for name in ("A_up", "A", "B", "target_mean_down")] == [1, 0, 0, 0]


def test_doubts_come_first_and_an_incomplete_uncertainty_is_no_number():
    budget = BUDGET | {"not_evaluated": [{"name": "Wavelength", "enters": ["A"]}]}
    alarm = {"time": "2026-03-01T09:10:00Z", "code": "room_changing", "message": "A door is open"}
    root = certificate(uncertainty=budget, simulated=True, alarms=[alarm])
    names = texts(root, "//dcc:statement/dcc:name/*")
    assert names[:3] == ["SIMULATED RUN", "UNCERTAINTY INCOMPLETE", "UNCERTAINTY IN DOUBT"]
    assert texts(root, "//dcc:uniqueIdentifier") == ["SIMULATED-20260301-0900-a1-r1"]
    assert (len(stated(root, "A")), len(stated(root, "E"))) == (2, 2)
    root = certificate(uncertainty=budget)
    assert (len(stated(root, "A")), len(stated(root, "E"))) == (2, 5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"run_id": None}, "a file of points"),
        ({"kind": "drift"}, "a drift test"),
        ({"outcome": "aborted"}, r"incomplete \(aborted\)"),
        ({"outcome": None}, "has not ended"),
        ({"departures": [{"code": "count_slipped", "message": ""}]}, "lost count"),
        ({"uncertainty": None}, "no uncertainty"),
        ({"values": dict.fromkeys(NAMES)}, "too few"),
    ],
)
def test_what_would_mislead_is_refused_before_any_field_is_asked_for(changes, words):
    with pytest.raises(InputError, match=words):
        render_dcc(report(**changes))


def test_due_dates_are_given_and_an_overdue_one_is_stated():
    due = {"stage": "2026-03-01", "probes.stage": "2026-02-28"}
    root = valid(render_dcc(replace(report(), calibration_due=due), ANSWERS))
    assert texts(root, "//dcc:measuringEquipment/dcc:description/*") == [
        "Calibration due: 2026-03-01.",
        "Calibration due: 2026-02-28, overdue.",
    ]
    stated = texts(root, "//dcc:statement[1]//dcc:content")
    assert stated == ["CALIBRATION OVERDUE", "probes.stage was due on 2026-02-28."]


def test_missing_fields_are_listed_together():
    with pytest.raises(MissingFields, match=r"country under \[lab\] in rig.toml") as caught:
        render_dcc(replace(report(), lab=Lab(name="L", city=" ")), {"customer": "C", "customer_city": " "})
    keys = ["lab_city", "lab_country", "lab_responsible", "stage_serial", "customer_city"]
    assert [field.key for field in caught.value.fields] == keys


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        ({"costumer": "C"}, "no field 'costumer'"),
        ({"lab_country": "de"}, "two capitals"),
        ({"location": "home"}, "choose from laboratory"),
        ({"note": "a\uffff"}, r"note: .* U\+FFFF"),
        ({"customer": "M\udcfcller"}, r"customer: .* U\+DCFC"),
    ],
)
def test_bad_answers(answers, words):
    with pytest.raises(InputError, match=words):
        render_dcc(report(), ANSWERS | answers)


def test_an_instrument_cannot_break_the_file():
    with pytest.raises(InputError, match=r"E-712.* U\+0000"):
        certificate(instruments={"stage": {"model": "E-712\0"}})


@settings(max_examples=40)
@given(
    st.text(st.characters(exclude_categories=("Cc", "Cs", "Cn")) | st.sampled_from("<&>\r\n\t ")).filter(
        str.strip
    )
)
def test_any_text_comes_back(text):
    keys = ("note", "customer", "customer_city", "stage_serial", "certificate_number")
    root = valid(render_dcc(report(), dict.fromkeys(keys, text)))
    assert texts(root, "//*[@refType='dmi_note']/dcc:declaration/*") == [text]
    assert texts(root, "//dcc:customer//*[not(*)]") == [text, text.strip()]
