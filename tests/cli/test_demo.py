"""The demo, and the commands that read what it stored."""

import csv
import json

import pytest

from daq.metrology.rounding import with_uncertainty
from tests.support.processes import dmi

pytestmark = pytest.mark.timeout(300)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_demo_meets_the_truth_and_its_run_reads_back(tmp_path):
    unused = {"DMI_DATABASE__URL": str(tmp_path / "real.db")}
    result = json.loads(
        dmi("demo", "--out", tmp_path / "out", "--seed", 3, "--json", fresh=True, **unused).stdout
    )
    simulation = result.pop("simulation")
    assert simulation["worst_error_nm"] <= 10
    assert simulation["worst_error_frozen_nm"] >= 100
    assert (result["outcome"], result["departures"], len(result["targets"])) == ("completed", [], 11)
    assert "SIMULATED" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8").upper()
    assert not (tmp_path / "real.db").exists()

    def there(*arguments, **keys):
        return dmi(*arguments, cwd=tmp_path / "out", **keys)

    run_id = result["run_id"]
    assert [(r["run_id"], r["outcome"]) for r in json.loads(there("runs", "--json").stdout)] == [
        (run_id, "completed")
    ]
    assert json.loads(there("analyze", run_id, "--json", fresh=True).stdout) == result
    assert (
        " ± ".join(with_uncertainty(result["iso230_2"]["A_nm"], result["uncertainty"]["U_A_nm"]))
        in there("analyze", "last").stdout
    )
    assert "no run 'nonesuch'" in there("analyze", "nonesuch", status=2).stderr
    there("report", run_id, "-o", tmp_path / "again.html")
    assert run_id in (tmp_path / "again.html").read_text(encoding="utf-8")

    for what in ("points", "samples", "environment"):
        there("export", run_id, "--what", what, "-o", tmp_path / f"{what}.csv", fresh=what == "points")
    assert (
        json.loads(dmi("analyze", tmp_path / "points.csv", "--json").stdout)["iso230_2"] == result["iso230_2"]
    )
    points, samples = (
        rows(tmp_path / "points.csv"),
        {int(r["sample"]): r for r in rows(tmp_path / "samples.csv")},
    )
    assert len(points) == 110
    for point in points:
        first, count = int(point["first_sample"]), int(point["samples"])
        mean_mm = sum(float(samples[first + i]["live_position_mm"]) for i in range(count)) / count
        assert (mean_mm - float(point["target_mm"])) * 1e6 == pytest.approx(
            float(point["deviation_nm"]), abs=1e-3
        )
    scanned = next(row for row in rows(tmp_path / "environment.csv") if row["instrument"] == "scanner")
    assert 20 < float(scanned["stage_c"]) < 21
    assert 12_000 < float(scanned["stage_c_raw"]) < 12_600
