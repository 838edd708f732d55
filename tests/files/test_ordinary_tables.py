"""Tables of points as labs keep them: each is read rightly or refused with the way out, and nothing goes unlisted."""

import json
import os
import random
import shlex
from pathlib import Path

import pytest

from daq.analysis.points import Point
from daq.errors import InputError
from daq.files.points import Choices, read_points_file
from daq.files.points_result import evaluate_file
from tests.files.test_formats import text, xlsx
from tests.upkeep.stock import dmi

TARGETS = [0, 50, 100, 150]
ROUTE = [(t, c, d) for c in (1, 2, 3) for d in ("up", "down") for t in TARGETS[:: 1 if d == "up" else -1]]


def um(target, cycle, direction):
    return round(target**2 / 4000 + 0.3 * cycle + 2.1 * (direction == "down"), 1)


def rounded(points):
    return {Point(p.target_mm, p.cycle, p.direction, round(p.deviation_nm, 3)) for p in points}


POINTS = rounded(Point(t, c, d, 1000 * um(t, c, d)) for t, c, d in ROUTE)
COLUMNS = {
    "target": lambda t, c, d: t,
    "cycle": lambda t, c, d: c,
    "way": lambda t, c, d: d,
    "error": um,
    "turned": lambda *at: -um(*at),
    "laser": lambda *at: f"{at[0] + um(*at) / 1000:.4f}",
    "backwards": lambda *at: f"{-at[0] - um(*at) / 1000:.4f}",
    "encoder": lambda t, c, d: f"{t + 0.0001 * (c % 2):.4f}",
    "other": lambda t, c, d: round(7 + t / 30 - c, 1),
    "air": lambda t, c, d: 20 + c / 10,
    "half": lambda t, c, d: "A" if t < 100 else "B",
    "valid": lambda t, c, d: "no" if c == 3 else "yes",
}


def long(*columns):
    """Each column is `heading:key of COLUMNS`."""
    headings, keys = zip(*(column.rsplit(":", 1) for column in columns), strict=True)
    return [list(headings), *([COLUMNS[key](*at) for key in keys] for at in ROUTE)]


def wide(heading, value=um):
    passes = [(c, d) for c in (1, 2, 3) for d in ("up", "down")]
    rows = ([t, *(value(t, c, d) for c, d in passes)] for t in TARGETS)
    return [["Target (mm)", *(heading(c, d) for c, d in passes)], *rows]


KEYS = ("Target (mm):target", "Run:cycle", "Direction:way")
PLAIN = long(*KEYS, "Error (µm):error")
WIDE = wide(lambda c, d: f"{d} {c} (µm)")


def in_words(headings, up, down):
    return text([headings, *PLAIN[1:]]).replace(",up", f",{up}").replace(",down", f",{down}")


@pytest.fixture
def read(tmp_path):
    def read(content, **flags):
        content = text(content) if isinstance(content, list) else content
        (path := tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_points_file(path, Choices.of(**flags))

    return read


def merged(rows, place):
    blanked = ([*row[:place], "", *row[place + 1 :]] for row in rows[1:])
    return [
        rows[0],
        *(
            own if own[place] != above[place] else blank
            for above, own, blank in zip(rows, rows[1:], blanked, strict=False)
        ),
    ]


READ = {
    "german": (
        in_words(
            ["Sollposition [mm]", "Durchlauf", "Anfahrrichtung", "Positionsabweichung [µm]"],
            "positiv",
            "negativ",
        ),
        [],
    ),
    "french": (in_words(["Position cible (mm)", "Passage", "Sens", "Écart (µm)"], "aller", "retour"), []),
    "chinese": (in_words(["目标位置/mm", "循环", "方向", "位置偏差/μm"], "正向", "反向"), []),
    "japanese": (in_words(["目標位置 [mm]", "回数", "方向", "偏差 [μm]"], "正方向", "負方向"), []),
    "position is the target": (long("Position (mm):target", *KEYS[1:], "Error (µm):error"), []),
    "laser beside encoder": (long(*KEYS, "Encoder (mm):encoder", "Laser (mm):laser"), ["not_used"]),
    "laser beside position": (long(*KEYS, "Position (mm):encoder", "Laser (mm):laser"), ["not_used"]),
    "turned": (long(*KEYS, "Measured (mm):laser", "Error (µm):turned"), ["sign_turned", "not_used"]),
    "turned by heading": (long(*KEYS, "Error, target - actual (µm):turned"), ["sign_turned"]),
    "no cycle": (long(KEYS[0], KEYS[2], "Error (µm):error", "Air (°C):air"), ["not_used"]),
    "no direction": (long(KEYS[0], "Error (µm):error"), ["order_used"]),
    "dashes for no unit": ([["Target", "Run (-)", "Dir", "Error"], ["mm", "-", "-", "µm"], *PLAIN[1:]], []),
    "merged": (merged(merged(PLAIN, 2), 1), []),
    "summary rows": ([*WIDE, ["Mean", *[1.5] * 6], ["Checked by", "nobody"]], ["not_used"]),
    "a row for each pass": ([list(row) for row in zip(*WIDE, strict=True)], []),
    "runs above": ([["", "Run 1", "", "Run 2", "", "Run 3", ""], *wide(lambda c, d: f"{d} (µm)")], []),
    "runs below": (
        [["Target (mm)", "Up (µm)", "", "", "Down (µm)", "", ""], ["", 1, 2, 3, 1, 2, 3]]
        + [[r[0], *r[1::2], *r[2::2]] for r in WIDE[1:]],
        [],
    ),
    "tenths": (wide(lambda c, d: f"{d} {c} [0.1 µm]", lambda *at: round(10 * um(*at))), []),
    "unit in the title": ([["Slide 4. Deviations in µm"], *wide(lambda c, d: f"{d} {c}")], []),
    "a part for each direction": (
        [
            row
            for way, first in (("Forward (positive) direction", 1), ("Reverse direction", 2))
            for row in (
                [way],
                ["Target mm", "Run 1 um", "Run 2 um", "Run 3 um"],
                *([r[0], *r[first::2]] for r in WIDE[1:]),
            )
        ],
        [],
    ),
    "targets across, with keys": (
        [["Errors in µm"], ["Run", "Direction", *(f"{t} mm" for t in TARGETS)]]
        + [[c, d, *(um(t, c, d) for t in TARGETS)] for c in (1, 2, 3) for d in ("up", "down")],
        [],
    ),
    "as in the standard": (
        [
            ["Target position (mm)", "", *(cell for t in TARGETS for cell in (t, ""))],
            ["Direction", "", *"↑↓" * 4],
        ]
        + [
            [
                "Deviations (µm)" * (c == 1),
                f"j = {c}",
                *(um(t, c, d) for t in TARGETS for d in ("up", "down")),
            ]
            for c in (1, 2, 3)
        ]
        + [["Mean (µm)", "", *[1] * 8]],
        ["not_used"],
    ),
    "notes sheet": (xlsx([["Target", "Direction"], ["as drawn", "both"]], PLAIN), ["not_used"]),
}


@pytest.mark.parametrize("name", READ)
def test_an_ordinary_table_is_read_with_no_flag(read, name):
    content, notes = READ[name]
    found = read(text(content, ";") if name == "turned by heading" else content)
    assert (rounded(found.points), [note["code"] for note in found.notes]) == (POINTS, notes)


def test_one_direction_is_taken_from_the_title_only_if_it_is_said_of_all(read):
    rows = [["Target mm", "Run 1 um", "Run 2 um"], [0, 1, 2], [50, 3, 4]]
    assert {
        point.direction for point in read([["All approached in the negative direction"], *rows]).points
    } == {"down"}
    for title in (
        "The positive direction is towards the motor",
        "All runs in both directions, positive first",
    ):
        with pytest.raises(InputError, match="the direction of this pass is missing"):
            read([[title], *rows])


def test_inches(read):
    rows = [["Target (in)", "Run", "Dir", "Error (µin)"], [0, 1, "+", 0], [4, 1, "+", 50]]
    assert read(rows).points == [Point(0, 1, "up", 0), Point(101.6, 1, "up", 1270)]


def test_forward_is_down_where_the_forward_passes_go_to_lower_targets(read):
    rows = [PLAIN[0], *([-t, c, {"up": "Fwd", "down": "Rev"}[d], e] for t, c, d, e in PLAIN[1:])]
    other = {"up": "down", "down": "up"}
    assert rounded(read(rows).points) == {
        Point(-p.target_mm, p.cycle, other[p.direction], p.deviation_nm) for p in POINTS
    }
    newest_first = in_words(PLAIN[0], "Fwd", "Rev").splitlines()
    assert rounded(read("\n".join([newest_first[0], *newest_first[:0:-1], ""])).points) == POINTS


ASKED = {
    "more lengths": (long(*KEYS, "Position (mm):encoder", "Gauge (mm):laser"), "position=Gauge (mm)"),
    "two errors": (long(*KEYS, "Error (µm):error", "Deviation (µm):other"), "deviation=Error (µm)"),
    "error and reading differ": (long(*KEYS, "Laser (mm):laser", "Error (µm):other"), "position=Laser (mm)"),
    "groups": (long(*KEYS, "Error (µm):error", "Slide:half"), "ignore=Slide"),
    "marks": (long(*KEYS, "Error (µm):error", "Valid:valid"), "ignore=Valid"),
    "deviations called measured": (long(*KEYS, "Measured (µm):error"), "deviation=Measured (µm)"),
    "positions called errors": (long(*KEYS, "Error (mm):laser"), "position=Error (mm)"),
}


@pytest.mark.parametrize("name", ASKED)
def test_a_question_prints_the_flag_that_settles_it(read, name):
    rows, answer = ASKED[name]
    with pytest.raises(InputError) as refusal:
        read(rows)
    assert f"--column {shlex.quote(answer)}" in str(refusal.value)
    assert rounded(read(rows, column=[answer]).points) == POINTS


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        (long(*KEYS, "Laser (mm):backwards"), {}, "the readings fall as the targets rise"),
        ([["Target (mm)", "Error (µm)"], *([t, 1] for t in TARGETS * 2)], {}, "no direction column"),
        ([["Eins", "Zwei"], [1, 2]], {}, "Line 1 has 'Eins', 'Zwei'; say what each is with --column"),
        (PLAIN, {"column": ["angle=Run"]}, "'angle' is no role"),
        (PLAIN, {"column": ["cycle=Lap"]}, "no column 'Lap' among 'Target"),
        (PLAIN, {"column": ["cycle=Run", "target=Run"]}, "a column is given two roles"),
        (PLAIN, {"where": ["Run=4"]}, "no row has '4'; it has '1', '2', '3'"),
        (PLAIN, {"where": ["Run"]}, "write 'Run' as HEADING=VALUE"),
        (PLAIN, {"sheet": "X"}, "--sheet is for a workbook"),
        (xlsx(PLAIN), {"sheet": "X"}, "no sheet 'X' among"),
    ],
    ids=lambda one: one if isinstance(one, str) else "",
)
def test_a_refusal_names_its_cause(read, rows, flags, cause):
    with pytest.raises(InputError, match=cause):
        read(rows, **flags)


def test_the_flags_reach_every_command_and_what_is_left_out_is_shown(tmp_path):
    rows = long("A:target", "B:cycle", "C:way", "D:error", "Valid:valid")
    (tmp_path / "t.xlsx").write_bytes(xlsx(PLAIN, rows))
    roles = (f"--column={one}" for one in ("target=A", "cycle=B", "direction=C", "deviation=#4"))
    flags = [*roles, "--unit", "A=mm", "--unit", "D=um", "--where", "Valid=yes", "--sheet", "sheet2"]
    result = json.loads(dmi("analyze", "t.xlsx", "--json", *flags, cwd=tmp_path).stdout)
    assert (result["iso230_2"]["B_nm"], result["targets"][0]["n_up"]) == (pytest.approx(2100), 2)
    unused = "Not used: the sheet 'Sheet1'; 8 rows whose 'Valid' is not 'yes'."
    assert unused in " ".join(dmi("analyze", "t.xlsx", *flags, cwd=tmp_path).stdout.split())
    said = dmi("table", "t.xlsx", "--format", "csv", "--unit", "nm", "-o", "c.csv", *flags, cwd=tmp_path)
    assert unused in said.stderr
    dmi("report", "t.xlsx", "-o", "r.html", *flags, cwd=tmp_path)
    assert "8 rows whose" in (tmp_path / "r.html").read_text("utf-8")


def mixture(rng):
    """A random form of the same test, with decoys."""
    if rng.random() < 0.3:
        up, down = rng.choice(
            [("Fwd", "Rev"), ("↑", "↓"), ("Hin", "Rück"), ("Aller", "Retour"), ("正向", "反向"), ("+", "-")]
        )
        form = rng.choice(["{d} {c} (µm)", "Run {c} {d} [um]", "Lauf {c} {d} / µm"])
        rows = wide(lambda c, d: form.format(c=c, d=up if d == "up" else down))
        for decoy in rng.sample(
            ["Mean up (µm)", "s↑ (µm)", "B (µm)", "Spare (µm)", "Temp (°C)"], rng.randint(0, 2)
        ):
            rows = [[*row, decoy if at == 0 else round(rng.uniform(0, 9), 1)] for at, row in enumerate(rows)]
        if rng.random() < 0.4:
            rows.append([rng.choice(["Mean", "Mittelwert", "Max"]), *[3.3] * (len(rows[0]) - 1)])
        return [list(row) for row in zip(*rows, strict=True)] if rng.random() < 0.2 else rows
    values = [
        ["Error (µm):error"],
        ["Abweichung [µm]:error"],
        ["Laser (mm):laser"],
        ["Istposition (mm):laser"],
        ["Measured (mm):laser", "Error (µm):turned"],
        ["Laser (mm):laser", "Dev (µm):error"],
        ["Gauge (mm):laser"],
        ["Laser (mm):backwards"],
    ]
    decoys = [
        "Encoder (mm):encoder",
        "Straightness (µm):other",
        "Spare (µm):other",
        "Temp (°C):air",
        "Axis:half",
        "Following error (µm):other",
        "Correction (µm):turned",
    ]
    columns = [rng.choice(["Target (mm)", "Nominal [mm]", "Soll / mm", "Position (mm)"]) + ":target"]
    columns += (
        [one for one in KEYS[1:] if rng.random() < 0.8]
        + rng.choice(values)
        + rng.sample(decoys, rng.randint(0, 2))
    )
    rows = long(*rng.sample(columns, len(columns)))
    return merged(rows, rows[0].index("Run")) if "Run" in rows[0] and rng.random() < 0.3 else rows


def test_any_mixture_of_forms_is_read_rightly_or_refused(read):
    right = 0
    for seed in range(400):
        rng = random.Random(seed)
        rows = [["Test of the slide, second try"]] * rng.randint(0, 1) + mixture(rng)
        content = rng.choice([text(rows, "\t"), text(rows, ";").replace(".", ","), text(rows)])
        try:
            points = read(content).points
        except InputError:
            continue
        assert rounded(points) == POINTS, f"seed {seed}:\n{content}"
        right += 1
    assert right > 200


REFUSALS = {
    "dls-scan.txt": "the unit is missing",
    "ecmc-style.dat": "found no header row",
    "formulas-unsaved.xlsx": "formulas with no saved values",
    "laser-counts-backwards.csv": "readings fall as the targets rise",
    "pass-with-remark.csv": "cannot tell whether column 6 is a pass",
    "sheet-per-axis.xlsx": "--sheet X",
    "two-axes.csv": "--where Axis=X",
    "valid-flag.csv": "--where Valid=yes",
}
OTHER_RESULTS = {
    "forward-runs-negative.csv": (7000, 2200, 2013),
    "forward-runs-negative.rtl": (7000, 2200, 2013),
    "inch-microinch.csv": (7112, 2235, -2046),
    "inch-unit-row.csv": (7112, 2235, -2046),
    "scaled-unit-1.csv": (6900, 2300, -2020),
}


@pytest.mark.skipif(not os.environ.get("DMI_REFERENCE_DATA"), reason="DMI_REFERENCE_DATA is not set")
def test_the_reference_tables():
    paths = Path(os.environ["DMI_REFERENCE_DATA"], "tables").iterdir()
    for path in (one for one in paths if one.name[:2] not in ("b-", "c-") and one.suffix != ".md"):
        if path.name in REFUSALS:
            with pytest.raises(InputError, match=REFUSALS[path.name]):
                evaluate_file(path)
        else:
            found = evaluate_file(path)[0]["iso230_2"]
            expected = OTHER_RESULTS.get(path.name, (7000, 2200, -2013))
            assert tuple(round(found[key]) for key in ("E_nm", "B_nm", "B_mean_nm")) == expected, path.name
