import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from daq.analysis.points import Point
from daq.errors import InputError
from daq.files.points import read_points
from daq.files.points_result import evaluate_file

TARGETS = [0, 12.125, 25.5]
PASSES = [(1, "up"), (1, "down"), (2, "up"), (2, "down")]


def um(target, cycle, direction):
    return 1.125 + TARGETS.index(target) + cycle / 4 - 4 * (direction == "down")


POINTS = {Point(t, c, d, 1000 * um(t, c, d)) for t in TARGETS for c, d in PASSES}
ROUTE = [(t, c, d) for c, d in PASSES for t in (TARGETS if d == "up" else TARGETS[::-1])]
LONG = [["target_mm", "cycle", "direction", "deviation_um"], *([*one, um(*one)] for one in ROUTE)]


def wide(pattern="run {c} {d} [um]", up="up", down="down"):
    headings = [pattern.format(c=c, d=up if d == "up" else down) for c, d in PASSES]
    return [["Target [mm]", *headings], *([t, *(um(t, c, d) for c, d in PASSES)] for t in TARGETS)]


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def xlsx(*sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


LIN = f"""<Option Description File - Rev. 1.00a - Keysight E1733A 1.12>
Identify=MeaType,Choosing=0
Identify=Mode,Choosing=0
Identify=Cycles,ItemText=2
Identify=Points,TextUnit=3
Identify=Positions,"TextUnit=0,12.125,25.5 mm",Expanded=N
Identify=ErrorSign,Choosing=0
Identify=LinearErr,"TextUnit={",".join(str(um(*one)) for one in ROUTE)} um",Expanded=N
<End of Option Description File - Rev. 1.00a>
"""


def rtl(flags="0 0 2 0", value=um, route=ROUTE):
    rows = [[2 * c - (d == "up"), TARGETS.index(t) + 1, value(t, c, d)] for t, c, d in route]
    return (
        "HEADER::\nFile type : rtl\nOwner : Linear\n\nTARGET DATA::\nTarget-count: 3\nTargets :\n0 12.125\n25.5\n"
        f"Flags: {flags}\nUSER-TEXT::\nMachine:Fräse\nRUNS::\nRun-count:4\n"
        f"DEVIATIONS::\nRun Target Data: \n{text(rows, '  ')}ENVIRONMENT::\nAir temp : 20.1 20.2 0\nEOF::\n"
    )


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (path := tmp_path / "readings").write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


SAME = {
    "wide": text(wide()),
    "tabs and spaces": "Position error run 1\n" + text(wide(), "\t"),
    "tsv": text(wide("{d}{c}_um", "fwd", "rev"), "\t").encode("utf-16"),
    "arrows": "Axis X, run 1\n\n" + text(wide("{d}{c} (µm)", "↑", "↓"), ";").replace(".", ","),
    "signs": text(wide("Run {c} ({d}) um", "+", "-")),
    "letters": text(wide("{d}{c} um", "F", "R")),
    "dash": text(wide("Run {c} - {d} - um")),
    "units row": text([wide("{c}{d}", "+", "-")[0], ["", *["µm"] * 4], *wide()[1:]]),
    "summary": text([[*row, "mean up [um]" if i == 0 else 7] for i, row in enumerate(wide())]),
    "direction column": text(
        [["target_mm", "dir", "run 1 um", "run 2 um"]]
        + [[t, d, um(t, 1, d), um(t, 2, d)] for t in TARGETS for d in ("up", "down")]
    ),
    "cycle column": text(
        [["target_mm", "cycle", "up_um", "down_um"]]
        + [[t, c, um(t, c, "up"), um(t, c, "down")] for t in TARGETS for c in (1, 2)]
    ),
    "positions": text(
        [wide("position {c} {d} um")[0], *([t, *(1000 * t + v for v in rest)] for t, *rest in wide()[1:])]
    ),
    "xlsx": xlsx([["Notes"]], [["Axis X"], [], *LONG]),
    "wide xlsx": xlsx([[None, *row] for row in wide()]),
    "lin": LIN.replace("\n", "\r\n"),
    "rtl": rtl().replace("\n", "\r\n").encode("cp1252"),
    "rtl from a mail": rtl().replace(" ", "\N{NO-BREAK SPACE}"),
    "rtl by order": rtl("0 0 0 0"),
    "rtl by flags": rtl(route=[(t, c, d) for c, d in PASSES for t in TARGETS]),
}


@pytest.mark.parametrize("name", SAME)
def test_every_format_gives_the_same_points(saved, name):
    points = read_points(saved(SAME[name]))
    assert (set(points), len(points)) == (POINTS, len(POINTS))


REFUSED = [
    (text(wide("run {c} {d}")), "unit is missing"),
    (text(wide("run {c} [um]")), "direction of this pass is missing"),
    (text(wide("R{c} um")), "direction of this pass is missing"),
    (text(wide("Run {c} - um")), "direction of this pass is missing"),
    (text(wide()).replace("run 2 up", "run 1 up"), "duplicate pass"),
    (text(wide()).replace("run 2 up", "rnu 2 up"), "whether column 4 is a pass"),
    (text(wide()).replace("run 2 up [um]", ""), "whether column 4 is a pass"),
    (text([*wide(), wide()[1]]), "line 5: duplicate point"),
    (text(wide())[:-12], "cut off"),
    (text([wide("{d} {c} mm")[0], *([t, *[t / 2] * 4] for t in TARGETS)]), "look like positions"),
    (xlsx([[], *LONG, LONG[1]]), "line 15: duplicate point.*line 3"),
    (xlsx(LONG, LONG), "both hold a table"),
    (xlsx([*LONG, [30, 1, "up", "#DIV/0!"]]), "value is missing"),
    (xlsx(LONG)[:-100], "damaged or cut off"),
    (LIN[:-60], "cut off"),
    (LIN.replace(" um", ""), "unit is missing"),
    (LIN.replace("ItemText=2", "ItemText=3"), "12 values where the settings call for 18"),
    (LIN.replace("Mode,Choosing=0", "Mode,Choosing=2"), "direction, is not known"),
    (LIN.replace("Type,Choosing=0", "Type,Choosing=1"), "not a linear"),
    (LIN.replace("Sign,Choosing=0", "Sign,Choosing=1"), "sign"),
    (LIN.replace("25.5 mm", "12.125 mm"), "duplicate point"),
    (rtl()[:-60], "cut off"),
    (rtl().replace(": rtl", ": rta"), "only a linear test"),
    (rtl(route=ROUTE[:-1]), "incomplete"),
    (rtl(route=[*ROUTE, ROUTE[-1]]), "duplicate point"),
    (rtl(route=sorted(ROUTE)), "interleaved"),
    (rtl("0 1 2 0"), "do not tell the direction"),
    (rtl(value=lambda t, c, d: int(d == "up")), "all zeros"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_doubtful_file_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_points(saved(content))


def test_the_padding_of_a_one_way_rtl_is_no_reading_and_the_reader_is_called_untested(saved):
    result, points = evaluate_file(saved(rtl("0 1 2 0", lambda t, c, d: um(t, c, d) * (d == "up"))))
    assert set(points) == {point for point in POINTS if point.direction == "up"}
    assert "untested against a vendor's file" in result["notes"][0]["message"]


@pytest.mark.parametrize(
    "content",
    [LIN.replace("0,12.125,25.5", "0,-1,-2"), rtl().replace("0 12.125\n25.5", "0 -1 -2")],
    ids=["lin", "rtl"],
)
def test_the_pass_out_through_falling_targets_goes_down(saved, content):
    assert read_points(saved(content))[1] == Point(-1, 1, "down", 2375)


def test_a_small_workbook_that_would_fill_the_memory_is_refused(saved):
    data = io.BytesIO(xlsx(LONG))
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(50_000_001))
    with pytest.raises(InputError, match="unpacks to more than the limit of 50 MB"):
        read_points(saved(data.getvalue()))
    book = openpyxl.load_workbook(io.BytesIO(xlsx(LONG)))
    book.worksheets[1]["ZZ20000"] = 1
    book.save(data := io.BytesIO())
    with pytest.raises(InputError, match="stray cell"):
        read_points(saved(data.getvalue()))


def test_a_text_file_waits_for_no_heavy_import(saved):
    code = (
        "import sys, pathlib; from daq.files.points_result import evaluate_file;"
        "evaluate_file(pathlib.Path(sys.argv[1]));"
        "print({'numpy', 'scipy', 'python_calamine'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, saved(text(LONG))]).strip() == b"set()"


def test_keysights_sample_is_the_machining_centre(reference_data):
    lin, table = (evaluate_file(reference_data / n) for n in ("keysight-sample.Lin", "machining-centre.csv"))
    assert set(lin[1]) == set(table[1])
    assert lin[0]["iso230_2"] == table[0]["iso230_2"]
