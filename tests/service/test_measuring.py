"""Whole runs, judged against the simulator's truth."""

import numpy as np
import pytest

from daq.mqtt.messages import Environment, Point, Position, State
from daq.runs.replay import replay
from daq.simulation import errors_nm, rewired
from simulators.bench import Bench
from tests.support.lab import RIGHT_NM, make_rig, make_site, make_world, open_lab, patient_rig, serve, until

TYPED_IN = {"temperature_c": 20.3, "pressure_pa": 100_500.0, "humidity_pct": 45.0}
STILL_AIR = {"temperature_drift_k": 0, "pressure_drift_pa": 0, "humidity_drift_pct": 0}


async def test_a_run_is_stored_whole_and_announced(lab):
    run_id = await lab.start(operator="Zoë")
    result = await lab.completes_right(run_id)
    assert [(p.cycle, p.direction, p.target_mm) for p in lab.heard.of(Point)] == [
        (cycle, direction, target)
        for cycle in (1, 2)
        for direction, targets in (("up", (1.0, 2.3, 4.0)), ("down", (4.0, 2.3, 1.0)))
        for target in targets
    ]
    states = [state.state for state in lab.heard.of(State)]
    assert list(dict.fromkeys(states)) == ["idle", "preparing", "running"]
    assert result.iso230_2["B_mean_nm"] == pytest.approx(-lab.bench.world.spec.stage.reversal_nm, abs=20)
    with lab.archive() as archive:
        run, points, blocks = archive.run(run_id), archive.points(run_id), list(archive.blocks(run_id))
        assert {row["instrument"] for row in archive.readings(run_id)} == {
            "weather",
            "scanner",
            "refractometer",
        }
    assert [p.deviation_nm for p in points] == [p.deviation_nm for p in lab.heard.of(Point)]
    assert (run.plan["operator"], run.config["laser"]["fold"]) == ("Zoë", 2)
    assert run.instruments["stage"]["serial"] == lab.bench.world.spec.stage.serial
    positions = np.concatenate([block.positions_mm() for block in blocks])
    assert len(positions) == blocks[-1].first_sample + blocks[-1].counts.shape[1] - blocks[0].first_sample
    for point in points:
        window = positions[point.first_sample - blocks[0].first_sample :][: point.samples]
        assert (window.mean() - point.target_mm) * 1e6 == pytest.approx(point.deviation_nm, abs=1e-3)


async def test_each_correction_is_needed_to_meet_the_truth(lab):
    run_id = await lab.client.start({"targets_mm": [0, 25, 50], "cycles": 4})
    await lab.completes_right(run_id, points=24)
    without = {
        "index": make_rig(air=TYPED_IN, refractometer=None, instruments={"weather": None}),
        "dead path": make_rig(geometry=None),
        "loop growth": make_rig(loop=[]),
        "20 °C": make_rig(scale=None),
    }
    with lab.archive() as archive:
        for name, rig in without.items():
            errors = errors_nm(lab.bench, archive, archive.run(run_id), replay(archive, run_id, rig))
            assert max(map(abs, errors)) > RIGHT_NM, name


@pytest.mark.parametrize(
    ("rig", "world"),
    [
        pytest.param({"refractometer": None}, {}, id="equation alone"),
        pytest.param(
            {"laser": {"sign": -1, "fold": 4}, "refractometer": {"sign": -1}}, {}, id="other optics"
        ),
        pytest.param({"geometry": {"at_mm": 50.0, "dead_path_mm": 450.0}}, {}, id="long dead path"),
        pytest.param(
            {"air": {"pressure_pa": {"offset": 900.0}}, "probes": {"stage": {"offset": 0.5}}},
            {},
            id="offsets",
        ),
        pytest.param(
            {"defaults": {"speed_mm_s": 30.0}},
            {"laser": {"firmware": "umd1-57"}},
            id="a board whose samples come late",
        ),
    ],
)
async def test_other_rigs(tmp_path, rig, world):
    rig = make_rig(**rig)
    slow_air = {"weather": {"swing_pa": 200}} if rig.geometry.dead_path_mm > 100 else {}
    async with open_lab(tmp_path, rig, make_world(rig, **world, **slow_air)) as lab:
        await lab.completes_right(await lab.start(targets_mm=[1, 9, 20], cycles=1), points=6)


async def test_a_rig_with_typed_in_weather_and_no_probes(tmp_path):
    rig = make_rig(air=TYPED_IN, refractometer=None, instruments=None, probes=None, loop=[], scale=None)
    world = make_world(rig, quick=False, weather=STILL_AIR, stage={"alpha_ppm_k": 0})
    async with open_lab(tmp_path, rig, world) as lab:
        result = await lab.completes_right(await lab.start(targets_mm=[0, 25, 50], cycles=1), points=6)
    assert result.compensation["scale_alpha_ppm_per_k"] is None
    assert "air_pressure_pa" in result.compensation["typed_in"]


@pytest.mark.real_time
async def test_over_serial_ports(tmp_path):
    rig = patient_rig(instruments={"weather": {"framing": "8N1"}})
    with Bench(make_world(rig, quick=False), pty=True) as bench:
        rig = rewired(rig, bench.devices | {"scanner": f"ASRL{bench.devices['scanner']}::INSTR"})
        async with serve(rig, make_site(tmp_path), bench) as lab:
            await lab.completes_right(await lab.start(cycles=1), points=6)


@pytest.mark.parametrize(
    ("plan", "moves"),
    [
        ({"sequence": "step"}, [0, 1, 2, 1, 0, 1, 3, 4, 5, 4, 0, 1]),
        ({"directions": "down"}, [5, 4, 1, 5, 4]),
        ({"overrun_mm": 0.25}, [0.75, 1, 4, 4.25, 4, 1, 0.75, 1]),
        ({"warmup_cycles": 2, "directions": "up"}, [4, 0, 4, 0, 0, 1, 0, 1, 4, 0, 1]),
    ],
)
async def test_the_stage_goes_where_the_plan_says(lab, plan, moves):
    result = await lab.client.run({"targets_mm": [4, 1], "cycles": 1} | plan)
    assert result.outcome == "completed"
    assert [move.target_mm for move in lab.bench.moves()][-len(moves) :] == moves
    assert lab.worst_error_nm(result.run_id) < RIGHT_NM
    assert result.iso230_2["R_nm"] is None
    assert (result.iso230_2["B_nm"] is None) == ("directions" in plan)


@pytest.mark.parametrize(
    ("laser", "code", "advice"),
    [
        ({"sign": -1}, "direction_mismatch", "set laser.sign = -1"),
        ({"fold": 4}, "optics_mismatch", "set laser.fold = 4"),
        ({"wavelength_nm": 1064}, "scale_mismatch", "check laser.wavelength_nm"),
    ],
)
async def test_the_first_small_move_names_wrong_optics(tmp_path, laser, code, advice):
    async with open_lab(tmp_path, world=make_world(laser=laser)) as lab:
        result = await lab.client.result(await lab.start())
        assert (result.outcome, result.reason.code) == ("failed", code)
        assert advice in result.reason.message
        assert [move.target_mm for move in lab.bench.moves()] == pytest.approx([0.5], abs=1e-4)


async def test_a_stage_that_rings_long_is_measured_only_once_it_is_steady(tmp_path):
    world = make_world(stage={"settle_s": 1.0, "ringing_nm": 2000})
    async with open_lab(tmp_path, make_rig(limits={"retries": 50}), world) as lab:
        run_id = await lab.start(targets_mm=[1, 2], cycles=1, directions="up", steady_nm=25.0)
        await lab.completes_right(run_id, points=2)
        assert max(point.range_nm for point in lab.heard.of(Point)) <= 25
        assert "window_retried" in lab.heard.codes()


async def test_a_stage_that_never_settles_pauses_the_run(tmp_path):
    async with open_lab(
        tmp_path, world=make_world(laser={"firmware": "umd1-60"}, stage={"jitter_nm": 30})
    ) as lab:
        await lab.start(steady_nm=10.0)
        assert (await lab.heard.state("paused")).reason.code == "unsteady"
        assert not lab.heard.of(Point)


async def test_telemetry_is_flat_and_true(lab):
    assert not (await lab.client.latest(Position)).valid
    await lab.client.zero()
    await lab.client.move(10.0)
    seen = len(lab.heard.of(Position)) + 3
    position = await until(lambda: next((p for p in lab.heard.of(Position)[seen:] if p.valid), None))
    assert position.position_mm == pytest.approx(10.0, abs=5e-4)
    assert position.index_nm == pytest.approx(-2690, abs=40)
    air = await until(lambda: next((e for e in reversed(lab.heard.of(Environment)) if e.index), None))
    then_s = lab.bench.time_of(air.time.timestamp())
    assert air.index == pytest.approx(float(lab.bench.world.index(then_s)), abs=1e-7)
    assert air.stage_c == pytest.approx(float(lab.bench.world.surface_c("stage", then_s)), abs=0.01)
    for message in (position, air):
        assert not any(isinstance(value, dict | list) for value in message.model_dump().values())
