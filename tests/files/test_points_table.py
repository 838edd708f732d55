import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.analysis.iso230_2 import Point
from daq.errors import InputError
from daq.files.points import read_points

HEAD = "target_mm,cycle,direction,deviation_um\n"
BODY = "0,1,up,-0.25\n1012.5,1,up,1.125\n1012.5,2,down,0.003\n"
CLEAN = HEAD + BODY
POINTS = [Point(0, 1, "up", -250), Point(1012.5, 1, "up", 1125), Point(1012.5, 2, "down", 3)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
TYPED = "Target [mm],Cycle,Direction,Deviation (µm)\n" + BODY
SAME = {
    "clean": CLEAN,
    "no last line break": CLEAN.rstrip(),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1012", "1.012"),
    "spaced thousands": GERMAN.replace("1012", "1\u202f012"),
    "quoted commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "sep line": "sep=;\n" + GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": TYPED.replace(",", "   "),
    "numpy": "# " + CLEAN.replace(",", " ").replace(" 1 ", " 1.000e+00 "),
    "padding": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "capitals": TYPED.upper(),
    "other names": "Nominal / mm,Run,Dir,Error in microns\n" + BODY,
    "units row": "target,cycle,direction,deviation\n[mm],,,[µm]\n" + BODY,
    "units in cells": CLEAN.replace("1012.5", "1012.5 mm"),
    "full width": CLEAN.replace("1012.5", "１０１２．５"),
    "true minus": CLEAN.replace("-", "−"),
    "signs": CLEAN.replace("up", "+").replace("down", "-"),
    "arrows": CLEAN.replace("up", "↑").replace("down", "↓"),
    "words": CLEAN.replace("up", "FWD").replace("down", "Rev"),
    "title": '"Stage 4, target run\nDirection,X\n\n' + CLEAN + "\nEnd of the test\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n# checked\n"),
    "header again": CLEAN.replace("1.125\n", "1.125\n" + HEAD),
    "extra columns": "note,error_nm," + HEAD + re.sub(r"(?m)^(?=.)", '"a,\nb",9,', BODY),
    "positions": "direction,position_mm,target_mm,cycle\nup,-.00025,0,1\nup,1012.501125,1012.5,1\n"
    "down,1012.500003,1012.5,2\n",
    "superseded": HEAD.replace("\n", ",superseded\n") + "0,1,up,9,True\n" + BODY.replace("\n", ",False\n"),
}
REFUSED = [
    ("", "the file is empty"),
    (HEAD, "line 1: there are no points"),
    (BODY, "no header row"),
    (CLEAN.replace("_um", ""), "line 1, column 'deviation': the unit is missing"),
    (CLEAN.replace("_mm", ""), "line 1, column 'target': the unit is missing"),
    (CLEAN.replace("_um", "_furlong"), "column 'deviation_furlong': the unit is missing"),
    (CLEAN.replace("cycle", "x") + "0,2,up,1\n", "no cycle column"),
    (HEAD.replace("\n", ",deviation_nm\n") + BODY, "both give the deviation"),
    (CLEAN + "\n0.0,1,+,4\n", "line 6: duplicate point: target 0 mm, cycle 1, up is already on line 2"),
    (CLEAN + "5,1,up,NaN\n", "line 5, column 'deviation_um': 'NaN' is not a finite number"),
    (CLEAN + "5,1,up,1e999\n", "line 5.* too large"),
    (CLEAN + "5,1,up,10²\n", "line 5.* not a number"),
    (CLEAN + "5,1,up,4 nm\n", "line 5.* not in the heading's unit"),
    (CLEAN + "#N/A,1,up,4\n", "line 5.* not a number"),
    (CLEAN + "5,1.5,up,4\n", "line 5.* not a cycle number"),
    (CLEAN + "5,1,0,4\n", "line 5.* not a direction"),
    (CLEAN + "5,1,u", "line 5: the row is cut off"),
    (CLEAN + "5,1\n6,1,up,4\n", "line 5.* incomplete"),
    (HEAD + "".join(f"{x},1,up,0.125\n" for x in range(6))[:-2], "line 7.* looks cut off"),
    (CLEAN + "5,1,up,4,5\n", "line 5: more cells than headings"),
    (HEAD.replace("\n", ",note\n") + "5,1,up,4,5,\n", "line 2: more cells than headings"),
    (CLEAN + '5,1,up,"4\n6,1,up,4\n', "line 5: a quotation mark"),
    (CLEAN + '5,1,up,"1,234"\n', "line 5.* thousands separator; write 1,2340 or 1234"),
    (GERMAN + "5;1;up;1.234\n", "line 5.* thousands separator"),
    (HEAD.replace(",", ";") + "5;1;up;1.234\n", "line 2.* thousands separator"),
    (HEAD + "0,1,up,0\n" * 100_001, "limit of 100000 rows"),
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "points.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_points(path)

    return read


@pytest.mark.parametrize("form", SAME)
def test_every_usual_form_gives_the_same_points(read, form):
    assert read(SAME[form]) == POINTS


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"]
)
def test_encodings(read, encoding):
    assert read(TYPED, encoding) == POINTS


@pytest.mark.parametrize(
    ("encoding", "title"), [("cp932", "位置決め精度"), ("gbk", "定位精度"), ("cp949", "")]
)
def test_east_asian_encodings(read, encoding, title):
    assert read(f"{title}\n{TYPED}".replace("µ", "μ"), encoding) == POINTS


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_fault_is_named_with_its_place(read, text, message):
    with pytest.raises(InputError, match=rf"points\.csv: .*{message}"):
        read(text)


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8), st.sampled_from([",.", ";,", "\t.", "\t,"]))
def test_written_numbers_come_back_exactly(read, deviations, marks):
    rows = "".join(f"{i}.5|1|up|{value!r}\n" for i, value in enumerate(deviations))
    text = ("target_mm|cycle|direction|deviation_nm\n" + rows).replace(".", marks[1]).replace("|", marks[0])
    assert [point.deviation_nm for point in read(text)] == deviations


@given(st.integers(0, len(CLEAN)), st.text(',;\t\n" .-#e1µ\0', max_size=5))
def test_damage_gives_points_or_a_message(read, place, noise):
    try:
        outcome = read(CLEAN[:place] + noise + CLEAN[place:])
    except InputError as error:
        outcome = str(error)
    assert "points.csv: " in outcome or isinstance(outcome[0], Point)
