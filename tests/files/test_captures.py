"""Captures from other systems, against closed forms: read rightly, or refused with the way out."""

import math
import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from daq.errors import InputError
from daq.files.captures import read_capture
from daq.files.tables.choices import Choices
from tests.files.test_formats import text, xlsx
from tests.support.tables import answer, printed, refusal

COUNT, STEP_S = 40, 30
START = datetime(2026, 1, 31, 23, 50)  # noqa: DTZ001
NM = [3 * k + 5 * (k % 2) for k in range(COUNT)]


def at(k):
    return START + timedelta(seconds=STEP_S * k)


TIMES = {
    "Time (s)": lambda k: STEP_S * k + 7,
    "Elapsed": lambda k: f"{k / 2} min",
    "t_ms": lambda k: 1000 * STEP_S * k,
    "Zeit in min": lambda k: k / 2,
    "時間[秒]": lambda k: STEP_S * k,
    "Timestamp": lambda k: at(k).isoformat(),
    "Uhrzeit": lambda k: f"{at(k):%H:%M:%S}",
    "Date/Time": lambda k: f"{at(k):%m/%d/%Y %I:%M:%S %p}",
    "Horodatage": lambda k: f"{at(k):%d/%m/%y %H:%M:%S}",
    "UTC time": lambda k: f"{at(k) + timedelta(hours=k > 20):%Y-%m-%dT%H:%M:%S}+0{1 + (k > 20)}:00",
    "Elapsed (mm:ss)": lambda k: f"{k // 2}:{30 * (k % 2):02}",
}
POSITIONS = {
    "Position (nm)": lambda k: NM[k],
    "Weg [µm]": lambda k: f"{NM[k] / 1000:.4f}",
    "Laser / mm": lambda k: f"{125 + NM[k] / 1e6:.6f}",
    "位移/nm": lambda k: NM[k] - 40,
    "Z (0.1 nm)": lambda k: 10 * NM[k],
}
BESIDE = {
    "Air (°C)": lambda k: 20 + k // 10,
    "Encoder (mm)": lambda k: "125.0001",
    "Signal": lambda k: 0.5 + k // 20 / 4,
    "Remark": lambda k: "door" * (k == 7),
}
ALL = TIMES | POSITIONS | BESIDE


def rows(*headings, **more):
    columns = {heading: ALL[heading] for heading in headings} | more
    return [list(columns), *([cell(k) for cell in columns.values()] for k in range(COUNT))]


PLAIN = rows("Time (s)", "Position (nm)")


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        content = text(content) if isinstance(content, list) else content
        (path := tmp_path / "t.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


def assert_right(capture):
    assert capture.times.s == pytest.approx(STEP_S * np.arange(COUNT))
    assert capture.positions_nm == pytest.approx(NM)


def test_any_mixture_of_forms_is_read_and_the_rest_is_listed(saved):
    rng = random.Random(0)
    for time in 6 * list(TIMES):
        beside = rng.sample(list(BESIDE), rng.randrange(3))
        headings = [time, rng.choice(list(POSITIONS)), *beside]
        table = rows(*rng.sample(headings, len(headings)))
        title = [["Drift of the slide, 5 May"], []] * rng.randrange(2)
        capture = read_capture(saved(xlsx(title + table) if rng.random() < 0.2 else text(title + table, ";")))
        assert_right(capture)
        assert all(heading in capture.notes[0]["message"] for heading in beside)


@pytest.mark.parametrize(
    "table",
    [
        [["Time", "Position"], ["s", "nm"], *PLAIN[1:]],
        [*PLAIN, ["Mean", 61], ["Checked by", "nobody"]],
        [["Sampling interval: 30 s"], *rows("Position (nm)", Sample=lambda k: k + 1)],
        rows("Uhrzeit", "Position (nm)", Datum=lambda k: f"{at(k):%d.%m.%Y}"),
        rows("Time (s)", "Laser / mm", "Position (nm)"),
    ],
    ids=["row of units", "closing rows", "stated interval", "days apart", "one length twice"],
)
def test_other_shapes(saved, table):
    assert_right(read_capture(saved(table)))


@pytest.mark.parametrize(
    ("table", "cause", "flags"),
    [
        (rows("Position (nm)", Time=TIMES["Time (s)"]), "unit of time is missing", {"unit": ["Time=s"]}),
        (rows("Time (s)", Position=NM.__getitem__), "the unit is missing", {"unit": ["Position=nm"]}),
        (rows("Position (nm)", Sample=int), "no sample rate", {"unit": ["Sample=30s"]}),
        (
            [["Rate: 1.000 Hz"], *rows("Position (nm)", Sample=int)],
            "no sample rate",
            {"unit": ["Sample=30s"]},
        ),
        (
            rows("Position (nm)", Time=TIMES["Elapsed (mm:ss)"]),
            "hours and minutes, or minutes and seconds",
            {"unit": ["Time=mm:ss"]},
        ),
        (
            rows("Time (s)", "Position (nm)", **{"Raw (nm)": lambda k: k * k}),
            "may be the position",
            {"column": ["position=Position"]},
        ),
        (
            [
                [*PLAIN[0], "Axis"],
                *([t, nm + 900 * (axis == "Y"), axis] for t, nm in PLAIN[1:] for axis in "XY"),
            ],
            "--where Axis=X",
            {"where": ["Axis=X"]},
        ),
        (
            [[*PLAIN[0], "Target (mm)"], *([*row, 5] for row in PLAIN[1:]), [9000, 0, 10]],
            "must be at rest",
            {"where": ["Target=5"]},
        ),
        ([*PLAIN, *PLAIN[1:]], "line 42.*the time goes back", None),
        (PLAIN[:5], "4 readings are too few", None),
        ([PLAIN[0], *([1, nm] for nm in NM)], "the same time", None),
        (
            rows("Position (nm)", Time=lambda k: f"0{1 + 2 * (k > 5)}/04/2026 10:{k:02}"),
            "day from the month",
            None,
        ),
    ],
)
def test_a_refusal_names_its_cause_and_its_flag_settles_it(saved, table, cause, flags):
    with pytest.raises(InputError, match=cause):
        read_capture(saved(table))
    if flags:
        assert_right(read_capture(saved(table), Choices.of(**flags)))


def test_a_steady_drift_has_its_range_its_slope_and_an_allan_deviation_of_rate_tau_over_root_two(saved):
    path = saved([["Time (min)", "Position (µm)"], *([k, f"{0.002 * k:.4f}"] for k in range(65))])
    drift = answer("analyze", path, "--kind", "drift")["drift"]
    assert (drift["range_nm"], drift["slope_nm_per_h"], drift["duration_s"]) == pytest.approx(
        (128, 120, 3840)
    )
    assert [row["tau_s"] for row in drift["allan"]] == [60, 120, 240, 480, 960]
    assert all(row["compensated_nm"] == pytest.approx(row["tau_s"] / 30 / 2**0.5) for row in drift["allan"])
    assert "120.0 nm/h" in printed("analyze", path, "--kind", "drift")
    assert refusal("analyze", path).endswith("give --kind drift or --kind jitter")


def sine(times_s, digits=6):
    return [
        ["t (s)", "x (nm)"],
        *([f"{t:.{digits}f}", f"{20 * math.sin(math.tau * 50 * t):.3f}"] for t in times_s),
    ]


def departures(found):
    return [one["code"] for one in found["departures"]]


@pytest.mark.parametrize(
    ("table", "codes"),
    [
        (sine(np.arange(2000) / 1000), []),
        (sine(np.arange(2441) / 610.35, digits=3), []),
        (sine(np.delete(np.arange(2000), range(300, 307)) / 1000), ["gaps"]),
        ([[t, "NaN" if t == "0.300000" else nm] for t, nm in sine(np.arange(2000) / 1000)], ["gaps"]),
    ],
    ids=["even", "rounded times", "rows missing", "reading missing"],
)
def test_the_jitter_of_a_sine(saved, table, codes):
    found = answer("analyze", saved(table), "--kind", "jitter")
    line = found["jitter"]["lines"][0]
    assert found["jitter"]["s_nm"] == pytest.approx(20 / 2**0.5, rel=0.005)
    assert (line["frequency_hz"], line["amplitude_nm"]) == pytest.approx((50, 20), rel=0.005)
    assert departures(found) == codes


def test_uneven_times_and_a_moving_stage_are_named(saved):
    wandering = np.cumsum(1 + 0.3 * np.sin(np.arange(1000) / 20)) / 1000
    assert "uneven_times" in departures(answer("analyze", saved(sine(wandering)), "--kind", "jitter"))
    moving = read_capture(saved([["Time (s)", "Position (mm)"], *([k, k] for k in range(10))]))
    assert [one["code"] for one in moving.notes] == ["not_at_rest"]


def umd_log(rate="610,35", first=70_000, form="D:{d} N:{n}"):
    """As the program writes it, with the decimal mark of the computer's language."""
    lines = (form.format(d=-3 + k % 2, n=first + k) for k in range(400))
    return "\r\n".join(["", f"Sample Frequency = {rate} Hz", "", *lines, ""])


def test_the_log_of_the_umd_program(saved):
    assert "how long a count is" in refusal("analyze", saved(umd_log()), "--kind", "jitter")
    flags = ("--kind", "jitter", "--unit", "D=158.25nm")
    found = answer("analyze", saved(umd_log() + "D:-3 N:7"), *flags)
    jitter = found["jitter"]
    assert (jitter["samples"], jitter["rate_hz"], jitter["peak_to_peak_nm"]) == pytest.approx(
        (400, 610.35, 158.25)
    )
    assert departures(found) == ["readings_coarse"]
    assert ([one["code"] for one in found["notes"]], found["simulated"]) == (
        ["not_used", "whole_counts"],
        False,
    )
    assert answer("analyze", saved(umd_log(form="R:9 M:9 D:{d} V:0 P:0 N:{n}T")), *flags)["simulated"]
    assert answer("analyze", saved(umd_log().rstrip()), *flags)["jitter"]["samples"] == 400
    twice = saved(umd_log() + umd_log("1000", first=90_000))
    assert "--where capture=1" in refusal("analyze", twice, *flags)
    assert answer("analyze", twice, *flags, "--where", "capture=2")["jitter"]["rate_hz"] == pytest.approx(
        1000
    )
    assert "line 404: 'D:1 N' is no line" in refusal("analyze", saved(umd_log() + "D:1 N\n"), *flags)
