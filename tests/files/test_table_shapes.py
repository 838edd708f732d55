"""Tables in several parts, on their side, in fixed columns, or with half of their meaning in a title."""

import io

import openpyxl
import pytest

from daq.errors import InputError
from daq.files.points import read_points_file
from daq.files.text import text_of
from tests.files.test_formats import text
from tests.files.test_ordinary_tables import KEYS, PLAIN, POINTS, TARGETS, WIDE, long, rounded, um, wide
from tests.support.tables import answer, refusal, written

PASSES = [(c, d) for c in (1, 2, 3) for d in ("up", "down")]
BARE = wide(lambda c, d: f"{d} {c}")
TURNED = wide(lambda c, d: f"{d} {c} (µm)", lambda *at: -um(*at))


def book(**sheets):
    made, data = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = made.create_sheet(name)
        for row in rows:
            sheet.append(row)
    made.save(data)
    return data.getvalue()


def one_way(way, heading="Messung {}"):
    return [
        ["Soll / mm", *map(heading.format, (1, 2, 3))],
        *([t, *(um(t, c, way) for c in (1, 2, 3))] for t in TARGETS),
    ]


def fixed(rows):
    return "".join("".join(f"{cell!s:>16}" for cell in row) + "\n" for row in rows)


SHAPES = {
    "a formula before the unit": text([["Écarts (mesuré - consigne) en µm"], *BARE]),
    "one unit for all, in a letter": text(
        [
            ["Hello. Everything in mm as usual."],
            ["Position", *BARE[0][1:]],
            *wide(lambda c, d: "", lambda *at: f"{um(*at) / 1000:.4f}")[1:],
        ]
    ),
    "positions under bare passes": text(
        [
            ["实测位置，单位：mm"],
            ["目标位置", *(f"第{'一二三'[c - 1]}次{'正向' if d == 'up' else '反向'}" for c, d in PASSES)],
            *wide(lambda c, d: "", lambda *at: f"{at[0] + um(*at) / 1000:.4f}")[1:],
        ]
    ),
    "the sign above": text([["Error = nominal minus measured"], *TURNED]),
    "the sign below": text([*TURNED, ["Abweichung: Soll - Ist"]]),
    "the usual sign above": text([["Error = measured - nominal"], *WIDE]),
    "a sheet for each direction": book(
        vorwärts=[["Abweichung in µm"], *one_way("up")], rückwärts=[["Abweichung in µm"], *one_way("down")]
    ),
    "a caption for each pass": "".join(
        f"Run {c}, {'positive' if d == 'up' else 'negative'} direction\n"
        + fixed([["Target (mm)", "Deviation (um)"], *([t, um(t, c, d)] for t in TARGETS)])
        for c, d in PASSES
    )
    + "Max error: 9.9 um\nEnd of test\n",
    "two header rows in each part": text(
        row
        for way, word in (("up", "positiv"), ("down", "negativ"))
        for row in (
            [f"Anfahrrichtung {word}"],
            ["Soll / mm", "Abweichung in µm", "", ""],
            ["", "1st", "2nd", "3rd"],
            *one_way(way)[1:],
        )
    ),
    "targets across, beside the air": text(
        [
            ["Slide - error in µm at each target position"],
            ["Pass", "Direction", *(f"{t} mm" for t in TARGETS), "Air °C"],
        ]
        + [[c, d, *(um(t, c, d) for t in TARGETS), 20.1] for c, d in PASSES],
        "\t",
    ),
    "a header in a comment": "% position error of runs 1 to 3 (laser minus target)\n% "
    + text([["target[mm]", *(f"{d}{c}[um]" for c, d in PASSES)], *WIDE[1:]], " "),
    "a temperature under an unknown word": text(long(*KEYS, "Error (µm):error", "Spindel [℃]:air")),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_points_file(path)

    return read


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_is_read_with_no_flag(read, name):
    assert rounded(read(SHAPES[name]).points) == POINTS


@pytest.mark.parametrize(
    "title", ["Resolution: 0.1 µm", "Largest deviation 5 µm", "Tolerance of the error in µm"]
)
def test_a_unit_that_is_said_of_something_else_is_not_taken(read, title):
    with pytest.raises(InputError, match="the unit is missing"):
        read(text([[title], *BARE]))


@pytest.mark.parametrize(("rows", "line", "place"), [(PLAIN, 2, 3), (WIDE, 2, 1)], ids=["long", "wide"])
def test_a_dash_costs_one_reading_and_is_listed(read, rows, line, place):
    rows = [list(row) for row in rows]
    rows[line][place] = "–"
    found = read(text(rows))
    assert rounded(found.points) == {
        p for p in POINTS if (p.target_mm, p.cycle, p.direction) != (50, 1, "up")
    }
    assert "one reading given as a dash, the first on line 3" in found.notes[-1]["message"]


def test_a_fault_on_a_joined_sheet_is_placed_on_it(read):
    down = one_way("down", "Run {} (µm)")
    down[2][1] = "oops"
    with pytest.raises(InputError, match="line 3 of sheet 'Reverse'"):
        read(book(Forward=one_way("up", "Run {} (µm)"), Reverse=down))


@pytest.mark.parametrize(
    "table",
    [
        "Source,Figure (nm),Divisor,Std Unc (nm) / a,4,2,2 / b,5.196,√3,3 / c,6,1,6",
        "Group,Source,Standard uncertainty,,Sensitivity,Contribution / ,,value,unit,nm per unit,nm / "
        "Rig,a,2,nm,1,2 / ,b,0.1,K,30,3 / Room,c,6,nm,1,6 / U95 (k=2),,,,,14",
        "Größe,Schätzwert,Einheit,u,Einheit / a,40,mm,2,nm / b,0,mm,3,nm / c,0,mm,0.006,µm",
        "Values are half-widths / Source,Value,Unit,Distribution / a,4,nm,normal k=2 / b,5.196,nm,rectangular / "
        "c,6,nm,normal k=1",
        "Source,Value ±,Divisor,ci,Ui (nm) / a,4,2,1,2 / b,0.1732,√3,30,3 / c,6,1,1,6",
        "SOURCE,VALUE ±,DIVISOR,CI,UI (NM) / a,4,2,1,2 / b,0.1732,√3,30,3 / c,6,1,1,6",
        "Source,u(xi) [nm],ci,ui(h) [nm] / a,2,1,2 / b,6,0.5,3 / c,6,1,6",
        "Source             u(x)       Contribution (nm) / Laser head         2 nm       2 / "
        "Air temperature    0.1 K      3 / Abbe error         6 nm       6 / Combined (k = 1)              7",
    ],
)
def test_a_budget_of_seven_nanometres(tmp_path, table):
    found = answer("budget", written(tmp_path, table))
    assert (found["u_c"], found["unit"], len(found["contributions"])) == (pytest.approx(7, rel=1e-4), "nm", 3)


LABS = [("P", 10, 2), ("Q", 16, 2), ("R", 31, 4)]
HEAD = ["Lab", "Value (nm)", "u (nm)"]
COMPARISONS = {
    "measurands across": text(
        [
            ["Deviations and uncertainties, all in nm"],
            ["Lab", "A", "", "B", ""],
            ["", *["Deviation", "u"] * 2],
        ]
        + [[lab, x, u, x + 100, u] for lab, x, u in LABS]
    ),
    "participants across": "Sample,Quantity,P,Q,R\nA,Height (nm),10,16,31\n,uc (nm),2,2,4\n"
    "B,Height (nm),110,116,131\n,uc (nm),2,2,4\n",
    "merged nominal lengths": text(
        [["Nominal length", *HEAD]]
        + [[f"{n + 1} mm" * (lab == "P"), lab, x + 100 * n, u] for n in (0, 1) for lab, x, u in LABS]
    ),
    "a sheet for each": book(
        A=[HEAD, *LABS, ["Assigned value", 40, 1]], B=[HEAD, *([lab, x + 100, u] for lab, x, u in LABS)]
    ),
    "k in the title": text(
        [["U is for k = 3"], ["Artefact", "Lab", "Length ± U (nm)"]]
        + [["AB"[n], lab, f"{x + 100 * n} ± {3 * u}"] for n in (0, 1) for lab, x, u in LABS]
    ),
}


@pytest.mark.parametrize("name", COMPARISONS)
def test_a_comparison_of_two_measurands(tmp_path, name):
    content = COMPARISONS[name]
    (path := tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    found = answer("compare", path)["measurands"]
    assert [one["reference"] for one in found] == pytest.approx([15, 115])
    assert [(one["u_reference"], one["unit"]) for one in found] == [(pytest.approx(4 / 3), "nm")] * 2


@pytest.mark.parametrize("page", ["gbk", "cp949", "cp932", "cp950"])
def test_signs_alone_tell_an_east_asian_code_page(page):
    assert text_of("Value (±),Divisor,vi\n6,√3,∞\n".encode(page), "t") == "Value (±),Divisor,vi\n6,√3,∞\n"


def test_rare_korean_syllables_are_known_by_their_spaces():
    assert text_of("name\n냅욤심 쏨돌\n".encode("cp949"), "t") == "name\n냅욤심 쏨돌\n"


def test_among_capitals_ui_is_a_question(tmp_path):
    assert "among capitals" in refusal("compare", written(tmp_path, "NMI,XI/NM,UI/NM / P,10,2 / Q,16,2"))


def test_two_coverage_factors_in_a_title_are_a_question(tmp_path):
    table = "U is for k=2 / or k=3 / Lab,Value (nm),U (nm) / P,10,4 / Q,16,4"
    assert "different coverage factors" in refusal("compare", written(tmp_path, table))


REFERENCE_BUDGETS = {"b-gbk": 5, "b-prob-dist": 7.616, "b-plus-minus": 6.455}


def test_the_reference_budgets_and_comparisons(reference_data):
    """The results are those of that folder's README."""
    budgets, comparisons = (sorted((reference_data / "tables").glob(f"{kind}-*")) for kind in "bc")
    assert (len(budgets), len(comparisons)) == (14, 7)
    found = {path.stem: answer("budget", path) for path in budgets}
    for name, one in found.items():
        assert one["u_c"] == pytest.approx(REFERENCE_BUDGETS.get(name, 13), abs=0.001), name
    assert (found["b-latin-v"]["nu_eff"], found["b-latin-v"]["k"]) == pytest.approx((5.51, 2.50), abs=0.005)
    for name, lines in (
        ("b-gbk", "激光波长 空气温度"),
        ("b-contribution-col", "Laser Air temperature Repeatability"),
    ):
        assert sorted(" ".join(one["name"] for one in found[name]["contributions"]).split()) == sorted(
            lines.split()
        )
    for path in comparisons:
        (one,) = answer("compare", path)["measurands"]
        nm, origin = (1e6, 100) if one["unit"] == "mm" else (1, 0)
        assert ((one["reference"] - origin) * nm, one["u_reference"] * nm) == pytest.approx(
            (15.515, 2.462), abs=0.001
        )
