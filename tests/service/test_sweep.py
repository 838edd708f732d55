"""The sweep and the correction of cyclic error, through the real service."""

import tomllib
from types import SimpleNamespace

import numpy as np
import pytest

from daq.cli.terminal.result import print_result
from daq.config.lab import Lab
from daq.config.load import build_drivers
from daq.errors import InputError
from daq.exports.files import write_export
from daq.reports.files import write_report
from daq.runs.recovery import Interrupted
from daq.runs.reprocess import reprocess
from daq.runs.states import Refused
from daq.runs.stored import load_run
from tests.support.lab import make_rig, make_world, open_lab, refusal

FAST = {"kind": "sweep", "start_mm": 4.0, "end_mm": 1.0, "speed_mm_s": 2.0, "run_up_mm": 0.2}
SLOW = {"kind": "sweep", "start_mm": 1.0, "end_mm": 1.012, "speed_mm_s": 0.003, "run_up_mm": 0.0005}
CYCLIC = {"cyclic_first_nm": 3.0, "cyclic_second_nm": 1.0}


async def swept(lab, plan):
    result = await lab.client.run(plan)
    assert result.outcome == "completed", result.reason
    return result


def harmonics_nm(archive, run_id, period_nm):
    """Of the exported positions while the stage moves, by a plain fit in time that shares no code with the product."""
    point = archive.points(run_id)[0]
    blocks = list(archive.blocks(run_id, point.first_sample, point.first_sample + point.samples))
    nm = 1e6 * np.concatenate([block.positions_mm() for block in blocks])
    nm = nm[(nm > 2e6) & (nm < 2.012e6)]
    time = np.linspace(-1, 1, len(nm))
    angles = 2 * np.pi * np.polyval(np.polyfit(time, nm - nm[0], 3), time) / period_nm
    waves = [wave(order * angles) for order in (1, 2) for wave in (np.sin, np.cos)]
    found = np.linalg.lstsq(np.column_stack([*waves, np.vander(time, 6)]), nm - nm[0], rcond=None)[0]
    return np.hypot(found[0:4:2], found[1:4:2])


async def test_a_sweep_recovers_the_speed_ripple(tmp_path, capsys):
    rig = make_rig(laser={"driver": "binary-stream"})
    world = make_world(rig, quick=False, stage={"speed_ripple_pct": 0.5, "speed_ripple_hz": 23.0})
    async with open_lab(tmp_path, rig, world) as lab:
        assert (await refusal(lab.client.start(FAST | {"run_up_mm": 4.0})))[0] == "out_of_travel"
        assert (await refusal(lab.client.start(FAST | {"end_mm": 3.99})))[0] == "too_short"
        result = await swept(lab, FAST)
        move = lab.bench.moves()[-1]
        times_s = move.start_s + np.linspace(0, 2, 4000)
        true_mm = lab.bench.world.true_position_mm(times_s)
        with lab.archive() as archive:
            stored = load_run(archive, archive.run(result.run_id))
            write_report(archive, stored, Lab(), tmp_path / "sweep.html")
            with pytest.raises(InputError, match="has no points"):
                write_export(archive, stored, "points", tmp_path / "points.csv")
    sweep, line = result.sweep, result.sweep["lines"][0]
    assert (line["frequency_hz"], line["speed_pct"]) == pytest.approx((23, 0.5), rel=0.01)
    assert sweep["ripple_rms_pct"] == pytest.approx(0.5 * np.sinc(0.23) / 2**0.5, rel=0.03)
    steady = (true_mm > 1) & (true_mm < 4)
    true_mm_s = -np.polyfit(times_s[steady], true_mm[steady], 1)[0]
    assert sweep["speed_error_pct"] == pytest.approx(100 * (true_mm_s / 2 - 1), abs=1e-4)
    assert (sweep["cyclic"], sweep["cyclic_refused"]["code"]) == (None, "aliased")
    assert "it is aliased" in (tmp_path / "sweep.html").read_text("utf-8")
    print_result(stored.result, as_json=False)
    assert "Speed ripple, rms" in capsys.readouterr().out


async def test_cyclic_error_is_corrected_on_a_sweep_that_the_fit_has_not_seen(tmp_path, capsys):
    rig = make_rig()
    (before := tmp_path / "before").mkdir()
    async with open_lab(before, rig, make_world(rig, quick=False, laser=CYCLIC)) as lab:
        first = await swept(lab, SLOW)
    raw = first.sweep["cyclic"]["raw"]
    assert (raw["first"]["amplitude_nm"], raw["second"]["amplitude_nm"]) == pytest.approx((3, 1), abs=0.15)
    print_result(first.model_dump(), as_json=False)
    printed = capsys.readouterr().out
    table = tomllib.loads(printed[printed.rindex("[laser.cyclic]") :].split("\n\n")[0])["laser"]["cyclic"]

    plain, rig = rig, make_rig(laser={"cyclic": table})
    async with open_lab(tmp_path, rig, make_world(rig, quick=False, laser=CYCLIC)) as lab:
        result = await swept(lab, SLOW | {"start_mm": 2.012, "end_mm": 2.0, "speed_mm_s": 0.0035})
        with lab.archive() as archive:
            run = archive.run(result.run_id)
            left_nm = harmonics_nm(archive, run.run_id, rig.laser.period_nm / 1.00027)
            assert reprocess(archive, run.run_id)["sweep"] == result.sweep
            assert archive.points(run.run_id, 2) == archive.points(run.run_id, 1)
            write_report(archive, load_run(archive, run), Lab(), tmp_path / "sweep.html")
            without = reprocess(archive, run.run_id, plain)["sweep"]
            turned = make_rig(laser={"cyclic": table | {"first_deg": table["first_deg"] + 90}})
            stale = reprocess(archive, run.run_id, turned)["departures"]
    assert left_nm.sum() < 0.3
    assert sum(result.sweep["cyclic"]["left"][order]["amplitude_nm"] for order in ("first", "second")) < 0.3
    removed_nm2 = without["following_rms_nm"] ** 2 - result.sweep["following_rms_nm"] ** 2
    assert removed_nm2 == pytest.approx((3**2 + 1**2) / 2, rel=0.15)
    assert (result.departures, [one["code"] for one in stale]) == ([], ["cyclic_stale"])
    assert "After [laser.cyclic], first order" in (tmp_path / "sweep.html").read_text("utf-8")
    Interrupted(run, None).require_same_rig(
        SimpleNamespace(rig=rig, drivers=build_drivers(rig), identities=lambda: run.instruments)
    )
    for other in (plain, turned):
        with pytest.raises(Refused, match=r"laser\.cyclic changed"):
            Interrupted(run, None).require_same_rig(
                SimpleNamespace(rig=other, drivers=build_drivers(other), identities=lambda: run.instruments)
            )


async def test_a_table_from_another_board_stops_every_run(tmp_path):
    table = {"first_nm": 3.0, "first_deg": 0.0, "driver": "umd", "axis": 1, "fold": 2, "counts_per_cycle": 7}
    async with open_lab(tmp_path, make_rig(laser={"cyclic": table})) as lab:
        assert (await refusal(lab.client.start(FAST)))[0] == "cyclic_other_board"
