"""How a run was made: its procedure, compensation and instruments. What was not recorded is left out."""

from collections.abc import Iterator, Mapping
from typing import Any

from daq.reports.model import Fact, Grid, Report
from daq.reports.units import NOT_GIVEN, plain

_EQUATIONS = {"ciddor": "Ciddor", "edlen": "Modified Edlén", "edlen-1966": "Edlén 1966", "boensch": "Bönsch"}
_DIRECTIONS = {"both": "both directions", "up": "going up only", "down": "going down only"}
_SETTINGS = (
    ("speed_mm_s", "Feed rate", "mm/s"),
    ("overrun_mm", "Overrun", "mm"),
    ("dwell_s", "Dwell at each target", "s"),
    ("average_s", "Averaging time", "s"),
    ("steady_nm", "Steadiness limit", "nm"),
    ("warmup_cycles", "Warm-up cycles", ""),
)


def procedure(report: Report) -> Iterator[Fact]:
    plan = report.result.get("plan") or {}
    if targets := plan.get("targets_mm"):
        yield Fact(
            "Planned targets", f"{len(targets)} from {plain(min(targets))} to {plain(max(targets))} mm"
        )
    if "cycles" in plan:
        yield Fact("Planned cycles", f"{plan['cycles']}, {_DIRECTIONS[plan.get('directions', 'both')]}")
    if "sequence" in plan:
        yield Fact("Sequence", f"{plan['sequence'].capitalize()} cycle")
    for key, label, unit in _SETTINGS:
        if plan.get(key) is not None:
            yield Fact(label, f"{plain(plan[key])} {unit}".strip())


def compensation(report: Report) -> Iterator[Fact]:
    if not (used := report.result.get("compensation")):
        return
    equation = f"{_EQUATIONS.get(used['equation'], used['equation'])} equation"
    yield Fact("Vacuum wavelength", f"{plain(used['wavelength_nm'])} nm")
    yield Fact("Optical fold", str(used["fold"]))
    yield Fact(
        "Air index", f"Refractometer, started from the {equation}" if used["refractometer"] else equation
    )
    yield Fact("Dead path", f"{plain(used['dead_path_mm'])} mm")
    yield Fact("Metrology loop", _loop(report.rig or {}, used["loop_members"]))
    alpha = used["scale_alpha_ppm_per_k"]
    yield Fact("Reduced to 20 °C", "No" if alpha is None else f"Yes, with α = {plain(alpha)} ppm/K")
    if typed := used["typed_in"]:
        yield Fact("Typed in, not measured", "\n".join(_typed(report.rig or {}, key) for key in typed))


def instruments(report: Report) -> Grid:
    rows = [
        [role, *(str(identity.get(key) or NOT_GIVEN) for key in ("model", "serial", "firmware"))]
        for role, identity in (report.result.get("instruments") or {}).items()
    ]
    return Grid(["Instrument", "Model", "Serial number", "Firmware"], rows, labels=4)


def sensors(report: Report) -> Grid:
    rows = [
        [
            name,
            f"{sensor['instrument']}, channel {sensor['channel']}",
            plain(sensor["gain"]),
            plain(sensor["offset"]),
        ]
        for name, sensor in _sensors(report.rig or {}).items()
        if sensor.get("instrument")
    ]
    note = "Each reading is used as gain × reading + offset."
    return Grid(["Sensor", "Read from", "Gain", "Offset"], rows, labels=2, note=note)


def _sensors(rig: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    air = {f"air_{key}": sensor for key, sensor in rig.get("air", {}).items()}
    probes = {f"{name}_c": sensor for name, sensor in rig.get("probes", {}).items()}
    return {key: {"gain": 1, "offset": 0, **s} for key, s in (air | probes).items() if isinstance(s, Mapping)}


def _typed(rig: Mapping[str, Any], key: str) -> str:
    sensor = _sensors(rig).get(key, {})
    if sensor.get("value") is None:
        return key
    return f"{key} = {plain(sensor['gain'] * sensor['value'] + sensor['offset'])}"


def _loop(rig: Mapping[str, Any], members: int) -> str:
    lines = [
        f"{part['name']}: {plain(part['sign'] * part['length_mm'])} mm, "
        f"{plain(part['alpha_ppm_per_k'])} ppm/K, probe {part['probe']}"
        for part in rig.get("loop", ())
    ]
    return "\n".join(lines) or (f"Corrected for {members} of its members" if members else "Not corrected")
