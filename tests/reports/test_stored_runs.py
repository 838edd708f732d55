"""Reports and exports of runs that the real service measured."""

import csv
import re
import tomllib

import pytest

from daq.exports.csv import write_csv
from daq.files.points_result import evaluate_file
from daq.reports.sources import report_of_file, report_of_run
from daq.runs.reprocess import reprocess
from daq.runs.stored import load_run
from tests.reports.page import Page
from tests.support.lab import PLAN, make_rig, rig_data

DRIFT = {"kind": "drift", "position_mm": 50.0, "duration_s": 2.0, "average_s": 0.05}


def reported(lab, run_id, rig=None):
    with lab.archive() as archive:
        if rig:
            reprocess(archive, run_id, rig)
        report = report_of_run(archive, load_run(archive, archive.run(run_id)))
    return report, Page(report)


async def test_a_positioning_run_from_its_verdict_to_its_exports(lab, tmp_path):
    limits = {"E_nm": 5000, "B_nm": 5}
    run_id = (await lab.client.run(PLAN | {"specification": limits, "drift_correction": True})).run_id
    report, page = reported(lab, run_id)
    result, budget = report.result, report.result["uncertainty"]
    value, expanded = map(float, re.search(r"Accuracy\|A\|\((\S+) ± (\S+)\) nm\|", page.text).groups())
    assert value == pytest.approx(result["iso230_2"]["A_nm"], abs=expanded / 20)
    assert budget["U_A_nm"] <= expanded < 1.1 * budget["U_A_nm"]
    low, high = map(
        float, re.search(r"95 % interval\|U\|A\|[^|]+\|[^|]+\|(\S+) to ([^|]+)", page.text).groups()
    )
    ends = budget["monte_carlo"]["intervals"]["A_nm"]
    assert ends[0] - expanded / 10 < low <= ends[0] < ends[1] <= high < ends[1] + expanded / 10
    assert f"Share|{budget['contributions'][0]['name']}|" in page.text
    both = [one["iso230_2"]["A_nm"] for one in (result, result["drift_corrected"])]
    assert f"With drift removed|A|{both[0]:.1f} nm|{both[1]:.1f} nm|" in page.text
    assert {"At the datum (nm)", result["drift_corrected"]["note"]} <= set(page.texts)
    assert "no drift test is on file" in page.text
    assert "incomplete" not in page.text

    with lab.archive() as archive:
        for what in ("points", "environment"):
            write_csv(archive, load_run(archive, archive.run(run_id)), what, tmp_path / f"{what}.csv")
    exported = Page(report_of_file(tmp_path / "points.csv"))
    assert "SIMULATED RUN." in exported.texts
    last = list(csv.DictReader((tmp_path / "environment.csv").read_text(encoding="utf-8").splitlines()))[-1]
    air = {key: pairs[-1][1] for key, pairs in report.environment.items()}
    # The shop-floor formula of NIST's Engineering Metrology Toolbox, good to 1.5e-7.
    celsius, kpa, percent = air["air_temperature_c"], air["air_pressure_pa"] / 1e3, air["air_humidity_pct"]
    index = 1 + 7.86e-4 * kpa / (273 + celsius) - 1.5e-11 * percent * (celsius**2 + 160)
    assert [float(last["air_index"]), air["air_index"]] == pytest.approx([index, index], abs=1.5e-7)

    _, page = reported(lab, run_id, make_rig(uncertainty=None, laser={"calibration_due": "2001-01-01"}))
    assert report.digest in page.texts
    assert "2001-01-01" not in page.text
    assert page.text.index("The uncertainty lacks") < page.text.index("Verdict|UNDECIDED")
    assert re.search(r"Accuracy\|A\|[\d.]+ nm\|.*Repeatability\|R\|\([^|]+\) nm\*\|", page.text)
    assert "Misalignment|—" in page.text
    assert "uncertainty." in page.text.partition("Terms that were not evaluated")[2]


async def test_a_broken_drift_test_and_the_run_that_leans_on_it(lab):
    drift_id = await lab.client.start(DRIFT)
    await lab.heard.points(8)
    lab.inject("beam_break", duration_s=0.05)
    await lab.heard.state("paused")
    await lab.resume()
    drift = (await lab.client.result(drift_id)).drift
    report, page = reported(lab, drift_id)
    assert (len(report.points), len(report.traces["uncompensated_nm"]), len(report.breaks_s)) == (0, 40, 1)
    shown = re.search(r"\(E_VE\)\|(\S+) nm\|Without\|(\S+) nm", page.text).groups()
    assert list(map(float, shown)) == pytest.approx(
        [drift["range_nm"], drift["uncompensated_range_nm"]], abs=0.05
    )
    assert {"Drift test", "Allan deviation (nm)", "Probe stage"} <= set(page.texts)
    assert "broken into 2 stretches" in page.text
    assert "mathdefault" not in page.html

    table = tomllib.loads(next(text for text in page.texts if text.startswith("[uncertainty.drift_test]")))
    stage, sled = rig_data()["loop"]
    fitted = {"alpha_ppm_per_k": 24.51, "alpha_uncertainty": {"u": 0.02}, "identified_from": drift_id}
    run_id = (await lab.client.run(PLAN)).run_id
    _, page = reported(lab, run_id, make_rig(loop=[stage | fitted | {"lag_s": 0.01}, sled], **table))
    assert f"Measured in drift test {drift_id} on {drift['drift_test']['date']}" in page.text
    assert "The drift test is the one that the loop was fitted to" in page.text
    assert f"24.51 (u = 0.02)|0.01|Identified from {drift_id}" in page.text


async def test_runs_that_were_stopped_early(lab):
    run_id = await lab.start(after_points=2, cycles=50, specification={"E_nm": 5000}, drift_correction=True)
    await lab.client.abort()
    await lab.client.result(run_id)
    text = reported(lab, run_id)[1].text
    assert text.index("The test is incomplete.") < text.index("Verdict|UNDECIDED")

    run_id = await lab.client.start(DRIFT | {"duration_s": 3600, "average_s": 300})
    await lab.client.abort()
    await lab.client.result(run_id)
    text = reported(lab, run_id)[1].text
    assert "Aborted after 0 windows" in text
    assert "Too little was measured" in text
    assert "rig.toml" not in text


@pytest.mark.parametrize(
    ("heading", "marks", "simulated"),
    [
        ("simulated", ("no", ""), False),
        ("Simulated", ("no", "YES"), True),
        ("simulated", ("WAHR", "WAHR"), True),
        ("simulated_nm", ("3.5", "4.5"), False),
    ],
)
def test_the_mark_of_a_points_table(tmp_path, heading, marks, simulated):
    path = tmp_path / "points.csv"
    path.write_text(
        f"target_mm,cycle,direction,deviation_nm,{heading}\n0,1,up,1,{marks[0]}\n5,1,up,2,{marks[1]}\n"
    )
    assert evaluate_file(path)[0]["simulated"] is simulated
