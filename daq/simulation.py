"""Stands simulators in for the instruments of a rig file, in a world that is built as the file describes."""

import asyncio
import random
from collections.abc import Coroutine, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from daq import ids
from daq.config.rig import LASER, STAGE, FurtherAxis, Metal, Rig, Sensor, probe_key
from daq.config.sensors import corrected
from daq.config.travel import is_short, suited
from daq.errors import InputError
from daq.files.toml import read_toml, validate
from daq.mqtt import link
from daq.mqtt.memory import MemoryNetwork
from daq.store import database
from daq.store.queries import Archive
from daq.store.records import MeasuredPoint, Run
from drivers.links import threads
from drivers.links.causes import LINE_SETTINGS
from drivers.stages.epics_record import mm_per_unit
from simulators.bench import Bench
from simulators.spec import CHUB_PERIODS_S, PhasemeterSpec, StageSpec, WorldSpec
from simulators.specs.stage import piezo_stage
from simulators.virtual.loop import VirtualLoop
from simulators.wire.catalogue import device_names

T = TypeVar("T")

_WEATHER = ("temperature_c", "pressure_pa", "humidity_pct")
_PIEZO = "E-727"
_AXIS_KEYS = {
    "aerotech": ("aerotech", ("axis",)),
    "grbl": ("grbl", ("axis",)),
    "linuxcnc": ("linuxcnc", ("axis", "joint")),
    "newport-xps": ("xps", ("positioner",)),
    "zaber": ("zaber", ("device", "axis")),
}
_STATION = {
    "temperature": ("temperature_k", 20.3),
    "pressure": ("pressure_pa", 100_500.0),
    "humidity": ("humidity_pct", 45.0),
}


def world_for(rig: Rig | None, changes: Path | None = None, seed: int | None = None) -> WorldSpec:
    """Without a rig, the simulator's own."""
    own, described = read_toml(changes) if changes else {}, _described(rig) if rig else {}
    if isinstance(pi := own.get("pi"), dict) and pi.get("model") == _PIEZO:
        described["stage"] = piezo_stage() | described.get("stage", {})
    data = merged(described, own)
    if seed is not None:
        data["seed"] = seed
    return validate(WorldSpec, data, str(changes or "the simulator cannot play this rig"))


@contextmanager
def simulating(rig: Rig, spec: WorldSpec) -> Iterator[tuple[Rig, Bench]]:
    """The rig with every address pointing at a simulator on a free loopback port, or one in memory."""
    models = {
        name: one.driver for name, one in {LASER: rig.laser, STAGE: rig.stage, **rig.instruments}.items()
    }
    if not rig.stage.connected:
        del models[STAGE]
    if missing := sorted(set(models.values()) - set(device_names())):
        raise InputError(f"--simulate: there is no simulator of {' or '.join(missing)}")
    with Bench(spec, models=models) as bench:
        yield rewired(rig, {name: bench.address(name) for name in models}), bench


def virtual_loop(seed: int = 0, **clock: Any) -> VirtualLoop:
    """A loop on which the whole service runs: `seed` fixes its random ids, and `clock` goes to `VirtualLoop`."""
    stand_ins = [
        (ids, "source", random.Random(seed)),
        (link, "network", MemoryNetwork()),
        (database, "SYNCHRONOUS", "OFF"),
        (threads, "REAL_TIME", False),
    ]
    return VirtualLoop(stand_ins=stand_ins, **clock)


def run_virtually(main: Coroutine[Any, Any, T], seed: int = 0, **clock: Any) -> T:
    """`asyncio.run` on the virtual clock."""
    with asyncio.Runner(loop_factory=lambda: virtual_loop(seed, **clock)) as runner:
        return runner.run(main)


def rewired(rig: Rig, addresses: Mapping[str, str]) -> Rig:
    data = rig.model_dump(exclude_none=True, exclude_unset=True) | {"simulated": True}
    for name, table in {LASER: data[LASER], STAGE: data[STAGE], **data.get("instruments", {})}.items():
        if name == STAGE and not rig.stage.connected:
            continue
        table["address"] = addresses[name]
        for key in ("serial", *(LINE_SETTINGS if addresses[name].startswith("tcp://") else ())):
            table.pop(key, None)
    return suited(Rig.model_validate(data), rig.stage.travel_mm)


def errors_nm(bench: Bench, archive: Archive, run: Run, points: Iterable[MeasuredPoint]) -> list[float]:
    """Each point less the truth, both counted from the datum that the point was measured from."""

    def true_mm(time_s: float, duration_s: float) -> float:
        start_s = bench.time_of(run.time(time_s).timestamp())
        return bench.true_mean_mm(start_s, start_s + duration_s)

    errors, datums = [], archive.datums(run.run_id)
    for point in points:
        row = [datum for datum in datums if datum["time_s"] < point.time_s][-1]
        datum = row["snapshot"]
        moved_mm = true_mm(point.time_s, point.duration_s) - true_mm(row["time_s"], datum["duration_s"])
        errors.append(point.deviation_nm - (datum["position_mm"] + moved_mm - point.target_mm) * 1e6)
    return errors


def _described(rig: Rig) -> dict[str, Any]:
    laser, cavity, streams = rig.laser, rig.refractometer, rig.laser.driver == "binary-stream"
    typed_in = {key: getattr(rig.air, key) for key in _WEATHER if getattr(rig.air, key).value is not None}
    return {
        "laser": laser.model_dump(include={"wavelength_nm", "fold", "sign", "axis"}),
        "phasemeter": laser.model_dump(include={*PhasemeterSpec.model_fields}) if streams else {},
        "tracker": cavity.model_dump(exclude={"period_s"}) if cavity else False,
        "beams": [_beam(rig, further) for further in rig.axes.values()],
        "dead_path_mm": rig.geometry.dead_path_mm - rig.geometry.at_mm,
        "stage": _stage(rig),
        "pi": _pi(rig),
        "epics": _motor_record(rig),
        **_chosen_axis(rig),
        "loop": _loop(rig),
        "bodies": {_metal(rig, part): {"core_lag_s": part.lag_s} for part in (rig.scale, *rig.loop) if part},
        "weather": {key: corrected(sensor, sensor.value) for key, sensor in typed_in.items()},
        **_sensors(rig),
    }


def _beam(rig: Rig, further: FurtherAxis) -> dict[str, Any]:
    follows = float(further.follows_stage)
    dead_path_mm = further.dead_path_mm - follows * rig.geometry.at_mm
    return further.model_dump(include={"axis", "fold", "sign"}) | {
        "follows": follows,
        "dead_path_mm": dead_path_mm,
    }


def _loop(rig: Rig) -> list[dict[str, Any]]:
    parts = [(_metal(rig, part), part.sign * part.length_mm, part.alpha_ppm_per_k) for part in rig.loop]
    if rig.geometry.at_mm:
        # The world's loop is stated for the stage at 0, where that much less of the scale is in it.
        alpha = rig.scale.alpha_ppm_per_k if rig.scale else StageSpec().alpha_ppm_k
        parts.append(("stage", -rig.geometry.at_mm, alpha))
    return [
        {"body": body, "length_mm": abs(length_mm), "alpha_ppm_k": alpha, "sign": 1 if length_mm > 0 else -1}
        for body, length_mm, alpha in parts
    ]


def _stage(rig: Rig) -> dict[str, Any]:
    stage: dict[str, Any] = {"max_speed_mm_s": max(200.0, rig.stage.max_speed_mm_s)}
    if rig.scale:
        stage["alpha_ppm_k"] = rig.scale.alpha_ppm_per_k
        stage["alpha_slope_ppm_k2"] = rig.scale.alpha_slope_ppm_per_k2
        stage["compressibility_ppm_hpa"] = rig.scale.compressibility_ppm_per_hpa
    if travel := rig.stage.travel_mm:
        start_mm = min(max(0.0, travel[0]), travel[1])
        stage |= {"travel_mm": travel, "start_mm": start_mm, "home_mm": start_mm}
    if _is_piezo(rig):
        stage |= piezo_stage((travel[0], travel[1])) if travel else piezo_stage()
    return stage


def _is_piezo(rig: Rig) -> bool:
    settings = rig.stage.driver_settings
    if rig.stage.driver != "pi-gcs" or settings.get("home_command") in ("FNL", "FPL"):
        return False
    if settings.get("home_command") == "ATZ":
        return True
    return is_short(rig.stage.travel_mm) if rig.stage.travel_mm else settings.get("unit") in ("um", "nm")


def _pi(rig: Rig) -> dict[str, Any]:
    if rig.stage.driver != "pi-gcs":
        return {}
    return {"unit": rig.stage.driver_settings.get("unit")} | ({"model": _PIEZO} if _is_piezo(rig) else {})


def _chosen_axis(rig: Rig) -> dict[str, Any]:
    """The simulated stage is on the axis of its controller that the rig names."""
    if rig.stage.driver not in _AXIS_KEYS:
        return {}
    (table, keys), settings = _AXIS_KEYS[rig.stage.driver], rig.stage.driver_settings
    chosen = {key: settings[key] for key in keys if key in settings}
    return {table: chosen | ({"axes": settings["axis_index"] + 1} if "axis_index" in settings else {})}


def _motor_record(rig: Rig) -> dict[str, Any]:
    unit = rig.stage.driver_settings.get("unit") if rig.stage.driver == "epics-motor" else None
    return {"egu": unit, "unit_mm": mm_per_unit(unit, None)} if unit else {}


def _sensors(rig: Rig) -> dict[str, Any]:
    """Each sensor is off by just what its offset corrects."""
    probes: dict[str, Any] = {}
    owners: dict[str, str | None] = {}
    errors: dict[str, Any] = {"probes_k": {}}
    for key, sensor in rig.sensors.items():
        driver = rig.instruments[sensor.instrument].driver if sensor.instrument else None
        if driver not in device_names():
            continue
        channel = str(sensor.channel)
        if sensor.thermistor or driver == "fluke-1529":
            probe = {"body": _body(rig, key), **(sensor.thermistor.model_dump() if sensor.thermistor else {})}
            if (
                owners.setdefault(channel, sensor.instrument) != sensor.instrument
                and probes[channel] != probe
            ):
                raise InputError(
                    f"the simulator cannot play channel {channel} of two instruments differently"
                )
            probes[channel] = probe
            errors["probes_k"][channel] = _error(sensor, 20.3)
        elif (quantity := channel.removesuffix("2")) in _STATION:
            # All stations share one error for each quantity. The air's sensors come first, and they count.
            name, usual = _STATION[quantity]
            errors.setdefault(name, _error(sensor, usual))
    return {"calibration": errors} | ({"scanner": {"probes": probes}} if probes else {}) | _readouts(rig)


def _readouts(rig: Rig) -> dict[str, Any]:
    """A readout that measures by its own clock is set up as its owner would have to."""
    tables: dict[str, Any] = {}
    for one in rig.instruments.values():
        if one.driver == "fluke-1529":
            panel = one.model_dump(include={"ohm_channels", "kilohm_unit"})
            period_s = max(each for each in CHUB_PERIODS_S if each <= max(one.period_s, CHUB_PERIODS_S[0]))
            tables["fluke_1529"] = {"period_s": period_s, **panel}
        elif one.driver == "fluke-1620a":
            tables["station"] = {"update_s": min(one.period_s, 1.0)}
    return tables


def _error(sensor: Sensor, usual: float) -> float:
    return (usual - sensor.offset) / sensor.gain - usual


def _metal(rig: Rig, part: Metal) -> str:
    return _body(rig, probe_key(part.probe)).replace("air", "stage")


def _body(rig: Rig, key: str) -> str:
    """The world has two bodies: the stage, and the sled whose growth lowers the reading."""
    signs = [part.sign for part in rig.loop if probe_key(part.probe) == key]
    if key == "air_temperature_c":
        return "air"
    if (rig.scale and probe_key(rig.scale.probe) == key) or 1 in signs:
        return "stage"
    return "sled" if signs else "air"


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Table by table, so that a change to one key keeps its neighbours."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both else value
    return result
