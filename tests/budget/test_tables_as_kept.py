"""Budgets and comparisons in the forms that laboratories keep: read rightly or refused, never otherwise."""

import math
import random
import re
import shlex

import openpyxl
import pytest

from daq.budget.contributions import read_contributions
from daq.comparison.gathering import gather
from daq.errors import InputError
from daq.files.text import text_of
from tests.support.tables import answer, printed, refusal, written

LINES = "Source,u (nm) / Scale,2 / Air,3 / Tilt,6"
LABS = "Lab,Value (nm),u (nm) / P,10,2 / Q,16,2 / R,31,4"
MEAN = 15


@pytest.mark.parametrize(
    ("text", "unused"),
    [
        (
            "Einflussgröße;Standardunsicherheit in nm / Maßstab;2,0 / Luft;3,0 / Kippen;6,0 / Gesamt;7,0",
            "Gesamt",
        ),
        ("Grandeur;Incertitude-type (nm) / a;2 / b;3 / c;6 / Incertitude élargie (k=2);14", "élargie"),
        ("不确定度来源,标准不确定度 (nm) / 甲,2 / 乙,3 / 丙,6 / 合成标准不确定度,7", "合成"),
        ("要因,標準不確かさ,単位,感度係数 / 甲,2,nm,1 / 乙,0.1,K,30 / 丙,6,nm,1", ""),
        ("Source,u,Unit / a,1,nm / b,4.8,nm / c,4.996,nm", ""),
        ("Source,u,Unit,ci,Unit / a,2,nm,1, / b,0.1,K,0.03,µm/K / c,6,nm,1,", ""),
        ("Source,Half-width a (nm),Shape / a,2.8284,U-shaped / b,4.2426,U-shaped / c,8.4853,U-shaped", ""),
        (f"{LINES} / uc,7 / k,2 / U (k=2),14", "U (k=2)"),
        (f"{LINES} / Combined uncertainty of the length,7.0", "of the length"),
        ("Source,u (nm) / Optics, / a,2 / b,3 / Subtotal,3.6 / Stage, / c,6 / d,–", "Subtotal"),
        ("Source,u (nm),Used / a,2,yes / b,3,yes / c,6,yes / d,50,no", "marked as excluded"),
        ("Source,u,Sensitivity / a,2 nm,1 / b,50 mK,0.06 µm/K / c,0.006 µm,-1", ""),
        ("Source,u,Contribution / a,2 nm,2 nm / b,0.1 K,3 nm / c,0.006 µm,6 nm", ""),
        ("Source,u,ci,Contribution (%) / a,2 nm,1,8 / b,0.1 K,30,18 / c,6 nm,1,73", "Contribution"),
        (
            "Symbol,Source of uncertainty,Value ±,Distribution,Divisor,ci,ui (nm) / a,Scale,4,Normal,2,1,2.0 / "
            "t,Air,±0.1732,Rectangular,√3,30,3.0 / w,Tilt,8.4853,U-shaped,√2,1,6.0 / "
            "uc,Combined standard uncertainty,,Normal,,,7.0 / U,Expanded uncertainty,,Normal (k=2),,,14",
            "Expanded",
        ),
        (
            "Quantity Xi,Estimate xi,Standard uncertainty u(xi),Sensitivity coefficient ci,Contribution ui(y) / "
            "ls,50.000 02 mm,2 nm,1,2 nm / dt,0 K,0.1 K,-30 nm K-1,-3 nm / dl,0 nm,6 nm,1,6 nm / lx,50 mm,,,7 nm",
            "lx",
        ),
    ],
)
def test_a_budget_of_seven_nanometres(tmp_path, text, unused):
    found = answer("budget", written(tmp_path, text))
    assert (found["u_c"], found["unit"]) == (pytest.approx(7, rel=1e-4), "nm")
    assert len(found["contributions"]) == 3
    assert unused in " ".join(note["message"] for note in found["notes"]) if unused else not found["notes"]


def test_microinches_and_a_line_that_only_looks_like_a_total(tmp_path):
    found = answer("budget", written(tmp_path, "Source,u / a,3 µin / b,101.6 nm / Overall drift,12 µin"))
    assert (found["u_c"], found["unit"]) == (pytest.approx(13), "µin")
    found = answer("budget", written(tmp_path, "Source,u (nm) / a,3 / b,4 / c,5"))
    assert (found["u_c"], found["notes"][0]["code"]) == (pytest.approx(50**0.5), "may_be_total")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Source,u (nm) / a,2 / b, / c,6", "line 3: the uncertainty is missing"),
        ("Source,u,ci,u(y) / a,2,1,2 / b,0.10,30,9", "give 3, not 9"),
        ("Source,Value,Distribution,ci,ui (nm) / a,0.1732,rectangular,30,9", "give 3, not 9"),
        ("Source,u,Sensitivity / a,2 nm,1 / b,5 Pa,30 nm/K", "does not fit"),
        ("Source,u,Sensitivity / a,2 nm,1 / b,1 µm,1 / c,0.1 K,30", "does not say which"),
        ("Source,u (nm),Gain / a,2,1.5 / b,3,8", "holds numbers"),
        ("Source,u (nm),Note / a,2, / b,3,not included", "as excluded"),
    ],
)
def test_what_the_numbers_do_not_bear_out_is_refused(tmp_path, text, cause):
    assert cause in refusal("budget", written(tmp_path, text))


@pytest.mark.parametrize(
    "text",
    [
        "Teilnehmer;Messwert in nm;Erweiterte Unsicherheit in nm / P;10;4 / Q;16;4 / R;31;8 / Mittelwert;19;",
        "实验室,测量值 (nm),标准不确定度 (nm) / P,10,2 / Q,16,2 / R,31,4 / 参考值,15.0,1.3",
        "Lab,Result ± U (nm) / P,10 ± 4 / Q,16 ± 4 / R,31 ± 8",
        "Lab,x,u / P,10 nm,±2 nm / Q,0.016 µm,2 nm / R,0.000 031 mm,0.004 µm / S,n/a,n/a",
        "Site,Length (nm),u (nm),Included,Remarks / P,10,2,yes, / Q,16,2,yes, / S,99,2,no,withdrawn / R,31,4,yes,",
        "Lab,Value (nm),u (nm),Outlier / P,10,2, / Q,16,2, / S,99,2,x / R,31,4, / Consensus value,15,1.3,",
    ],
)
def test_a_comparison_with_a_mean_of_fifteen(tmp_path, text):
    (found,) = answer("compare", written(tmp_path, text))["measurands"]
    assert (found["reference"], found["u_reference"]) == pytest.approx((MEAN, 4 / 3))


@pytest.mark.parametrize(
    ("command", "text", "flags", "key", "value"),
    [
        ("budget", f"{LINES} / Everything,7", r"add (--where .*?); to", "u_c", 7),
        ("budget", "Source,u / Result,7 / a,2 / b,3 / c,6", r"add (--where .*?); to", "u_c", 7),
        ("compare", f"{LABS} / S (outlier),90,2", r"add (--where .*?); to", "reference", MEAN),
        ("budget", f"{LINES} / Total,24", r"add (--where .*?); to count it, add (.*) as well", "u_c", 25),
        ("budget", "Source,Uncertainty (nm) / a,3 / b,4", r"Add (--column .*?) or", "u_c", 5),
        ("budget", "Source,u,Axis / a,3,X / b,4,X / c,9,Y", r"Add (--where .*?),", "u_c", 5),
        ("compare", f"{LABS} / All,15.0,1.33", r"add (--where .*?); to", "reference", MEAN),
        ("compare", "Lab,x,u,Loop / P,1,1,1 / Q,3,1,1 / R,9,1,2 / S,9,1,2", r"Add (.*?),", "reference", 2),
        ("compare", "Lab,x,u,Shift (nm) / P,1,1,4 / Q,3,1,5", r"; or (--column .*)", "reference", 2),
        ("setups", "setup,value,Part / a,1,p / a,3,p / b,3,p / b,5,p / b,90,q", r"Add (.*?),", "mean", 3),
    ],
)
def test_the_flags_that_a_refusal_prints_settle_it(tmp_path, command, text, flags, key, value):
    table = written(tmp_path, text)
    found = answer(command, table, *shlex.split(" ".join(re.search(flags, refusal(command, table)).groups())))
    assert found.get("measurands", [found])[0][key] == pytest.approx(value)


def test_a_sheet_its_columns_and_its_units_are_chosen(tmp_path):
    book = openpyxl.Workbook()
    for title, far in (("Old", 9), ("New", 4)):
        sheet = book.create_sheet(title)
        for row in (["Mark", "East", "y_mm", "u_nm"], ["a", 0, 0, 5], ["b", 3000, far, 5]):
            sheet.append(row)
    book.save(path := tmp_path / "points.xlsx")
    flags = "--sheet New --column point=Mark --column x=East --unit East=um --trials 100000"
    assert answer("distance", path, *flags.split())["distances"][0]["distance_mm"] == pytest.approx(5)


def test_what_was_not_used_is_in_the_terminal_and_the_report(tmp_path):
    shown = printed("compare", written(tmp_path, f"{LABS} / S,–,–"), "-o", report := tmp_path / "report.html")
    for text in (shown, report.read_text(encoding="utf-8")):
        assert re.search(r"Not used: line 5, .*S.* \(no result\)", text)


@pytest.mark.parametrize(
    ("page", "text"),
    [
        ("gbk", "Source,u (nm)\n环境温度,1\n阿贝误差,2"),
        ("gbk", "来源,u (μm)\n分辨力,1"),
        ("cp932", "要因,u (nm)\n温度,1\nレーザ波長,2"),
        ("cp949", "요인,u (nm)\n공기 온도,1\n반복성,2"),
    ],
)
def test_east_asian_code_pages_are_told_apart(page, text):
    assert text_of(text.encode(page), "table.csv") == text


def _with_decoy(rng, rows):
    heading, cell = rng.choice(
        [("Remarks", lambda n: f"see page {n}"), ("No.", str), ("Offset (nm)", lambda n: f"{n}.5")]
        + [("Batch", lambda n: "AB"[n % 2])]
        + [(None, None)] * 6
    )
    if heading:
        rows = [[*row, cell(n) if n else heading] for n, row in enumerate(rows)]
    order = rng.sample(range(len(rows[0])), len(rows[0]))
    lines = [";".join(str(row[at]) for at in order) for row in rows]
    return " / ".join(lines).replace(".", rng.choice(".,"))


def _budget(rng, sizes):
    layout = rng.choice(["plain", "ukas", "ea"])
    rows = [
        {
            "plain": [rng.choice(["Source", "Quelle", "要因"]), rng.choice(["u", "Incertitude-type"])],
            "ukas": ["Source of uncertainty", "Value", "Divisor", "ci", "ui (nm)"],
            "ea": ["Quantity", "u(xi)", "Sensitivity coefficient", "Uncertainty contribution"],
        }[layout]
    ]
    for n, nm in enumerate(sizes):
        name, c = rng.choice(["Effect", "Effect", "Overall drift"]) + f" {n}", rng.choice([1, 20, -50])
        rows.append(
            {
                "plain": [name, rng.choice([f"{nm} nm", f"±{nm / 1e3:.5f} µm"]) if n else f"{nm} nm"],
                "ukas": [name, f"{nm * 3**0.5 / abs(c):.6f}", "√3", c, nm],
                "ea": [
                    name,
                    *((f"{nm} nm", 1) if c == 1 else (f"{nm / abs(c):.5f} K", f"{c} nm/K")),
                    f"{nm} nm",
                ],
            }[layout]
        )
    if total := rng.choice(["", "Total", "Root sum of squares", "合計", "Result", "Total of the gauge"]):
        rows.append([total, *[""] * (len(rows[0]) - 2), f"{math.hypot(*sizes):.2f} nm"])
    return _with_decoy(rng, rows)


def _comparison(rng, results, mean, u_mean):
    k, per = rng.choice([1, 2]), rng.choice([1, 1000])
    heading = f"{'u' if k == 1 else 'U (k=2)'} [{'nm' if per == 1 else 'µm'}]"
    rows = [[f"L{n}", x, f"{k * u / per:.5f}", "yes"] for n, (x, u) in enumerate(results)]
    for decoy in rng.sample([["Late", "–", "–", ""], ["Far", 900, 1, "no"]], rng.randrange(3)):
        rows.insert(rng.randrange(len(rows)), decoy)
    if name := rng.choice(["", "KCRV", "Moyenne pondérée", "Reference", "Together"]):
        rows.append([name, f"{mean:.2f}", f"{k * u_mean / per:.5f}", "yes"])
    return _with_decoy(
        rng, [[rng.choice(["NMI", "Labor", "機関"]), "Result (nm)", heading, "In mean"], *rows]
    )


def test_random_mixtures_of_forms_are_right_or_refused(tmp_path):
    rng, read = random.Random(16), {"budgets": 0, "comparisons": 0}
    for _ in range(150):
        sizes = [round(rng.uniform(1, 30), 1) for _ in range(rng.randint(3, 7))]
        results = [(round(rng.gauss(50, 9), 1), size) for size in sizes]
        weight = sum(u**-2 for _, u in results)
        mean = sum(x / u**2 for x, u in results) / weight
        try:
            table = read_contributions(written(tmp_path, text := _budget(rng, sizes)))
            found = [abs(line.as_line().input.u * line.sensitivity) for line in table.lines]
            assert (found, table.unit) == (pytest.approx(sizes, rel=1e-3), "nm"), text
            read["budgets"] += 1
        except InputError:
            pass
        try:
            path = written(tmp_path, text := _comparison(rng, results, mean, weight**-0.5))
            (entries,) = gather([path], [], "all", False, False).singles
            found = [(one.entry.value, round(one.entry.u, 6)) for one in entries if one.entry.counts]
            assert found == results, text
            read["comparisons"] += 1
        except InputError:
            pass
    # A fifth have a column, and a fifth a closing row, that may be asked about.
    assert min(read.values()) > 80, read
