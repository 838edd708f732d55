import openpyxl
import pytest

from tests.reports.page import pdf_pages, squeezed
from tests.support.processes import dmi
from tests.support.tables import PUBLISHED, answer, printed, refusal, written

CLEAN = "participant,value_nm,u_nm / A,10.5,2 / B,14.5,3 / C,-2,4.5"
HEAD = "participant,value,u"


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffComparison of 2026 /  / Lab;Result [nm];u(x) [nm];; / A;10,5;2;; / B;14,5;3;; / C;−2;4,5;;",
        "Participant\tValue (nm)\tU (95 %) (nm) / A\t10.5\t4 / B\t14.5\t6 / C\t-2\t9",
        "PARTICIPANT,VALUE/NM,U (K=3) [NM] / A,10.5,6 / B,14.5,9 / C,-2,13.5",
        "participant,value,u,U,k,unit / A,10.5,2,,,nm / B,14.5,,3,1,nm / C,-2,4.5,9,,nanometres",
        "participant,value,u / A,10.5 nm,2 nm / B,14.5nm,3nm / C,-2 nm,4.5 nm",
        "participant,value,u / ,nm,nm / A,10.5,2 / B,14.5,3 / C,-2,4.5",
    ],
)
def test_a_table_as_people_write_it(tmp_path, text):
    assert answer("compare", written(tmp_path, text)) == answer("compare", written(tmp_path, CLEAN))


def test_a_workbook_with_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["participant", "value", "u", "date"],
        ["A", 0, 1.125, "1.3.2026"],
        ["B", 20, 1.125, "2026-03-11"],
    ):
        book.active.append(row)
    book.save(tmp_path / "results.xlsx")
    (found,) = answer("compare", tmp_path / "results.xlsx", "--drift", 2, "--drift-u", 0)["measurands"]
    assert [(who["value"], who["u"]) for who in found["participants"]] == [(0, 1.125)] * 2


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (
            f"{HEAD} / A,1,2",
            (),
            "line 2: a comparison needs at least two participants, and 'A' is the only one",
        ),
        (
            f"measurand,{HEAD} / x,A,1,2 / x,B,1,2 / y,A,1,2",
            (),
            "line 4: a comparison of 'y' needs at least two",
        ),
        (f"{HEAD},include / A,1,2,yes / B,1,2,no", (), "fewer than two are included"),
        (f"{HEAD} / A,1,2 / B,1,0", (), "line 3, column 'u': an uncertainty must be above zero, not 0"),
        (
            "participant,value,U / A,1,-2 / B,1,1",
            (),
            "line 2, column 'U': an uncertainty must be above zero, not -2",
        ),
        (f"{HEAD} / A,1,2 / B,1,", (), "line 3: the uncertainty is missing"),
        (f"{HEAD} / A,nan,2 / B,1,1", (), "not a finite number"),
        ("participant,value_mm,u (K) / A,1,2 / B,1,2", (), "in mm, not in K"),
        (f"{HEAD},unit / A,1,2,nm / B,1,2,K", (), "line 3: mixed units: K here, and nm at"),
        (f"{HEAD} / A,1 nm,2 / B,1,2", (), "mixed units: none here"),
        ("participant,value_nm,u_nm / A,1,2 / B,1 µm,2", (), "line 3: mixed units: nm and µm"),
        (f"{HEAD} / A,1,2 / a,1,2 / B,1,1", (), "line 3: 'A' already has a result"),
        (f"{HEAD} / A,1,2 / B,1,2 / Ref. value,7,1", (), "looks like a total or a mean"),
        (f"{HEAD},U / A,1,18,37.5 / B,1,2,4", (), "u is not U/2"),
        ("PARTICIPANT,VALUE,U / A,1,2 / B,1,2", (), "could be either uncertainty"),
        ("participant,value,uncertainty / A,1,2 / B,1,2", (), "say which"),
        ("Participant,Value Nm,U Nm / A,1,2 / B,1,2", (), "could be either uncertainty"),
        (f"{HEAD},k / A,1,2,2 / B,1,2,2", (), "a small u is a standard uncertainty"),
        ("participant,value,U (%) / A,1000,0.4 / B,1002,0.6", (), "not in %"),
        ("participant,value,U (99 %) / A,1,2 / B,1,2", (), "give the coverage factor"),
        (f"{HEAD},weight / A,1,2,no / B,1,2,yes", (), "should change the result"),
        (f"{HEAD},position_mm / A,0,1,0 / B,0,1,0 / A,5,1,10 / B,600,1,10.001", (), "apart from any origin"),
        (f"{HEAD},position_mm / A,1,1,5 / B,2,0,5", (), "line 3: an uncertainty must be above zero"),
        (f"{HEAD},measurant / A,1,2,x / B,1,2,y", (), "did you mean 'measurand'"),
        (f"{HEAD},position / A,1,2,5 / B,1,2,5", (), "a unit of length is missing"),
        (f"{HEAD},position_mm / A,1,2,5 / B,1,2,6", (), "no position was measured by two"),
        (f"{HEAD},position_mm / A,1,2,5 / B,1,2,5 / A,1,2, / B,1,2,", (), "the value is missing"),
        (f"{HEAD} / A,1,2 / B,1,2", ("--drift", 1, "--drift-u", 0), "a drift needs a column date"),
        (
            f"{HEAD},date / A,1,2,03/04/2026 / B,1,2,",
            ("--drift", 1, "--drift-u", 0),
            "not a date beyond doubt",
        ),
        (CLEAN, ("--drift", 1), "go together"),
        (CLEAN, ("--exclude-above", "nan"), "--exclude-above: give a number"),
        (CLEAN, ("-o", "report.xml"), "must end in .html or .pdf"),
    ],
)
def test_what_cannot_be_compared_is_refused(tmp_path, text, options, cause):
    assert cause in refusal("compare", written(tmp_path, text), *options)


def test_a_refusal_is_one_message_and_status_2(tmp_path):
    done = dmi("compare", written(tmp_path, f"{HEAD} / A,1,2"), "--json", status=2, fresh=True)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)


def test_each_laboratory_may_send_a_table_of_its_own(tmp_path):
    tables = [
        written(tmp_path, f"{HEAD},comment / {lab},{x},1,fine", f"{lab}.csv")
        for lab, x in (("A", 0), ("B", 9))
    ]
    found = answer("compare", *tables, "--exclude-above", 1)
    assert (found["measurands"][0]["reference"], found["measurands"][0]["excluded"]) == (4.5, [])
    assert [note["code"] for note in found["notes"]] == ["columns_ignored"] * 2 + ["last_two_disagree"]


def test_curves_with_different_positions_and_a_drift(tmp_path):
    rows = [
        f"{lab},{mm},{mm * (0.5 + 0.01 * day) + wrong * mm},{(4 + (0.05 * mm) ** 2) ** 0.5},{day}"
        for lab, day, step, wrong in (("A", 0, 10, 0), ("B", 20, 20, 0), ("C", 40, 10, 1), ("D", 50, 5, 0))
        for mm in range(0, 101, step)
    ]
    table = written(tmp_path, " / ".join(["participant,position_mm,value_nm,u_nm,day", *rows]))
    found = answer("compare", table, "--exclude-above", 1, "--drift", 1, "--drift-u", 0.1)
    (curve,) = found["curves"]
    assert (curve["excluded"], curve["reference_slope"]) == (["C"], pytest.approx(0.5))
    assert [one["u_artefact"] for one in found["measurands"]] == pytest.approx(
        [mm / 20 for mm in range(10, 101, 10)]
    )
    slopes = {who["name"]: who["slope"] for who in curve["participants"]}
    assert {name: one["difference"] for name, one in slopes.items()} == pytest.approx(
        {"A": 0, "B": 0, "C": 1, "D": 0}, abs=1e-9
    )
    assert 2 * (0.05**2 * (1 + 1 / 3 + 1)) ** 0.5 < slopes["C"]["U_difference"] < 0.17
    assert "5, 15, 25" in found["notes"][0]["message"]


def test_a_curve_counts_from_where_it_is_zero(tmp_path):
    found = []
    for start in (0, 100):
        pairs = (("A", (0, 5, 9, 15)), ("B", (0, 7, 13, 21)))
        rows = [
            f"{lab.lower() if i else lab},{start + 10 * i},{x},{2 * i}"
            for lab, xs in pairs
            for i, x in enumerate(xs)
        ]
        (curve,) = answer(
            "compare", written(tmp_path, " / ".join(["participant,position_mm,value,u", *rows]))
        )["curves"]
        found.append(
            [
                curve["origin_mm"] - start,
                *(figure for who in curve["participants"] for figure in who["slope"].values()),
            ]
        )
    assert (
        found[1]
        == pytest.approx(found[0])
        == [0, -0.1, 0.2 * 2**0.5, -(0.125**0.5), 0.1, 0.2 * 2**0.5, 0.125**0.5]
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            " / ".join([HEAD, *(f"{i},{1.5 * (-1) ** i},1" for i in range(8))]),
            "scatter more than their uncertainties allow",
        ),
        (f"{HEAD},position_mm / A,1,1,5 / B,1,1,5 / B,900,1,9", "agree where they could be compared"),
        ("participant,value_mm,U / A,1,4 / B,2,6", "only the value names a unit"),
        ("Participant,Value,U / A,1,4 / B,2,6", "U is taken as expanded"),
        (f"{HEAD} / A,1,4 / Reference,2,6", "one more participant"),
    ],
)
def test_agreement_is_not_claimed_without_its_reservations(tmp_path, text, said):
    assert said in printed("compare", written(tmp_path, text))


def test_the_report_has_the_figures_and_keeps_names_as_text(tmp_path):
    name = "<b>$x^$#panic()"
    table = written(tmp_path, (PUBLISHED / "nano3-quartz.csv").read_text().replace("NMIJ", name))
    for suffix in ("html", "pdf"):
        text = printed("compare", table, "--exclude-above", 1.1, "-o", tmp_path / f"report.{suffix}")
    page, pdf = (
        (tmp_path / "report.html").read_text(encoding="utf-8"),
        "".join(pdf_pages((tmp_path / "report.pdf").read_bytes())),
    )
    assert name not in page
    assert page.count("<svg") == 1
    for shown in (page.replace("&lt;", "<").replace("&gt;", ">"), pdf, text.replace("-", "−")):
        assert squeezed(f"Excluded {name} at En 3.23") in squeezed(shown)
        assert squeezed("Reference value −95.8, U 15.4, from 9 results") in squeezed(shown)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("setup,value / 1,5 / 1,6", (), "needs at least two set-ups"),
        ("setup,value / 1,5 / 1,6 / 2,5", (), "set-up '2' has one reading"),
        ("setup,value / 1,5", ("--standard", 5, "--standard-u", 1), "at least two readings"),
        ("setup,value / 1,5 / 1,6", ("--standard", 5, "--standard-u", 0), "--standard-u"),
        ("setup,value / Up,5 / up,6", (), "needs at least two set-ups"),
        ("setup,value / 1,5 / 1,5 / 2,5 / 2,5", (), "all readings are the same"),
        ("setup,value / 1,5 nm / 1,6 K", (), "line 3: mixed units"),
        ("setup,value_um / 1,5 / 1,6 / 2,5 / 2,7", ("--add", PUBLISHED / "nano3-budget.csv"), "mixed units"),
        ("setup,value / 1,5 / 1,6 / 2,5 / 2,7", ("--toml",), "need a unit of length"),
    ],
)
def test_readings_that_give_no_set_up_term_are_refused(tmp_path, text, options, cause):
    assert cause in refusal("setups", written(tmp_path, text), *options)
